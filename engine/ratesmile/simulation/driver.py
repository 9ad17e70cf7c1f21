"""Runs a sheet: blocks of paths as tasks, reduced in a fixed order so that threads never change the bits."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ratesmile.base.notices import Notices
from ratesmile.base.runtime import Runtime
from ratesmile.simulation.blocks import Simulation, run_block
from ratesmile.simulation.curve_check import warn_off_curve
from ratesmile.simulation.estimates import Estimates, Measurement, Moments
from ratesmile.simulation.evolver import Evolver
from ratesmile.simulation.gpu_moments import moments_on_gpu
from ratesmile.simulation.paths import PathSource
from ratesmile.simulation.settings import BLOCK, DEFAULT_PATHS, MonteCarlo
from ratesmile.simulation.sheet import Sheet
from ratesmile.simulation.steps import StepRule, Steps, build_steps, count_steps

_FIRST_BLOCKS = 8  # with a target; fewer would stop too often on a lucky standard error
_MOST_PATHS = 2**62  # more than any limit admits, and still the length of a range
_LEAST_PATH_WORK = 200.0  # also keeps the paths within the Sobol sequence's length
_BYTES_PER_STEP_AND_PERIOD = 128  # an evolver's tables, and its normals' plan, while they are built
_BEST_CONVERGENCE = 0.75  # the error never falls faster than paths to this power


class Evolvable(Protocol):
    """What a simulation needs of a model."""

    @property
    def step_rule(self) -> StepRule: ...

    def evolver(self, steps: Steps, real: Any) -> Evolver: ...


def table_bytes(sheet: Sheet, steps: Steps) -> float:
    """The memory that an evolver and its plan of normals take while they are built."""
    return float(_BYTES_PER_STEP_AND_PERIOD * len(steps) * sheet.grid.periods)


def finish_stages(simulation: Simulation, runtime: Runtime) -> float:
    """Get a simulation's stages ready to fill, and give the work of one block."""
    payoff_work = sum(stage.finish(simulation.source, runtime) for stage in simulation.stages)
    return BLOCK * max(simulation.source.work + payoff_work + simulation.measurement.work, _LEAST_PATH_WORK)


def choose_steps(
    sheet: Sheet, rule: StepRule, method: MonteCarlo, runtime: Runtime, notices: Notices
) -> Steps:
    """The steps that the request or else the model asks for, with a warning if they are too long."""
    events = sheet.events()
    marks, counts = count_steps(sheet.grid, events, sheet.expiries, rule)
    if method.steps_per_year is not None:
        advised, counts = counts, count_steps(sheet.grid, events, (), StepRule(method.steps_per_year))[1]
        shortfall = np.cumsum(counts) / np.cumsum(advised)
        judged = np.isin(marks[1:], [*sheet.expiries, marks[-1]])
        if (shortfall[judged] < 0.5).any():
            message = (
                "under half of the steps that this model takes by default for these expiries; "
                "the standard errors do not include the bias of long steps"
            )
            notices.add("coarse_steps", "/method/steps_per_year", message)
    return build_steps(sheet.grid, marks, counts, runtime.limits)


def simulate(
    sheet: Sheet,
    model: Evolvable,
    method: MonteCarlo,
    largest_error: Callable[[Estimates], float],
    runtime: Runtime,
    notices: Notices,
    real: Any = np.float32,
) -> Estimates:
    """Estimate all that a sheet asks for, on the paths that the method gives or that reach its target.

    `largest_error` gives what `target_std_error` bounds. `real` is the precision of the paths' state.
    """
    steps = choose_steps(sheet, model.step_rule, method, runtime, notices)
    tables = table_bytes(sheet, steps)
    runtime.reserve(tables, "/method")
    source = PathSource(sheet, steps, model.evolver(steps, real), method.seed, real)
    memory = tables + runtime.workers.local_threads * source.scratch_bytes
    runtime.reserve(memory, "/method")
    simulation = Simulation(source, sheet.stages(), Measurement(sheet.estimates, real))
    block_work = finish_stages(simulation, runtime)

    target = method.target_std_error
    paths = min(method.paths or DEFAULT_PATHS, _MOST_PATHS)
    done, wanted = 0, _FIRST_BLOCKS if target else -(-paths // BLOCK)
    moments = simulation.measurement.zero()
    pointer = f"/method/{'target_std_error' if target else 'paths'}"

    def parts(blocks: range) -> Iterator[Moments]:
        if method.is_on_gpu:
            return (each[0] for each in moments_on_gpu([simulation], [block_work], blocks, runtime, pointer))
        return runtime.run(run_block, simulation, blocks, block_work, pointer=pointer)

    while True:
        for part in parts(range(done, wanted)):
            for running, addition in zip(moments, part, strict=True):
                running += addition
        estimates = simulation.measurement.estimates(moments, wanted * BLOCK, len(steps))
        if not target or not (error := largest_error(estimates)) > target:
            warn_off_curve(sheet, simulation.measurement.column_means(moments, estimates.paths), notices)
            return replace(estimates, source=source, path_work=block_work / BLOCK, is_on_gpu=method.is_on_gpu)
        # Refuse a target that is out of reach now, rather than after an hour of trying.
        hoped = wanted * block_work * min(error / target, 1e100) ** (1 / _BEST_CONVERGENCE)
        what = f"units of work (the least that can bring a standard error of {error:.3g} to the target)"
        runtime.limits.check("max_work", hoped, what, "/method/target_std_error")
        done, wanted = wanted, 2 * wanted
