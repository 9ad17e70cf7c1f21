"""Gauss-Legendre rules on panels."""

import functools

import numpy as np

from ratesmile.base.arrays import Matrix, Vector


@functools.cache
def unit_rule(order: int) -> tuple[Vector, Vector]:
    """Nodes in (0, 1), and weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panel_nodes(edges: Vector, order: int) -> Matrix:
    """Shape (panels, order). A function's values there, times `unit_rule`'s weights, give its panel means."""
    return edges[:-1, None] + np.diff(edges)[:, None] * unit_rule(order)[0]
