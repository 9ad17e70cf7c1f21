"""Values at a cube's nodes, read at any expiry and tenor."""

from dataclasses import dataclass

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.models.quoted.surface_kernels import fill_table, read_table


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
        rows, columns = (np.array(sorted(set(places.tolist())), float) for places in (expiries, tenors))
        nodes, table = np.array([expiries, tenors], float), np.empty((len(values), len(rows), len(columns)))
        ordered = np.ascontiguousarray(values[:, order], float)
        fill_table(nodes[0][order], nodes[1][order], ordered, columns, table)
        return cls(rows, columns, table, nodes)

    def at(self, expiries: Vector, tenors: Vector) -> Matrix:
        """Shape (quantities, points)."""
        return read_table(self.expiries, self.tenors, self.table, np.array([expiries, tenors], float))
