"""Values at a cube's nodes, read at any expiry and tenor."""

from dataclasses import dataclass

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Surface:
    """Linear in the tenor along each expiry's nodes, then linear in the expiry, and flat outside.

    On a full rectangle of nodes that is bilinear.
    """

    expiries: Vector  # (rows,) rising
    tenors: Vector  # (columns,) rising
    table: Matrix  # (quantities, rows, columns)
    nodes: Matrix  # (2, nodes) the expiries and tenors that it was drawn through

    @classmethod
    def through(cls, expiries: Vector, tenors: Vector, values: Matrix) -> "Surface":
        """`values` is (quantities, nodes). No two nodes coincide."""
        order = np.lexsort((tenors, expiries))
        rows, firsts = np.unique(expiries[order], return_index=True)
        columns = np.unique(tenors)
        members = np.split(order, firsts[1:])
        table = [[np.interp(columns, tenors[row], quantity[row]) for row in members] for quantity in values]
        return cls(rows, columns, np.array(table), np.array([expiries, tenors]))

    def at(self, expiries: Vector, tenors: Vector) -> Matrix:
        """Shape (quantities, points)."""
        (early, late, lateness), (short, long, longness) = (
            _neighbours(self.expiries, expiries),
            _neighbours(self.tenors, tenors),
        )
        before, after = (
            self.table[:, row, short] + longness * (self.table[:, row, long] - self.table[:, row, short])
            for row in (early, late)
        )
        return np.ascontiguousarray(before + lateness * (after - before))


def _neighbours(knots: Vector, points: Vector) -> tuple[Indices, Indices, Vector]:
    place = np.interp(points, knots, np.arange(len(knots)))
    below = place.astype(np.int64)
    return below, np.minimum(below + 1, len(knots) - 1), place - below
