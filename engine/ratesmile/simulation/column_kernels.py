"""The plain moves of a table's columns. They are kernels so that the table can be on a GPU."""

import numpy as np

from ratesmile.base.arrays import Indices, Reals, Vector
from ratesmile.device.arrays import DeviceArray
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import TILE, load, store


@kernel
def write_known(columns: Indices, values: Vector, copies: Indices, table: Reals) -> None:
    """Fill some columns with a value each. Then copy the second column of each pair to the first."""
    for tile in range(len(table)):
        for entry in range(len(columns)):
            store(table, (tile, columns[entry]), values[entry])
        for pair in range(len(copies)):
            store(table, (tile, copies[pair, 0]), load(table, (tile, copies[pair, 1])))


@kernel
def reverse_copies(copies: Indices, adjoints: Reals) -> None:
    """Add the first column of each pair to the second."""
    for tile in range(len(adjoints)):
        for pair in range(len(copies)):
            copy, source = (tile, copies[pair, 0]), (tile, copies[pair, 1])
            store(adjoints, source, load(adjoints, source) + load(adjoints, copy))


@kernel
def _copy_column(table: Reals, column: int, out: Reals) -> None:
    for tile in range(len(table)):
        store(out, tile, load(table, (tile, column)))


def column_of(table: Reals | DeviceArray, column: int) -> Reals:
    """A copy of one column, shape (tiles, TILE), in the same memory as the table."""
    if isinstance(table, np.ndarray):
        return table[:, column].copy()
    out: Reals = table.turn.empty((len(table), TILE), table.dtype)
    _copy_column(table, column, out)  # type: ignore[arg-type]
    return out
