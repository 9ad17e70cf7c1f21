"""Runs reverse sweeps on a GPU. Each tile has a tape and sums of its own there, since all run at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ratesmile.base.arrays import Matrix
from ratesmile.base.runtime import Runtime
from ratesmile.device.arrays import Part
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.reverse.generated import Tape, TapeTooShort
from ratesmile.simulation.adjoint import CONSTANTS, Adjoints, Sweep, adjoint_bytes
from ratesmile.simulation.gpu_batches import Batch, batch_tiles, in_turns
from ratesmile.simulation.paths import SCRAMBLINGS

# The tapes bound how many tiles run at once, so they start shorter than the CPU's and grow by less.
_FIRST_TAPE_SHARE, _SPARE_TAPE_ROWS, _TAPE_GROWTH = 0.6, 12288, 2
_PADDING_ROWS = 64  # each input's sums end on a whole row


def sweep_on_gpu(sweeps: Sequence[Sweep], paths: int, runtime: Runtime) -> list[Adjoints]:
    """As `sweep_all`."""
    work, memory = paths * sum(each.work for each in sweeps), 2 * sum(map(adjoint_bytes, sweeps))
    runtime.charge(work, memory, "/method/paths")
    return [Adjoints(_means(each, paths, runtime), each.entries) for each in sweeps]


def _means(sweep: Sweep, paths: int, runtime: Runtime) -> dict[str, Matrix]:
    rows = int(_FIRST_TAPE_SHARE * sweep.tile_tape_rows) + _SPARE_TAPE_ROWS
    source, means = sweep.source, dict[str, Matrix]()
    row_bytes = TILE * np.dtype(source.real).itemsize
    other_rows = source.columns + sweep.size / TILE + _PADDING_ROWS  # the table's adjoints, and the sums
    while True:
        size = batch_tiles(row_bytes * (rows + other_rows) + source.tile_bytes, sweep.work, runtime)
        try:
            for _, sums in in_turns(partial(_run_batch, sweep), [rows], range(paths // TILE), size, runtime):
                with np.errstate(all="ignore"):  # a path that overflowed gives NaN, which the caller reports
                    means = {
                        name: means.get(name, 0.0) + own * (SCRAMBLINGS / paths) for name, own in sums.items()
                    }
            return means
        except TapeTooShort:  # all but always in the first batch, so little is lost
            rows, means = _TAPE_GROWTH * rows, {}


class _Tapes(Tape):
    """A tape for each tile of a batch."""

    def __init__(self, batch: Batch, rows: int, real: Any) -> None:
        self._turn = batch.turn
        self._rows = batch.turn.empty((batch.tiles, rows, TILE), real, Part.OWN)
        self._tops = batch.turn.zeros((batch.tiles,), np.int64, Part.OWN)

    def run(self, function: Callable[..., int], arguments: Sequence[Any], turns: int) -> None:
        function(*arguments, self._rows, self._tops, turns)
        if self._turn.download(self._tops).min() < 0:
            raise TapeTooShort


def _run_batch(sweep: Sweep, batch: Batch, tape_rows: int) -> dict[str, Matrix]:
    """The adjoints, summed over a batch's paths, shape (SCRAMBLINGS, numbers)."""

    def new_sums(shape: tuple[int, ...], real: Any) -> Any:
        rows = batch.turn.zeros((batch.tiles, -(-math.prod(shape) // TILE), TILE), real)
        return replace(rows, shape=(batch.tiles, *shape, 1), part=Part.OWN)

    def summed(sums: Any) -> Matrix:
        rows = replace(sums, shape=(batch.tiles, sums.pitch // TILE, TILE))
        return batch.sums_over_tiles(rows)[:, : math.prod(sums.shape[1:])]

    source = sweep.source
    reverses, tape = sweep.reverses(new_sums), _Tapes(batch, tape_rows, source.real)
    adjoints = batch.turn.zeros((batch.tiles, source.columns, TILE), source.real)
    sweep.run_batch(reverses, batch.normals(source), batch.table(source), adjoints, tape)
    columns = source.constant_columns
    constants = batch.moments(adjoints, columns, np.zeros(len(columns)), np.empty((0, 2), np.int64))
    return {CONSTANTS: constants.sums} | {
        name: summed(sums) for name, sums in sweep.by_name(reverses, lambda each: each.sums).items()
    }
