"""Scrambled Sobol points, a tile at a time.

Point n is the XOR of the direction numbers that n's bits pick, so a tile is one fixed table XOR one
number. Bits are kept in reverse order, in which a hash that carries upwards is an Owen scrambling
(Burley, "Practical Hash-based Owen Scrambling", with Vegdahl's constants).
"""

import functools
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Bits
from ratesmile.numerics.jit import inline
from ratesmile.numerics.lanes import TILE, Lanes, load, reverse_bits

MAX_DIMENSIONS = 256
_BITS = 32
_TILE_BITS = TILE.bit_length() - 1


class SobolTable(NamedTuple):
    first_tile: Bits  # (dimensions, TILE)
    tile_directions: Bits  # (dimensions, bits) one for each bit of a tile's number


@functools.cache
def sobol_table() -> SobolTable:
    from scipy.stats import qmc  # slow to import, and many requests need no simulation

    # SciPy has no public name for its direction numbers. A test holds them to its public points.
    directions = qmc.Sobol(MAX_DIMENSIONS, scramble=False, bits=_BITS)._sv
    flipped = sum(((directions >> bit) & 1) << (_BITS - 1 - bit) for bit in range(_BITS))
    reversed_directions = np.asarray(flipped, np.uint32)
    first_tile = np.zeros((MAX_DIMENSIONS, 1), np.uint32)
    for bit in range(_TILE_BITS):
        first_tile = np.hstack([first_tile, first_tile ^ reversed_directions[:, bit, None]])
    return SobolTable(first_tile, np.ascontiguousarray(reversed_directions[:, _TILE_BITS:]))


@inline
def sobol_bits(table: SobolTable, dimension: int, tile: int, key: np.uint64) -> Lanes:
    """One coordinate of the points of a tile, under the scrambling that `key` picks."""
    start, bit = np.uint32(0), 0
    while tile >> bit:
        if (tile >> bit) & 1:
            start ^= table.tile_directions[dimension, bit]
        bit += 1
    x = load(table.first_tile, dimension) ^ int(start)
    x ^= x * 0x3D20ADEA
    x += int(key & np.uint64(0xFFFFFFFF))
    x *= int(key >> np.uint64(32)) | 1
    x ^= x * 0x05526C56
    x ^= x * 0x53A22864
    return reverse_bits(x)
