"""Cuts a simulation's paths into batches for a GPU. Each is one turn on the card, and only sums come back."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Reals, Vector
from ratesmile.base.runtime import Runtime
from ratesmile.device.arrays import Part
from ratesmile.device.card import find_card
from ratesmile.device.turn import Turn, too_large
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import TILE, convert, full, load, store
from ratesmile.numerics.normals import draw_normals, stream_key
from ratesmile.numerics.reverse.support import gather
from ratesmile.simulation.estimates import Moments
from ratesmile.simulation.paths import SCRAMBLINGS, VALUATION, PathSource, place_tiles

Item = TypeVar("Item")
Result = TypeVar("Result")

TURN_WORK = 3e10  # about 0.1 s of an H100: the longest that others wait, unless too few tiles would fill it

_ALONE = -1  # the partner of a column that is summed by itself
_FILLING_TILES, _MOST_TILES = 2048, 16384  # a large card runs some 2,000 warps of these kernels at once
_TILES_SHARE = 0.75  # of a turn's memory; the rest is for the kernels' arguments and scratch


def batch_tiles(tile_bytes: float, path_work: float, runtime: Runtime) -> int:
    """How many tiles a batch holds, if each takes so much of the card's memory."""
    memory = find_card().memory_for(runtime)
    if not (fitting := int(_TILES_SHARE * memory / tile_bytes)):
        raise too_large(tile_bytes / _TILES_SHARE, memory)
    in_time = int(TURN_WORK / (TILE * max(path_work, 1.0)))  # a path with no step takes no work
    return min(fitting, max(in_time, _FILLING_TILES), _MOST_TILES)


def in_turns(
    task: Callable[["Batch", Item], Result], items: Sequence[Item], tiles: range, size: int, runtime: Runtime
) -> Iterator[tuple[Item, Result]]:
    """Each item with its task's result, on each batch of `size` of these tiles in order."""

    def run(own: range, item: Item, turn: Turn) -> Result:
        return task(Batch(turn, own), item)

    card, firsts = find_card(), range(0, len(tiles), size)
    runtime.expect(len(firsts) * len(items))
    for first in firsts:
        for item in items:
            result = card.run(partial(run, tiles[first : first + size], item), runtime)
            runtime.advance()
            yield item, result


class Batch:
    """Some tiles of the paths that prices come from, during one turn on the card."""

    def __init__(self, turn: Turn, tiles: range) -> None:
        self.turn, self.tiles = turn, len(tiles)
        self._scramblings, self._places = place_tiles(tiles)
        self._order = np.argsort(self._scramblings, kind="stable")
        self._starts = self._scramblings[self._order].searchsorted(np.arange(SCRAMBLINGS + 1))

    def normals(self, source: PathSource) -> Reals:
        turn, key = self.turn, stream_key(source.seed, VALUATION)
        normals: Reals = turn.empty((self.tiles, source.normals.slots, TILE), np.float32)
        draw_normals(source.normals, key, turn.upload(self._scramblings), turn.upload(self._places), normals)
        return normals

    def table(self, source: PathSource) -> Reals:
        table: Reals = self.turn.empty((self.tiles, source.columns, TILE), source.real)
        return table

    def moments(self, table: Any, columns: Indices, centres: Vector, pairs: Indices) -> Moments:
        """The sums over its paths of centred columns, and of their products. A pair indexes `columns`."""
        count = len(columns)
        pairs = np.vstack([np.column_stack([np.arange(count), np.full(count, _ALONE)]), pairs])
        scramblings = np.arange(SCRAMBLINGS).repeat(len(pairs))
        with self.turn.scope():
            entries = self.turn.upload(np.column_stack([np.tile(pairs, (SCRAMBLINGS, 1)), scramblings]))
            sums = self.turn.zeros((len(entries), 1), np.float64)
            _sum_paths(table.seen_as(Part.WHOLE), self._order, self._starts, columns, centres, entries, sums)
            found = self.turn.download(sums).reshape(SCRAMBLINGS, len(pairs))
        with np.errstate(all="ignore"):  # a path that overflowed gives NaN, which the caller reports
            return Moments(found[:, :count], found[:, count:].sum(axis=0))

    def sums_over_tiles(self, rows: Any) -> Matrix:
        """The sums of each lane of `rows` (tiles, rows, TILE), shape (SCRAMBLINGS, rows × TILE)."""
        with self.turn.scope():
            numbers = self.turn.upload(np.arange(rows.shape[1]))
            sums = self.turn.empty((len(numbers), SCRAMBLINGS, TILE), np.float64)
            _sum_tiles(rows.seen_as(Part.WHOLE), self._order, self._starts, numbers, sums)
            return self.turn.download(sums).transpose(1, 0, 2).reshape(SCRAMBLINGS, -1)


# On the CPU a worker adds tile after tile to its sums. On a card all tiles run at once, so here a warp takes
# one sum and goes through the tiles in a fixed order: order[starts[s] : starts[s + 1]] for scrambling s.


@kernel
def _sum_paths(
    table: Reals,
    order: Indices,
    starts: Indices,
    columns: Indices,
    centres: Vector,
    entries: Indices,
    sums: Matrix,
) -> None:
    for entry in range(len(entries)):
        first, second, scrambling = entries[entry, 0], entries[entry, 1], entries[entry, 2]
        running = full(0.0, np.float64)
        for place in range(starts[scrambling], starts[scrambling + 1]):
            value = load(table, (order[place], columns[first])) - centres[first]
            if second != _ALONE:
                value *= load(table, (order[place], columns[second])) - centres[second]
            running += convert(value, np.float64)
        gather(sums, (entry,), running)


@kernel
def _sum_tiles(rows: Reals, order: Indices, starts: Indices, numbers: Indices, sums: Matrix) -> None:
    for entry in range(len(numbers)):
        for scrambling in range(SCRAMBLINGS):
            running = full(0.0, np.float64)
            for place in range(starts[scrambling], starts[scrambling + 1]):
                running += convert(load(rows, (order[place], numbers[entry])), np.float64)
            store(sums, (entry, scrambling), running)
