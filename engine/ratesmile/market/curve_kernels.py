"""Compiled curve look-ups and leg values: a large book makes thousands of small calls."""

import math

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.arrays import Indices, Matrix, Vector
from ratesmile.numerics.jit import inline, kernel


@inline
def log_discount(nodes: Matrix, time: float) -> float:
    low, high = 0, nodes.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[0, middle] <= time:
            low = middle
        else:
            high = middle
    share = (time - nodes[0, low]) / (nodes[0, high] - nodes[0, low])
    value: float = nodes[1, low] + share * (nodes[1, high] - nodes[1, low])
    return value


@kernel
def log_discounts(nodes: Matrix, times: Vector) -> Vector:
    logs = np.empty(len(times))
    for index in range(len(times)):
        logs[index] = log_discount(nodes, times[index])
    return logs


@kernel
def leg_values(
    floating: NDArray[np.void], fixed: NDArray[np.void], discount: Matrix, projection: Matrix
) -> tuple[float, float]:
    """Today's values of a swap's floating leg and of its annuity."""
    floating_value = annuity = 0.0
    for period in floating:
        to_come = math.expm1(
            log_discount(projection, period["start"]) - log_discount(projection, period["end"])
        )
        interest = period["accrued"] + (1 + period["accrued"]) * to_come
        floating_value += period["notional"] * interest * math.exp(log_discount(discount, period["payment"]))
    for period in fixed:
        annuity += (
            period["notional"] * period["accrual"] * math.exp(log_discount(discount, period["payment"]))
        )
    return floating_value, annuity


@kernel
def batch_leg_values(
    floating: NDArray[np.void], fixed: NDArray[np.void], firsts: Indices, discount: Matrix, projection: Matrix
) -> Matrix:
    """`leg_values` of each swap of a batch, shape (2, swaps)."""
    values = np.empty((2, len(firsts) - 1))
    for swap in range(len(firsts) - 1):
        own_floating = floating[firsts[swap, 0] : firsts[swap + 1, 0]]
        own_fixed = fixed[firsts[swap, 1] : firsts[swap + 1, 1]]
        values[0, swap], values[1, swap] = leg_values(own_floating, own_fixed, discount, projection)
    return values
