"""Several sheets on one set of normals, so that their differences have little noise.

All take the same number of steps. A sheet that is valued later than the first has the same steps
moved up: its first ones are squeezed, so each of its events sees the normals that it sees in the first.
"""

from collections.abc import Iterator, Sequence
from enum import Enum
from itertools import product
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Vector
from ratesmile.base.notices import Notices
from ratesmile.base.runtime import TASK_WORK, Runtime
from ratesmile.base.units import SAME_TIME
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.normals import NormalPlan, bridge_plan
from ratesmile.numerics.vector_math import aligned_empty
from ratesmile.simulation.blocks import Simulation
from ratesmile.simulation.curve_check import warn_off_curve
from ratesmile.simulation.driver import Evolvable, choose_steps, finish_stages, table_bytes
from ratesmile.simulation.estimates import Estimates, Measurement, Moments
from ratesmile.simulation.evolver import Evolver
from ratesmile.simulation.gpu_moments import moments_on_gpu
from ratesmile.simulation.paths import VALUATION, PathSource
from ratesmile.simulation.settings import BLOCK, MonteCarlo
from ratesmile.simulation.sheet import Sheet
from ratesmile.simulation.steps import StepRule, Steps, build_steps, count_steps

_LONGEST_TASK = 20 * TASK_WORK  # so that a request stops soon after it is cancelled
_FEWEST_IN_A_TASK = 6  # each task evolves the base again


class Decisions(Enum):
    """How a sheet's rights to stop are exercised."""

    FROZEN = "on each path, when the base's are"
    OWN_RULE = "by a rule that is trained anew"


class Run(NamedTuple):
    """One sheet of a paired simulation, and the model that evolves it."""

    sheet: Sheet
    model: Evolvable
    elapsed: float = 0.0  # years from the first sheet's today to its own
    decisions: Decisions = Decisions.OWN_RULE
    notices: Notices | None = None  # for the warnings that it would get if it were simulated alone


def simulate_together(
    runs: Sequence[Run], method: MonteCarlo, paths: int, runtime: Runtime, real: type = np.float32
) -> list[Estimates]:
    """The estimates of each run, all on the same normals. The first run is the base."""
    all_steps = _aligned_steps(runs, method, runtime)
    memory = sum(table_bytes(run.sheet, steps) for run, steps in zip(runs, all_steps, strict=True))
    runtime.reserve(memory, "/method")
    evolvers = [run.model.evolver(steps, real) for run, steps in zip(runs, all_steps, strict=True)]
    normals = _shared_plan(all_steps[0], evolvers)
    simulations, works = [], []
    for run, steps, evolver in zip(runs, all_steps, evolvers, strict=True):
        if is_frozen := run.decisions is Decisions.FROZEN:
            run.sheet.follow(runs[0].sheet)
        source = PathSource(run.sheet, steps, evolver, method.seed, real, normals)
        measurement = Measurement(run.sheet.estimates, real)
        simulations.append(Simulation(source, run.sheet.stages(), measurement, is_frozen))
        works.append(finish_stages(simulations[-1], runtime))

    sums, blocks = [each.measurement.zero() for each in simulations], range(paths // BLOCK)
    for parts in (
        moments_on_gpu(simulations, works, blocks, runtime, "/method/paths")
        if method.is_on_gpu
        else _moments_on_cpu(simulations, works, blocks, memory, runtime)
    ):
        for number, part in parts.items():
            for running, addition in zip(sums[number], part, strict=True):
                running += addition

    estimates = []
    for run, simulation, moments, steps in zip(runs, simulations, sums, all_steps, strict=True):
        estimates.append(simulation.measurement.estimates(moments, paths, len(steps)))
        if run.notices is not None:
            choose_steps(run.sheet, run.model.step_rule, method, runtime, run.notices)
            warn_off_curve(run.sheet, simulation.measurement.column_means(moments, paths), run.notices)
    return estimates


def _moments_on_cpu(
    simulations: list[Simulation], works: list[float], blocks: range, memory: float, runtime: Runtime
) -> Iterator[dict[int, Moments]]:
    size, count = max(int(_LONGEST_TASK / max(works)), _FEWEST_IN_A_TASK), len(simulations)
    chunks = [range(first, min(first + size, count)) for first in range(1, count, size)]
    work = works[0] + sum(works[1:]) / len(chunks)
    tasks, scratch = list(product(blocks, chunks)), 2 * max(each.source.scratch_bytes for each in simulations)
    return runtime.run(
        _run_block, simulations, tasks, work, memory=memory, scratch=scratch, pointer="/method/paths"
    )


def _run_block(simulations: list[Simulation], task: tuple[int, range]) -> dict[int, Moments]:
    """The sums of some runs over one block. The base's come with those of the run that follows it."""
    block, numbers = task
    sums = {number: simulations[number].measurement.zero() for number in (0, *numbers)}
    widest = max((each.source for each in simulations), key=lambda source: source.columns)
    size = widest.batch_tiles()
    tables = aligned_empty((2, size * widest.columns, TILE), widest.real)  # the base's, and any other's
    views = {
        number: tables[min(number, 1), : size * columns].reshape(size, columns, TILE)
        for number, columns in ((number, simulations[number].source.columns) for number in sums)
    }
    for scramblings, normals in widest.draws(VALUATION, range(block, block + 1)):
        for number, table in views.items():
            simulations[number].fill(normals, table, views[0])
            simulations[number].measurement.add(sums[number], scramblings, table)
    return {number: part for number, part in sums.items() if number or numbers[0] == 1}


def _marks(run: Run) -> Vector:
    """The times that must end one of its steps, on the first sheet's clock."""
    events = [time for time in run.sheet.events() if time > SAME_TIME]
    times = run.sheet.grid.times[1:]
    return np.union1d(events, times[times < max(events, default=0.0)]) + run.elapsed


def _aligned_steps(runs: Sequence[Run], method: MonteCarlo, runtime: Runtime) -> list[Steps]:
    marks = [_marks(run) for run in runs]
    if method.steps_per_year is None:
        rule = StepRule(*map(max, zip(*(run.model.step_rule for run in runs), strict=True)))
        expiries = {time + run.elapsed for run in runs for time in run.sheet.expiries}
    else:
        rule, expiries = StepRule(method.steps_per_year), set()
    grid = runs[0].sheet.grid
    common = build_steps(
        grid, *count_steps(grid, np.concatenate(marks).tolist(), expiries, rule), runtime.limits
    )
    steps = [common]
    for run, own in zip(runs[1:], marks[1:], strict=True):
        times = common.times[common.times <= own.max(initial=0.0) + SAME_TIME]
        if len(own):
            times = times - run.elapsed * np.minimum(times / own[0], 1.0)
        steps.append(Steps(times, np.diff(times), run.sheet.grid.period_of(times[:-1])))
    return steps


def _shared_plan(steps: Steps, evolvers: Sequence[Evolver]) -> NormalPlan:
    """Enough drivers for all of them. The first places the Sobol points, and keeps the bridges' clock."""
    drivers = np.zeros(len(steps), np.int64)
    for evolver in evolvers:
        own = drivers[: len(evolver.drivers)]
        np.maximum(own, evolver.drivers, out=own)
    importance = np.zeros(max(len(evolver.importance) for evolver in evolvers))
    for evolver in reversed(evolvers):
        importance[: len(evolver.importance)] = evolver.importance
    return bridge_plan(steps.times, drivers, importance, evolvers[0].clock)
