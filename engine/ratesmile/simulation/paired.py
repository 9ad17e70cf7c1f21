"""Several sheets on one set of normals, so that their differences have little noise.

All take the same number of steps. A sheet that is valued later than the first has the same steps
moved up: its first ones are squeezed, so each of its events sees the normals that it sees in the first.
"""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Vector
from ratesmile.base.runtime import Runtime
from ratesmile.base.units import SAME_TIME
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.normals import NormalPlan, bridge_plan
from ratesmile.numerics.vector_math import aligned_empty
from ratesmile.simulation.driver import Evolvable, Job, finish_job, table_bytes
from ratesmile.simulation.estimates import Estimates, Measurement, Moments
from ratesmile.simulation.evolver import Evolver
from ratesmile.simulation.paths import VALUATION, PathSource
from ratesmile.simulation.settings import BLOCK, MonteCarlo
from ratesmile.simulation.sheet import Sheet
from ratesmile.simulation.steps import StepRule, Steps, build_steps, count_steps


class Share(Enum):
    """The blocks on which a sheet is run. Each half is a balanced set of Sobol points."""

    ALL = (0, 1)
    FIRST = (0,)
    SECOND = (1,)


class Decisions(Enum):
    """How a sheet's rights to stop are exercised."""

    FROZEN = "on each path, when the base's are"
    BASE_RULE = "by the base's rule"
    OWN_RULE = "by a rule that is trained anew"


class Run(NamedTuple):
    sheet: Sheet
    model: Evolvable
    elapsed: float = 0.0  # years from the first sheet's today to its own
    share: Share = Share.ALL
    decisions: Decisions = Decisions.OWN_RULE


class Pair(NamedTuple):
    own: Estimates
    base: Estimates  # the first sheet's, on the same paths


class _Group(NamedTuple):
    jobs: list[Job]
    shares: list[Share]
    frozen: list[bool]
    middle: int  # the first block of the second half


def simulate_together(
    runs: Sequence[Run], method: MonteCarlo, paths: int, runtime: Runtime, real: type = np.float32
) -> list[Pair]:
    """The first run is the base, and takes all the blocks. There is a pair for each of the others."""
    blocks = paths // BLOCK
    steps = _aligned_steps(runs, method, runtime)
    memory = sum(table_bytes(run.sheet, own) for run, own in zip(runs, steps, strict=True))
    runtime.charge(memory, memory, "/method")
    evolvers = [run.model.evolver(own, real) for run, own in zip(runs, steps, strict=True)]
    normals = _shared_plan(steps[0], evolvers)
    shares = [run.share if blocks > 1 else Share.ALL for run in runs]
    group = _Group([], shares, [run.decisions is Decisions.FROZEN for run in runs], blocks // 2)
    work = 0.0
    for run, own, evolver, share in zip(runs, steps, evolvers, group.shares, strict=True):
        if run.decisions is not Decisions.OWN_RULE:
            run.sheet.follow(runs[0].sheet)
        source = PathSource(run.sheet, own, evolver, method.seed, real, normals)
        job = Job(source, run.sheet.stages(), Measurement(run.sheet.estimates, real))
        work += blocks * finish_job(job, runtime) * len(share.value) / 2
        group.jobs.append(job)
    scratch = 2 * max(job.source.scratch_bytes for job in group.jobs)
    runtime.charge(work, memory + runtime.workers.local_threads * scratch, "/method/paths")

    halves = [[job.measurement.zero() for _ in range(2)] for job in group.jobs]
    for block, parts in enumerate(runtime.run(run_block, group, range(blocks))):
        for number, part in parts.items():
            for running, addition in zip(halves[number][block >= group.middle], part, strict=True):
                running += addition

    def estimates(number: int, share: Share) -> Estimates:
        job, counts = group.jobs[number], (group.middle, blocks - group.middle)
        moments = Moments(
            *map(np.add.reduce, zip(*(halves[number][half] for half in share.value), strict=True))
        )
        own_paths = BLOCK * sum(counts[half] for half in share.value)
        return job.measurement.estimates(moments, own_paths, len(job.source.steps))

    bases = {share: estimates(0, share) for share in set(group.shares[1:])}
    return [
        Pair(estimates(number, share), bases[share]) for number, share in enumerate(group.shares) if number
    ]


def run_block(group: _Group, block: int) -> dict[int, Moments]:
    half = int(block >= group.middle)
    jobs = {number: job for number, job in enumerate(group.jobs) if half in group.shares[number].value}
    moments = {number: job.measurement.zero() for number, job in jobs.items()}
    widest = max((job.source for job in jobs.values()), key=lambda source: source.columns)
    size = widest.batch_tiles()
    tables = aligned_empty((2, size * widest.columns, TILE), widest.real)  # the base's, and any other's
    views = {
        number: tables[min(number, 1), : size * job.source.columns].reshape(size, job.source.columns, TILE)
        for number, job in jobs.items()
    }
    for scramblings, normals in widest.draws(VALUATION, range(block, block + 1)):
        for number, job in jobs.items():
            table = views[number]
            job.source.evolve(normals, table)
            for stage in job.stages:
                if group.frozen[number]:
                    stage.fill_frozen(normals, table, views[0])
                else:
                    stage.fill(normals, table)
            job.measurement.add(moments[number], scramblings, table)
    return moments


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
