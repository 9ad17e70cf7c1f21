"""Sweeps a finished simulation in reverse: how a weighted sum of its columns' means moves with its inputs.

    normals ─► evolver ─► stages ─► columns
    adjoints ◄─ evolver ◄─ stages ◄─ seeds

It runs on the price's own normals, and keeps each scrambling apart, so that a slope has a standard error.
Only the rows, steps and payoffs that the seeds reach are run.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Reals, Vector
from ratesmile.base.runtime import TASK_WORK, Runtime
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.reverse.generated import Call, ReverseSweep, Tape, TapeTooShort, partial_sums
from ratesmile.numerics.vector_math import aligned_empty
from ratesmile.simulation.column_kernels import write_known
from ratesmile.simulation.paths import SCRAMBLINGS, TILES_PER_BLOCK, VALUATION, PathSource
from ratesmile.simulation.sheet import Sheet, Stage

SWEEP_COST = 4.5  # of running a kernel forwards and in reverse, over forwards alone; benchmarks measure it
# The names of the inputs that no model owns. A model's are "model." and a field of its evolver's inputs.
WEIGHTS, ACCRUAL_TERMS, CONSTANTS = "plan.weights", "plan.accrual_terms", "constants"

_EVOLVER = -1  # in place of a column that a call writes
_BATCH_TAPE_ROWS = 1 << 13  # 2 MB: a batch has fewer tiles if they would leave more than this on the tape
_SPARE_TAPE_ROWS = 1 << 15  # for what is taped between two checkpoints; only the part in use is touched
_ROWS_PER_WORK = 24  # that a payoff with no checkpoints tapes
_TAPE_GROWTH = 4
_LONGEST_TASK = 30 * TASK_WORK  # of several sweeps, so that a request stops soon after it is cancelled
_SUM_BYTES = 80  # for each input in a task: its partial sums, and their total


class Adjoints(NamedTuple):
    """The slopes of one weighted sum in the simulation's inputs."""

    inputs: dict[str, Matrix]  # (SCRAMBLINGS, numbers) by the input's name
    entries: Indices  # which of the plan's weights those of `WEIGHTS` are; the others have no slope


