"""A cube's table, built and read in compiled loops: in NumPy these were a fifth of a small request."""

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.numerics.jit import inline, kernel


@inline
def _neighbours(knots: Vector, point: float) -> tuple[int, int, float]:
    """The knots on either side, and the later one's share. Outside the knots both are the nearest."""
    low, high = 0, len(knots) - 1
    if point <= knots[low] or point >= knots[high]:
        nearest = low if point <= knots[low] else high
        return nearest, nearest, 0.0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= point else (low, middle)
    return low, high, (point - knots[low]) / (knots[high] - knots[low])


@kernel
def fill_table(expiries: Vector, tenors: Vector, values: Matrix, columns: Vector, table: Matrix) -> None:
    """Each expiry's row of `table`, from nodes that are sorted by expiry and then by tenor."""
    first = 0
    for row in range(table.shape[1]):
        last = first + 1
        while last < len(expiries) and expiries[last] == expiries[first]:
            last += 1
        for column in range(len(columns)):
            short, long, share = _neighbours(tenors[first:last], columns[column])
            for quantity in range(len(values)):
                near = values[quantity, first + short]
                table[quantity, row, column] = near + share * (values[quantity, first + long] - near)
        first = last


@kernel
def read_table(rows: Vector, columns: Vector, table: Matrix, points: Matrix) -> Matrix:
    """Bilinear at `points` (2, points), shape (quantities, points)."""
    values = np.empty((len(table), points.shape[1]))
    for point in range(points.shape[1]):
        early, late, lateness = _neighbours(rows, points[0, point])
        short, long, share = _neighbours(columns, points[1, point])
        for quantity in range(len(table)):
            own = table[quantity]
            before = own[early, short] + share * (own[early, long] - own[early, short])
            after = own[late, short] + share * (own[late, long] - own[late, short])
            values[quantity, point] = before + lateness * (after - before)
    return values
