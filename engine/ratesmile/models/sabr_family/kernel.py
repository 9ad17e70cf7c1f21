"""Paths of SABR forwards under the spot measure.

Under its own forward measure each rate's step is a martingale with the right variance and skew to second
order. Its volatility is taken at the middle of the step, and it moves as a displaced lognormal with the
local vol's slope. Near zero that slope rises to the lognormal one, so no floor adds value.
"""

import math
from typing import NamedTuple

from ratesmile.base.arrays import Indices, Reals
from ratesmile.models.spot_measure import (
    GREATEST_LEVEL,
    LEAST_LEVEL,
    Forwards,
    finish_step,
    new_state,
    next_move,
    start_tile,
)
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import Lanes, full, load, maximum, minimum, polynomial, store, where
from ratesmile.numerics.vector_math import exp, inverse_sqrt, lane_rows, log
from ratesmile.simulation.recording import PathPlan

_VOL_RANGE = (1e-6, 1e6)  # of k
_GREATEST_LOG_DEVIATION = 2.5  # over one step; past it the rate all but surely vanishes anyway
_GREATEST_PULL = 4.0
_EXPREL_SERIES = tuple(1 / math.factorial(power + 1) for power in range(6, -1, -1))


class SabrInputs(NamedTuple):
    """Shared factors move the rates and perhaps the vols; private ones move only the vols."""

    forwards: Forwards
    displaced: bool
    floors: Reals  # (periods,) of the levels
    loadings: Reals  # (1 or periods, periods, shared) of the rates, while each period runs
    cross_loadings: Reals  # (periods, shared or 0) of the vols
    private_loadings: Reals  # (periods, private)
    widths: Indices  # (periods,) how many shared factors each period uses
    private_widths: Indices
    drivers: Indices  # (shared,) each factor's place among a step's normals
    private_drivers: Indices
    leverages: Reals  # (periods,) each rate's correlation with its own vol
    deviations: Reals  # (steps, periods) a rate's over the step, where k and the local vol are 1
    half_deviations: Reals  # (steps, periods) half that of ln k
    betas: Reals  # (steps, periods)


class _Terms(NamedTuple):
    """One rate's numbers for one step."""

    half_deviation: float
    leverage: float
    accrual: float  # 0 for the running rate, which has no pull
    offset: float
    floor: float


@kernel
def evolve_sabr(model: SabrInputs, plan: PathPlan, normals: Reals, table: Reals) -> None:
    forwards, real = model.forwards, table.dtype
    levels, bonds = new_state(forwards)
    vols, shocks = lane_rows(len(levels), real), lane_rows(len(model.drivers), real)
    private_shocks = lane_rows(len(model.private_drivers), real)
    for tile in range(len(normals)):
        start_tile(forwards, levels, bonds)
        for period in range(len(levels)):
            store(vols, period, 1.0)
        for step in range(len(plan.periods)):
            running, slot = plan.periods[step], plan.slots[step]
            loadings = model.loadings[min(running, len(model.loadings) - 1)]
            for factor in range(model.widths[running]):
                store(shocks, factor, load(normals, (tile, slot + model.drivers[factor])))
            for factor in range(model.private_widths[running]):
                store(private_shocks, factor, load(normals, (tile, slot + model.private_drivers[factor])))

            pull = full(0.0, real)
            for period in range(plan.moving[step, 0], plan.moving[step, 1]):
                move = next_move(shocks, loadings, period, model.widths[period], pull)
                vol_move = full(0.0, real)
                for factor in range(min(model.widths[period], model.cross_loadings.shape[1])):
                    vol_move += load(shocks, factor) * model.cross_loadings[period, factor]
                for factor in range(model.private_widths[period]):
                    vol_move += load(private_shocks, factor) * model.private_loadings[period, factor]
                level, vol, beta = load(levels, period), load(vols, period), model.betas[step, period]
                scale = vol * model.deviations[step, period]
                if model.displaced:
                    deviation, slope = _displaced(level, scale, beta, forwards.levels[period])
                else:
                    deviation, slope = _cev(level, scale, beta)
                terms = _Terms(
                    model.half_deviations[step, period],
                    model.leverages[period],
                    forwards.accruals[period] if period > running else 0.0,
                    forwards.offsets[period],
                    model.floors[period],
                )
                level, growth, pull = _step_rate(terms, level, deviation, slope, move, vol_move)
                store(levels, period, level)
                store(vols, period, minimum(maximum(vol * growth, _VOL_RANGE[0]), _VOL_RANGE[1]))

            finish_step(plan, forwards, step, levels, bonds, table, tile)
            if plan.volatility_columns[step] >= 0:
                first, logs = min(running + 1, len(levels) - 1), full(0.0, real)
                for period in range(first, len(levels)):
                    logs += log(load(vols, period))
                store(table, (tile, plan.volatility_columns[step]), logs / (len(levels) - first))


@inline
def _step_rate(
    terms: _Terms, level: Lanes, deviation: Lanes, slope: Lanes, move: Lanes, vol_move: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The new level, the growth of k, and the rate's pull. The two moves lack only that pull."""
    half, leverage, accrual, offset, floor = terms
    # The vol at mid-step moves with the shock. Taking off their covariance keeps their product's mean at 0.
    halfway, covariance = exp(half * (vol_move - half)), half * leverage
    deviation, slope = deviation * halfway, slope * halfway
    shock = move - covariance - slope * (0.5 + 0.5 * covariance * covariance)
    exponent = slope * shock
    growth = exp(minimum(exponent, 20.0))  # of the local vol
    mean_growth = where(abs(exponent) < 0.25, polynomial(exponent, _EXPREL_SERIES), (growth - 1.0) / exponent)
    change = deviation * shock * mean_growth

    middle = maximum(level + 0.5 * change, floor) * accrual + (1.0 + offset)
    pull = minimum(deviation * (1.0 + growth) * (0.5 * accrual) / middle, _GREATEST_PULL)
    change += deviation * growth * pull * (1.0 + covariance * shock + 0.5 * slope * pull)
    halfway *= 1.0 + covariance * pull
    return minimum(maximum(level + change, floor), GREATEST_LEVEL), halfway * halfway, pull


@inline
def _cev(level: Lanes, scale: Lanes, beta: float) -> tuple[Lanes, Lanes]:
    """The deviations of the rate and of the log of its local vol."""
    relative = minimum(scale * exp((beta - 1.0) * log(maximum(level, LEAST_LEVEL))), 1e3)
    variance = relative * relative
    skew = maximum(minimum(3.6 * relative - 0.8, 1.0), beta)  # just enough to keep zero four deviations away
    excess = 0.5 * skew * skew + beta * (0.5 - beta)  # of a displaced step's variance over the CEV one's
    relative = minimum(relative * inverse_sqrt(1.0 + excess * variance), _GREATEST_LOG_DEVIATION)
    return level * relative, skew * relative


@inline
def _displaced(level: Lanes, scale: Lanes, beta: float, today: float) -> tuple[Lanes, Lanes]:
    gradient = beta / today
    scale = minimum(scale, _GREATEST_LOG_DEVIATION / max(gradient, 1e-3))
    return scale * maximum(gradient * level + (1.0 - beta), 0.0), scale * gradient
