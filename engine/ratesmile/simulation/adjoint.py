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
from ratesmile.base.runtime import Runtime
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
_BATCH_TAPE_ROWS = 1 << 15  # 8 MB: a batch has fewer tiles if they would leave more than this on the tape
_SPARE_TAPE_ROWS = 1 << 15  # for what is taped between two checkpoints; only the part in use is touched
_ROWS_PER_WORK = 24  # that a payoff with no checkpoints tapes
_TAPE_GROWTH = 4
_SUM_BYTES = 80  # for each input in a task: its partial sums, and their total


class Adjoints(NamedTuple):
    """The slopes of one weighted sum in the simulation's inputs."""

    inputs: dict[str, Matrix]  # (SCRAMBLINGS, numbers) by the input's name
    entries: Indices  # which of the plan's weights those of `WEIGHTS` are; the others have no slope


class Sweep:
    """What a worker needs to sweep one weighted sum of a sheet's columns."""

    def __init__(self, sheet: Sheet, source: PathSource, seeds: Vector) -> None:
        """`seeds` (columns,) are the weights. The sheet's stages have been finished on `source`."""
        self._seeds = np.array(seeds, float)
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
        self._batch = min(source.batch_tiles(), max(_BATCH_TAPE_ROWS // rows, 1))
        self.tape_rows = self._batch * rows + _SPARE_TAPE_ROWS  # that should do

    @property
    def work(self) -> float:
        """The work of sweeping one path."""
        return SWEEP_COST * (self.source.work + sum(call.work for call in self._calls.values()))

    @property
    def size(self) -> int:
        """How many inputs have adjoints, roughly."""
        return len(self.entries) + sum(map(np.size, self.source.evolver.tables().values()))

    def run(self, scrambling: int, tiles: range, tape_rows: int) -> dict[str, Vector]:
        """The adjoints, summed over some tiles of one scrambling."""
        source, shape = self.source, (2, self._batch, self.source.columns, TILE)
        tables, tape = aligned_empty(shape, source.real), Tape(tape_rows, source.real)
        reverses, on_constants = self.reverses(partial_sums), np.zeros(len(source.constant_columns))
        scramblings = np.full(len(tiles), scrambling)
        for _, normals in source.draw_tiles(VALUATION, scramblings, np.array(tiles), self._batch):
            table, adjoints = tables[:, : len(normals)]
            self.run_batch(reverses, normals, table, adjoints, tape)
            with np.errstate(all="ignore"):
                on_constants += adjoints[:, source.constant_columns].sum(axis=(0, 2), dtype=float)
        return self.by_name(reverses, ReverseSweep.adjoints) | {CONSTANTS: on_constants}

    def reverses(self, new_sums: Callable[..., Reals]) -> dict[int, ReverseSweep]:
        """The reverse of the evolver and of each call, with nothing summed yet."""
        example = np.empty((0, 0, TILE), self.source.real)
        calls = {_EVOLVER: self.source.evolver.call(self.source.plan, example)} | self._calls
        return {column: ReverseSweep(call, example, new_sums) for column, call in calls.items()}

    def run_batch(
        self, reverses: dict[int, ReverseSweep], normals: Reals, table: Reals, adjoints: Reals, tape: Tape
    ) -> None:
        """Add to the reverses' sums. The constants' adjoints are left in their columns of `adjoints`."""
        source, evolving = self.source, self.source.evolver.call(self.source.plan, normals)
        reverses[_EVOLVER].forward(evolving, table, tape)
        source.complete(table)
        for each in self._first:
            if isinstance(each, Stage):
                each.fill(normals, table)
            else:
                reverses[each].forward(self._calls[each], table, tape)
        write_known(np.arange(source.columns), self._seeds, np.empty((0, 2), np.int64), adjoints)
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
    parts = _Parts(len(sweeps), tiles)
    work = TILE * min(tiles, TILES_PER_BLOCK) * sum(each.work for each in sweeps) / len(sweeps)
    scratch = max(4.0 * TILE * s.tape_rows + 2 * s.source.scratch_bytes + _SUM_BYTES * s.size for s in sweeps)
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
        for (number, scrambling, _), result in zip(parts, results, strict=True):
            inputs = found[number].inputs
            for name, sums in result.items():
                if name not in inputs:
                    inputs[name] = np.zeros((SCRAMBLINGS, len(sums)))
                inputs[name][scrambling] += sums / (tiles * TILE)
    return found


def adjoint_bytes(sweep: Sweep) -> float:
    """The memory that a sweep's result takes."""
    return 8.0 * SCRAMBLINGS * sweep.size


class _Parts:
    """Each sweep's paths, cut into runs of one scrambling's tiles. There can be millions, so none is kept."""

    def __init__(self, sweeps: int, tiles: int) -> None:
        self._tiles, self._shape = range(tiles), (sweeps, SCRAMBLINGS, -(-tiles // TILES_PER_BLOCK))

    def __len__(self) -> int:
        return self._shape[0] * self._shape[1] * self._shape[2]

    def __getitem__(self, part: int) -> tuple[int, int, range]:
        sweep, scrambling, run = map(int, np.unravel_index(part, self._shape))
        return sweep, scrambling, self._tiles[run * TILES_PER_BLOCK : (run + 1) * TILES_PER_BLOCK]

    def __iter__(self) -> Iterator[tuple[int, int, range]]:
        return map(self.__getitem__, range(len(self)))


def _run_part(shared: tuple[Sequence[Sweep], _Parts], part: int) -> dict[str, Vector]:
    sweeps, parts = shared
    number, scrambling, tiles = parts[part]
    tape_rows = sweeps[number].tape_rows
    while True:
        try:
            return sweeps[number].run(scrambling, tiles, tape_rows)
        except TapeTooShort:  # all but always in the first tile, so little is lost
            tape_rows *= _TAPE_GROWTH


def _name(column: int, path: str) -> str:
    return path if column == _EVOLVER else f"column {column}: {path}"
