"""Runs blocks of one simulation, or of several on the same normals, on a GPU."""

from collections.abc import Iterator, Sequence
from functools import partial

from ratesmile.base.runtime import Runtime
from ratesmile.numerics.lanes import TILE
from ratesmile.simulation.blocks import Simulation
from ratesmile.simulation.estimates import Moments
from ratesmile.simulation.gpu_batches import TURN_WORK, Batch, batch_tiles, in_turns
from ratesmile.simulation.paths import TILES_PER_BLOCK
from ratesmile.simulation.settings import BLOCK

_FEWEST_IN_A_TURN = 6  # each turn evolves the base again


def moments_on_gpu(
    simulations: Sequence[Simulation], works: Sequence[float], blocks: range, runtime: Runtime, pointer: str
) -> Iterator[dict[int, Moments]]:
    """Parts of each simulation's sums, by its number. The first is the base, and `works` are for a block."""
    runtime.charge(len(blocks) * sum(works), pointer=pointer)
    tiles = range(blocks.start * TILES_PER_BLOCK, blocks.stop * TILES_PER_BLOCK)
    tile_bytes = min(len(simulations), 2) * max(each.source.tile_bytes for each in simulations)
    size = min(batch_tiles(tile_bytes, max(works) / BLOCK, runtime), len(tiles))
    count = max(int(TURN_WORK / (size * TILE * max(works) / BLOCK)), _FEWEST_IN_A_TURN)
    numbers = range(len(simulations))
    chunks = [numbers[first : first + count] for first in numbers[::count]]
    return (parts for _, parts in in_turns(partial(_run_batch, simulations), chunks, tiles, size, runtime))


def _run_batch(simulations: Sequence[Simulation], batch: Batch, numbers: range) -> dict[int, Moments]:
    base, parts = simulations[0], {}
    normals, base_table = batch.normals(base.source), batch.table(base.source)
    base.fill(normals, base_table, base_table)
    for number in numbers:
        with batch.turn.scope():
            table, simulation = base_table, simulations[number]
            if number:
                simulation.fill(normals, table := batch.table(simulation.source), base_table)
            measured = simulation.measurement
            parts[number] = batch.moments(table, measured.columns, measured.centres, measured.pairs)
    return parts
