"""Paths of the Heston LMM under the spot measure. Its drivers are V's, then the factors.

V steps by Andersen's quadratic-exponential scheme. Its surprise, scaled to a variance of E[∫V dt],
stands for ∫√V dW. Nothing is divided by ε, so at ε = 0 the step is exactly lognormal.
"""

from typing import NamedTuple

from ratesmile.base.arrays import Indices, Reals
from ratesmile.models.spot_measure import (
    Forwards,
    finish_step,
    grow_levels,
    log_step,
    new_state,
    next_move,
    start_tile,
)
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import (
    Lanes,
    any_lane,
    convert,
    full,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from ratesmile.numerics.vector_math import exp, inverse_sqrt, lane_rows, log, scaled_normal_tail
from ratesmile.simulation.recording import PathPlan

_SWITCH = 1.5  # Andersen's: past this ratio of variance to squared mean, V may be 0
_LEAST_VARIANCE = 1e-15
_GREATEST_SPREAD = 1e6


class HestonInputs(NamedTuple):
    """V is in units that make it about 1. Each line (steps, 2) holds a slope in V and an intercept."""

    forwards: Forwards
    loadings: Reals  # (tables, periods, 1 + factors) unit b_j; the last table serves all later periods
    widths: Indices  # (periods,) how many of its loadings each rate uses
    vols: Reals  # (running periods, periods)
    v0: float
    means: Reals  # a line: E[V] at the step's end
    spreads: Reals  # a line: its variance
    integrals: Reals  # a line: E[∫V dt]
    bridges: Reals  # a line: ∫V dt is about slope (V + V at the end) + intercept
    year_ahead: tuple[float, float]  # one line: the mean of V over the coming year, kept off zero


@inline
def _line(lines: Reals, step: int, variance: Lanes) -> Lanes:
    value: Lanes = variance * lines[step, 0] + lines[step, 1]
    return value


@inline
def _quadratic_exponential(spread: Lanes, normal: Lanes) -> tuple[Lanes, Lanes]:
    """A draw with mean 1 and deviation `spread`, and its surprise in deviations. Both rise with `normal`."""
    ratio = spread * spread
    room = 2.0 - minimum(ratio, _SWITCH)
    scale = inverse_sqrt(room + sqrt(2.0 * room))
    bend = spread * scale
    shrink = 1.0 / (1.0 + bend * bend)
    root = 1.0 + bend * normal
    draw = root * root * shrink
    surprise = scale * shrink * (2.0 * normal + bend * (normal * normal - 1.0))
    wide = ratio > _SWITCH
    if any_lane(wide):
        tail = scaled_normal_tail(abs(normal)) * exp(-0.5 * normal * normal)
        size = 0.5 * (ratio + 1.0)  # the mean of a draw that is not 0
        jump = size * maximum(-log(size * where(normal > 0.0, tail, 1.0 - tail)), 0.0)
        draw, surprise = where(wide, jump, draw), where(wide, (jump - 1.0) / spread, surprise)
    return draw, surprise


@kernel
def evolve_heston(model: HestonInputs, plan: PathPlan, normals: Reals, table: Reals) -> None:
    forwards, real = model.forwards, table.dtype
    levels, bonds = new_state(forwards)
    changes = lane_rows(len(levels), real)
    shocks = lane_rows(model.loadings.shape[2], real)
    for tile in range(len(normals)):
        start_tile(forwards, levels, bonds)
        variance = full(model.v0, real)
        for step in range(len(plan.periods)):
            running, slot = plan.periods[step], plan.slots[step]
            mean = _line(model.means, step, variance)
            spread = sqrt(_line(model.spreads, step, variance)) / maximum(mean, _LEAST_VARIANCE)
            normal = convert(load(normals, (tile, slot)), real)
            draw, surprise = _quadratic_exponential(minimum(spread, _GREATEST_SPREAD), normal)
            after = where(mean > _LEAST_VARIANCE, mean * draw, 0.0)
            root = sqrt(_line(model.bridges, step, variance + after))
            driven = surprise * sqrt(_line(model.integrals, step, variance))
            store(shocks, 0, driven / maximum(root, _LEAST_VARIANCE))
            variance = after
            for factor in range(1, model.widths[running]):
                store(shocks, factor, load(normals, (tile, slot + factor)))

            loadings, pull = model.loadings[min(running, len(model.loadings) - 1)], full(0.0, real)
            for period in range(plan.moving[step, 0], plan.moving[step, 1]):
                move = next_move(shocks, loadings, period, model.widths[period], pull)
                deviation = root * model.vols[running, period]
                accrual = forwards.accruals[period] if period > running else 0.0
                change, pull = log_step(
                    load(levels, period), deviation, move, accrual, forwards.offsets[period]
                )
                store(changes, period, change)

            grow_levels(levels, changes, plan.moving[step, 0], plan.moving[step, 1])
            finish_step(plan, forwards, step, levels, bonds, table, tile)
            if plan.volatility_columns[step] >= 0:
                year_ahead = variance * model.year_ahead[0] + model.year_ahead[1]
                store(table, (tile, plan.volatility_columns[step]), 0.5 * log(year_ahead))
