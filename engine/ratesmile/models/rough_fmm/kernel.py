"""The rough model under the spot measure. Its drivers are Z, the rest of Z's step, then the factors."""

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
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import convert, full, load, minimum, store
from ratesmile.numerics.vector_math import exp, lane_rows, log
from ratesmile.simulation.recording import PathPlan

_GREATEST_LOG_VOL = 30.0


class RoughInputs(NamedTuple):
    """Weights of normals are in units of log volatility."""

    forwards: Forwards
    loadings: Reals  # (periods, 1 + factors) rho, then the independent factors
    widths: Indices  # (periods,) how many of its loadings each rate uses
    beta: float
    takes_power: bool  # false skips the local vol, which is 1 where beta is
    deviations: Reals  # (steps, periods) each rate's deviation over a step whose mean Y is 0
    own: Reals  # (steps,) and the next five as in `Memory`
    previous: Reals
    reads: Reals
    decays: Reals
    gains: Reals
    year_ahead: Reals
    explained: Reals  # (steps,) the share of the volatility-weighted dZ that the step's normal explains
    unexplained: Reals  # (steps,)
    stretches: Reals  # (steps,) a step's deviations over the previous step's
    first_pull: float  # Z's drift over the first step, for each unit of the volatility factor


@kernel
def evolve_rough(model: RoughInputs, plan: PathPlan, normals: Reals, table: Reals) -> None:
    forwards, loadings, real = model.forwards, model.loadings, table.dtype
    levels, bonds = new_state(forwards)
    changes = lane_rows(len(levels), real)
    shocks, memory = lane_rows(loadings.shape[1], real), lane_rows(len(model.year_ahead), real)
    for tile in range(len(normals)):
        start_tile(forwards, levels, bonds)
        for term in range(len(memory)):
            store(memory, term, 0.0)
        last_move, unit_pull = full(0.0, real), full(model.first_pull, real)
        for step in range(len(plan.periods)):
            running, slot, own = plan.periods[step], plan.slots[step], model.own[step]
            normal = convert(load(normals, (tile, slot)), real)
            log_vol = own * normal + model.previous[step] * last_move
            for term in range(len(memory)):
                older = load(memory, term)
                log_vol += model.reads[step, term] * older
                store(memory, term, model.decays[step, term] * older + model.gains[step, term] * last_move)
            vol = exp(minimum(log_vol, _GREATEST_LOG_VOL))
            # Z's drift over this step damps the step's own volatility. The shock is centred on the damped
            # slope of log(vol) in the normal, which keeps vol × shock at a mean of exactly 0.
            damping = 1.0 / (1.0 - (own * model.stretches[step]) * unit_pull * vol)
            vol, slope = vol * damping, own * damping
            rest = convert(load(normals, (tile, slot + 1)), real)
            store(shocks, 0, model.explained[step] * (normal - slope) + model.unexplained[step] * rest)
            for factor in range(1, model.widths[running]):
                store(shocks, factor, load(normals, (tile, slot + 1 + factor)))

            pull, drift = full(0.0, real), full(0.0, real)
            for period in range(plan.moving[step, 0], len(levels)):  # every later rate pulls on Z
                move = next_move(shocks, loadings, period, model.widths[period], pull)
                level, deviation = load(levels, period), vol * model.deviations[step, period]
                if model.takes_power:
                    deviation *= exp((model.beta - 1) * log(level))
                accrual = forwards.accruals[period] if period > running else 0.0
                covariance = slope * (model.explained[step] * loadings[period, 0])
                change, pull = log_step(level, deviation, move, accrual, forwards.offsets[period], covariance)
                store(changes, period, change)
                drift += pull * loadings[period, 0]
            drift *= model.explained[step]
            last_move, unit_pull = normal + drift, drift / vol

            grow_levels(levels, changes, plan.moving[step, 0], len(levels))
            finish_step(plan, forwards, step, levels, bonds, table, tile)
            if plan.volatility_columns[step] >= 0:
                year_ahead = full(0.0, real)
                for term in range(len(memory)):
                    held = (
                        model.decays[step + 1, term] * load(memory, term)
                        + model.gains[step + 1, term] * last_move
                    )
                    year_ahead += model.year_ahead[term] * held
                store(table, (tile, plan.volatility_columns[step]), year_ahead)
