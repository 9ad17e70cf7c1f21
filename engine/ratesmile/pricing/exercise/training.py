"""Trains each right's policy on stored paths of its own, which no price is read from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ratesmile.base.arrays import Indices, Reals
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import OwnThread
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.vector_math import aligned_empty
from ratesmile.pricing.exercise.induction import fit_policy
from ratesmile.pricing.exercise.kernels import (
    Basis,
    Policy,
    ProblemColumns,
)
from ratesmile.pricing.exercise.problem import StoppingProblem
from ratesmile.simulation.paths import TILES_PER_BLOCK, PathSource
from ratesmile.simulation.settings import BLOCK
from ratesmile.simulation.sheet import Sheet, Stage

TRAINING = 1  # the purpose of its normals
BLOCKS = 8

_LONGEST_TASK = 2e9  # in units of work: a longer fit runs where it can be cancelled
_WAVE_BYTES = 4e8


@dataclass(frozen=True, eq=False)
class TrainingRun:
    """One problem on a sheet of its own, so that its stored paths hold nothing else."""

    basis: Basis
    layout: ProblemColumns  # on the stored table
    kept: Indices  # the columns that are stored
    source: PathSource
    stages: list[Stage]
    work: float
    memory: float


def hedging_work(basis: Basis, layout: ProblemColumns) -> float:
    """For one path."""
    return len(layout.points) * (20.0 + 0.15 * (len(basis.hedge_terms) + len(basis.factors)))


def _fitting_work(basis: Basis, layout: ProblemColumns) -> float:
    return hedging_work(basis, layout) + 0.04 * len(layout.aims) * (len(basis.hedge_terms) + 80) ** 2


def train(
    problems: Sequence[tuple[StoppingProblem, ProblemColumns]], source: PathSource, runtime: Runtime
) -> list[Policy]:
    """A policy for each problem, on the steps, model and seed of `source`."""
    path_work = source.evolving_work
    works = [BLOCKS * BLOCK * (path_work + _fitting_work(each.basis, layout)) for each, layout in problems]
    runtime.limits.check("max_work", runtime.work + sum(works), "units of work", "/instruments")
    policies: list[Policy] = []
    wave: list[TrainingRun] = []
    for number, (problem, _) in enumerate(problems):
        wave.append(_training_run(problem, works[number], source, runtime))
        memory = sum(training.memory for training in wave)
        if number + 1 == len(problems) or memory > _WAVE_BYTES or len(wave) == 2 * runtime.workers.width:
            costs = [training.work for training in wave]
            if len(wave) > 1 and max(costs) < _LONGEST_TASK:
                policies += runtime.run(train_alone, None, wave, costs, memory=memory, pointer="/instruments")
            else:
                for training in wave:
                    blocks = runtime.run(
                        stored_block,
                        training,
                        range(BLOCKS),
                        training.work / BLOCKS,
                        memory=memory,
                        pointer="/instruments",
                    )
                    policies.append(fit_policy(training.basis, training.layout, list(blocks), runtime))
            wave = []
    return policies


def _training_run(problem: StoppingProblem, work: float, source: PathSource, runtime: Runtime) -> TrainingRun:
    sheet = Sheet(problem.grid, runtime)
    sheet.hedging_times = source.hedging_times
    layout = problem.declare(sheet)
    own = PathSource(sheet, source.steps, source.evolver, source.seed, source.real, source.normals)
    for stage in sheet.stages():
        stage.finish(own, runtime)
    kept = np.array(sorted(layout.columns_read()))
    stored = len(kept) + 2 * len(problem.basis.hedge_terms)
    memory = BLOCKS * BLOCK * stored * np.dtype(source.real).itemsize + own.scratch_bytes
    return TrainingRun(problem.basis, layout.on_columns(kept), kept, own, sheet.stages(), work, memory)


def stored_block(training: TrainingRun, block: int) -> Reals:
    stored = aligned_empty((TILES_PER_BLOCK, len(training.kept), TILE), training.source.real)
    source, filled = training.source, 0
    table = source.empty_table() if len(training.kept) < source.columns else None
    for _, normals in source.draws(TRAINING, range(block, block + 1)):
        out, filled = stored[filled : filled + len(normals)], filled + len(normals)
        whole = out if table is None else table
        source.evolve(normals, whole)
        for stage in training.stages:
            stage.fill(normals, whole)
        if table is not None:
            table.take(training.kept, axis=1, out=out, mode="clip")
    return stored


def train_alone(_: None, training: TrainingRun) -> Policy:
    blocks = [stored_block(training, block) for block in range(BLOCKS)]
    return fit_policy(training.basis, training.layout, blocks, Runtime(workers=OwnThread()))
