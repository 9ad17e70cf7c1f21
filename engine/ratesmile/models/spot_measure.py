"""The drift and the bonds of the discrete spot measure, for the kernels of the forward-rate models.

While period j runs, the numeraire holds the bond to its end. So rate j has no drift, and each later
rate i has the drift σ_i Σ ρ_ik q_k over j < k ≤ i, with q_k = θ_k σ_k / (1 + θ_k R_k) and σ in
units of the rate. A step starts with `shocks` holding the factors' unit normals, and adds each q_k
times its loadings to them in turn. One dot product then gives a rate's shock and its drift together:

    start_tile(forwards, levels, bonds)
    for each step:
        pull = 0
        for j from the running period on:
            move = next_move(shocks, loadings, j, widths[j], pull)
            changes[j], pull = log_step(...)        # the running rate has accrual 0, and so no pull
        grow_levels(levels, changes, ...)
        finish_step(plan, forwards, step, levels, bonds, table, tile)

Each pull is taken at the middle of the step, given its shock. The later rates use these corrected
pulls, so one pass is more accurate than a predictor and a corrector, and half as dear.
"""

from typing import NamedTuple

from ratesmile.base.arrays import Reals
from ratesmile.numerics.jit import inline
from ratesmile.numerics.lanes import Lanes, Operand, full, load, maximum, minimum, store, where
from ratesmile.numerics.vector_math import exp, lane_rows
from ratesmile.simulation.recording import PathPlan, accrue, record_rows

# Rates do explode or vanish on rare paths. That is the model, so such a path is clipped and kept.
LEAST_LEVEL = 1e-17
GREATEST_LEVEL = 5e8
_LEAST_BOND = 1e-30
_GREATEST_DEVIATION = 4.0  # of a log rate over one step; past it the rate all but surely vanishes anyway

# `bonds` has two rows after the grid's: the log account, and the running period's interest θR.
_ACCOUNT, _INTEREST = 1, 2


class Forwards(NamedTuple):
    """A period's interest θR is `accruals * level + offsets`, where a level is a shifted rate."""

    levels: Reals  # (periods,) today
    accruals: Reals  # (periods,)
    offsets: Reals  # (periods,)


@inline
def new_state(forwards: Forwards) -> tuple[Reals, Reals]:
    """Scratch for the levels and the bonds."""
    periods, real = len(forwards.levels), forwards.levels.dtype
    return lane_rows(periods, real), lane_rows(periods + 1 + _INTEREST, real)


@inline
def _interest(forwards: Forwards, levels: Reals, period: int) -> Lanes:
    interest: Lanes = load(levels, period) * forwards.accruals[period] + forwards.offsets[period]
    return interest


@inline
def _fix(forwards: Forwards, levels: Reals, bonds: Reals, period: int) -> None:
    interest = _interest(forwards, levels, period)
    store(bonds, period + 1, maximum(load(bonds, period) / (1.0 + interest), _LEAST_BOND))
    store(bonds, len(levels) + _INTEREST, interest)


@inline
def start_tile(forwards: Forwards, levels: Reals, bonds: Reals) -> None:
    for period in range(len(levels)):
        store(levels, period, forwards.levels[period])
    store(bonds, 0, 1.0)
    store(bonds, len(levels) + _ACCOUNT, 0.0)
    _fix(forwards, levels, bonds, 0)
    # Every path shares this bond's rounding, so no mean removes it. Near 1, this form rounds it only once.
    interest = _interest(forwards, levels, 0)
    store(bonds, 1, where(interest < 1.0, 1.0 - interest / (1.0 + interest), load(bonds, 1)))


@inline
def next_move(shocks: Reals, loadings: Reals, period: int, width: int, pull: Lanes) -> Lanes:
    """Add the previous rate's `pull` to the first `width` shocks, and give this rate's unit move."""
    move, previous = full(0.0, shocks.dtype), max(period - 1, 0)
    for factor in range(width):
        shock = load(shocks, factor) + pull * loadings[previous, factor]
        store(shocks, factor, shock)
        move += shock * loadings[period, factor]
    return move


@inline
def log_step(
    level: Lanes, deviation: Lanes, move: Lanes, accrual: float, offset: float, covariance: Operand = 0.0
) -> tuple[Lanes, Lanes]:
    """The change in a log level that has this deviation over the step, and its pull.

    Where the deviation depends on the step's own shocks, `covariance` is that of its log with the move.
    Without it, deflated bonds would drift by the third power of the deviation.
    """
    deviation = minimum(deviation, _GREATEST_DEVIATION)
    # The pull is the deviation times the mean, over the step's Brownian bridge, of scaled / growth. To fourth
    # order in the deviation, that mean lies at the level times exp(x), where 2 x growth is `lift`.
    scaled = level * accrual
    growth, excess = scaled + (1.0 + offset), scaled - (1.0 + offset)
    lift = (deviation * growth) * move + deviation * (0.25 * deviation * excess + 2.0 * covariance * growth)
    # Padé's (x² + 6x + 12) / (x² − 6x + 12) stands for exp(x), so that one division serves for all.
    even, odd = lift * lift + 48.0 * growth * growth, 12.0 * lift
    pull = (deviation * scaled) * (even + odd * growth) / (growth * (even + odd * excess))
    return deviation * (move - 0.5 * deviation + pull), pull


@inline
def grow_levels(levels: Reals, changes: Reals, first: int, stop: int) -> None:
    """Apply the changes in logs. Each pull waits for the last, so that loop is kept as short as it can be."""
    for period in range(first, stop):
        level = load(levels, period) * exp(load(changes, period))
        store(levels, period, minimum(maximum(level, LEAST_LEVEL), GREATEST_LEVEL))


@inline
def finish_step(
    plan: PathPlan, forwards: Forwards, step: int, levels: Reals, bonds: Reals, table: Reals, tile: int
) -> None:
    """Accrue, write the rows that are due, and fix the next rate if its period starts."""
    running, periods = plan.periods[step], len(levels)
    interest = _interest(forwards, levels, running)
    if plan.accruing[step]:
        account, before = load(bonds, periods + _ACCOUNT), load(bonds, periods + _INTEREST)
        store(bonds, periods + _ACCOUNT, accrue(plan, step, account, before, interest, table, tile))
    store(bonds, periods + _INTEREST, interest)
    if plan.last_bonds[step] >= 0:
        bond = load(bonds, running + 1)
        store(bonds, running, bond * (1.0 + interest))
        for period in range(running + 1, plan.last_bonds[step]):
            bond = maximum(bond / (1.0 + _interest(forwards, levels, period)), _LEAST_BOND)
            store(bonds, period + 1, bond)
        record_rows(plan, step, bonds, table, tile)
    if step + 1 < len(plan.periods) and plan.periods[step + 1] > running:
        _fix(forwards, levels, bonds, running + 1)
