"""The derivatives of a swap's legs by the log discount factors at the curves' nodes."""

import math

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.market.curve_kernels import log_discount
from ratesmile.numerics.jit import inline, kernel


@inline
def _spread(nodes: Matrix, time: float, amount: float, slopes: Vector) -> None:
    """Add a derivative by the log discount factor at `time` to those of its two nodes."""
    high = min(max(int(np.searchsorted(nodes[0], time)), 1), nodes.shape[1] - 1)
    share = (time - nodes[0, high - 1]) / (nodes[0, high] - nodes[0, high - 1])
    slopes[high - 1] += amount * (1 - share)
    slopes[high] += amount * share


@kernel
def add_leg_slopes(
    floating: NDArray[np.void], fixed: NDArray[np.void], discount: Matrix, projection: Matrix, slopes: Matrix
) -> tuple[float, float]:
    """Gives the values of the floating leg and of the annuity. `slopes` has a row for each.

    Its first columns are the discount curve's nodes, and its last the projection curve's: the same
    ones, if the market has one curve.
    """
    by_projection = slopes[0, slopes.shape[1] - projection.shape[1] :]
    floating_value = annuity = 0.0
    for period in floating:
        start, end, payment = period["start"], period["end"], period["payment"]
        paid = period["notional"] * math.exp(log_discount(discount, payment))
        growth = (1 + period["accrued"]) * math.exp(
            log_discount(projection, start) - log_discount(projection, end)
        )
        floating_value += paid * (growth - 1)
        _spread(discount, payment, paid * (growth - 1), slopes[0])
        _spread(projection, start, paid * growth, by_projection)
        _spread(projection, end, -paid * growth, by_projection)
    for period in fixed:
        value = period["notional"] * period["accrual"] * math.exp(log_discount(discount, period["payment"]))
        _spread(discount, period["payment"], value, slopes[1])
        annuity += value
    return floating_value, annuity