class Sweep:
    """What a worker needs to sweep one weighted sum of a sheet's columns."""

    def __init__(self, sheet: Sheet, source: PathSource, seeds: Vector) -> None:
        """`seeds` (columns,) are the weights. The sheet's stages have been finished on `source`."""
        # The reverses clear all that they write, so only these columns' adjoints are set for each batch.
        self._seeded = np.union1d(np.flatnonzero(seeds), source.completed_columns)
        self._seeds = np.array(seeds, float)[self._seeded]
        self._calls: dict[int, Call] = {}  # by a column that each writes, in the order of their reverses
        # What must run forwards first, since a call reads it: stages with no slope, and calls by column.
        self._first: list[Stage | int] = []
        read = np.zeros(sheet.columns, bool)
        for stage in reversed(sheet.stages()):
            own, needed = sheet.columns_of(stage), np.zeros(sheet.columns, bool)
            needed[own] = read[own] | (seeds[own] != 0)
            if needed.any():
                calls = stage.calls(needed)
                self._calls |= reversed(calls.items())
                if read[own].any():
                    self._first[:0] = calls or [stage]
                needed[own] = False
                read |= needed
        self.source, self.entries = source.writing_only(read | (seeds != 0))
        whole = sum(call.work for call in self._calls.values() if not call.checkpoint)
        rows = 1 + int(1.5 * len(source.steps) * sheet.grid.periods + _ROWS_PER_WORK * whole)
        self.tile_tape_rows = rows
        self.batch_tiles = min(source.batch_tiles(), max(_BATCH_TAPE_ROWS // rows, 1))
        self.tape_rows = self.batch_tiles * rows + _SPARE_TAPE_ROWS  # that should do

    @property
    def work(self) -> float:
        """The work of sweeping one path."""
        return SWEEP_COST * (self.source.work + sum(call.work for call in self._calls.values()))

    @property
    def size(self) -> int:
        """How many inputs have adjoints, roughly."""
        return len(self.entries) + sum(map(np.size, self.source.evolver.tables().values()))

    def reverses(self, new_sums: Callable[..., Reals]) -> dict[int, ReverseSweep]:
        """The reverse of the evolver and of each call, with nothing summed yet."""
        example = np.empty((0, 0, TILE), self.source.real)
        calls = {_EVOLVER: self.source.evolver.call(self.source.plan, example)} | self._calls
        return {column: ReverseSweep(call, example, new_sums) for column, call in calls.items()}

    def run_batch(
        self, reverses: dict[int, ReverseSweep], normals: Reals, table: Reals, adjoints: Reals, tape: Tape
    ) -> None:
        """Add to the reverses' sums. `adjoints` holds zeros, or what an earlier batch left.

        The constants' adjoints are left in their columns.
        """
        source, evolving = self.source, self.source.evolver.call(self.source.plan, normals)
        reverses[_EVOLVER].forward(evolving, table, tape)
        source.complete(table)
        for each in self._first:
            if isinstance(each, Stage):
                each.fill(normals, table)
            else:
                reverses[each].forward(self._calls[each], table, tape)
        write_known(self._seeded, self._seeds, np.empty((0, 2), np.int64), adjoints)
        for column, call in self._calls.items():
            if column not in self._first:  # as late as can be, so that its tape is still in cache
                reverses[column].forward(call, table, tape)
            reverses[column].reverse(call, table, adjoints, tape)
        source.reverse_complete(adjoints)
        reverses[_EVOLVER].reverse(evolving, table, adjoints, tape)

    @staticmethod
    def by_name(
        reverses: dict[int, ReverseSweep], read: Callable[[ReverseSweep], dict[str, Any]]
    ) -> dict[str, Any]:
        """What `read` gives of all the reverses, by the names of the simulation's inputs."""
        return {
            _name(column, path): own for column, each in reverses.items() for path, own in read(each).items()
        }


def payoff_inputs(sheet: Sheet) -> dict[str, Reals]:
    """The numbers of a sheet's stages that move with the market or the model, named as their adjoints are."""
    return {
        _name(column, path): call.numbers(path).ravel()
        for stage in sheet.stages()
        for column, call in stage.varying_calls().items()
        for path in call.varying
    }


def sweep_all(sweeps: Sequence[Sweep], paths: int, runtime: Runtime) -> list[Adjoints]:
    """Run each sweep over the first so many paths. The parts are added in a fixed order."""
    tiles = paths // (SCRAMBLINGS * TILE)
    work = TILE * min(tiles, TILES_PER_BLOCK) * sum(each.work for each in sweeps) / len(sweeps)
    together = int(min(max(_LONGEST_TASK / max(work, 1.0), 1), len(sweeps)))
    parts, largest = _Parts(len(sweeps), together, tiles), max(each.size for each in sweeps)
    work *= len(sweeps) / -(-len(sweeps) // together)
    scratch = max(4.0 * TILE * each.tape_rows + 2 * each.source.scratch_bytes for each in sweeps)
    scratch += _SUM_BYTES * together * largest
    memory = sum(map(adjoint_bytes, sweeps))
    results = runtime.run(
        _run_part,
        (sweeps, parts),
        range(len(parts)),
        work,
        memory=memory,
        scratch=scratch,
        pointer="/method/paths",
    )
    found = [Adjoints({}, each.entries) for each in sweeps]
    with np.errstate(all="ignore"):  # a path that overflowed gives NaN, which the caller reports
        for (numbers, scrambling, _), group in zip(parts, results, strict=True):
            for (inputs, _), result in zip(found[numbers], group, strict=True):
                for name, sums in result.items():
                    if name not in inputs:
                        inputs[name] = np.zeros((SCRAMBLINGS, len(sums)))
                    inputs[name][scrambling] += sums / (tiles * TILE)
    return found


def adjoint_bytes(sweep: Sweep) -> float:
    """The memory that a sweep's result takes."""
    return 8.0 * SCRAMBLINGS * sweep.size


class _Parts:
    """A few sweeps, on a run of one scrambling's tiles. There can be millions, so none is kept."""

    def __init__(self, sweeps: int, together: int, tiles: int) -> None:
        self._together, self._tiles = together, range(tiles)
        self._shape = (-(-sweeps // together), SCRAMBLINGS, -(-tiles // TILES_PER_BLOCK))

    def __len__(self) -> int:
        return self._shape[0] * self._shape[1] * self._shape[2]

    def __getitem__(self, part: int) -> tuple[slice, int, range]:
        group, scrambling, run = map(int, np.unravel_index(part, self._shape))
        sweeps = slice(group * self._together, (group + 1) * self._together)
        return sweeps, scrambling, self._tiles[run * TILES_PER_BLOCK : (run + 1) * TILES_PER_BLOCK]

    def __iter__(self) -> Iterator[tuple[slice, int, range]]:
        return map(self.__getitem__, range(len(self)))


def _run_part(shared: tuple[Sequence[Sweep], _Parts], part: int) -> list[dict[str, Vector]]:
    sweeps, parts = shared
    numbers, scrambling, tiles = parts[part]
    batch, tape_rows = min(each.batch_tiles for each in sweeps), max(each.tape_rows for each in sweeps)
    while True:
        try:
            return _sums(sweeps[numbers], scrambling, tiles, batch, tape_rows)
        except TapeTooShort:  # all but always in the first tile, so little is lost
            tape_rows *= _TAPE_GROWTH


def _sums(
    sweeps: Sequence[Sweep], scrambling: int, tiles: range, batch: int, tape_rows: int
) -> list[dict[str, Vector]]:
    """Each sweep's adjoints, summed over some tiles of one scrambling. They share the normals."""
    source = sweeps[0].source
    tables, tape = aligned_empty((2, batch, source.columns, TILE), source.real), Tape(tape_rows, source.real)
    tables[1] = 0.0
    reverses = [each.reverses(partial_sums) for each in sweeps]
    on_constants = np.zeros((len(sweeps), len(source.constant_columns)))
    for _, normals in source.draw_tiles(VALUATION, np.full(len(tiles), scrambling), np.array(tiles), batch):
        table, adjoints = tables[:, : len(normals)]
        for sweep, own, constants in zip(sweeps, reverses, on_constants, strict=True):
            sweep.run_batch(own, normals, table, adjoints, tape)
            with np.errstate(all="ignore"):
                constants += adjoints[:, source.constant_columns].sum(axis=(0, 2), dtype=float)
    return [
        Sweep.by_name(own, ReverseSweep.adjoints) | {CONSTANTS: constants}
        for own, constants in zip(reverses, on_constants, strict=True)
    ]


def _name(column: int, path: str) -> str:
    return path if column == _EVOLVER else f"column {column}: {path}"
