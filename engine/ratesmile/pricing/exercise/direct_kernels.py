"""Choices that need no regression: the last one, and the one before it where the model values the last."""

import math

from ratesmile.base.arrays import Indices, Matrix, Reals
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import Lanes, full, load, maximum, minimum, sqrt, store, where
from ratesmile.numerics.vector_math import exp, lane_rows, scaled_normal_tail

MONEYNESS_WIDTH = 3.0  # in deviations; m / √(m² + this²) spans all strikes

_FAR = 1e3
_LAST_DEVIATION = 12.0
_DENSITY = 1 / math.sqrt(2 * math.pi)


@kernel
def write_last_stop(columns: Indices, strike: float, sign: float, choice: int, table: Reals) -> None:
    """`choice` where a swap is in the money, and else −1. Columns: its two legs, and the stop."""
    for tile in range(len(table)):
        swap = load(table, (tile, columns[0])) - strike * load(table, (tile, columns[1]))
        store(table, (tile, columns[2]), where(swap * sign > 0.0, full(choice, table.dtype), -1.0))


@inline
def _chebyshev(x: Lanes, values: Reals) -> None:
    store(values, 0, 1.0)
    store(values, 1, x)
    for degree in range(2, len(values)):
        store(values, degree, 2.0 * x * load(values, degree - 1) - load(values, degree - 2))


@inline
def _series(coefficients: Matrix, row: int, values: Reals) -> Lanes:
    value = full(0.0, values.dtype)
    for degree in range(len(values)):
        value += load(values, degree) * coefficients[row, degree]
    return value


@kernel
def write_canary(
    columns: Indices, strike: float, sign: float, reach: float, coefficients: Matrix, table: Reals
) -> None:
    """The better of a swap and a European on a later one, as `StateEuropean` gives it.

    Columns: both swaps' legs, the state, the value, and the stop, which becomes 0 where the swap is better.
    """
    by_state, by_strike = (
        lane_rows(coefficients.shape[1], table.dtype),
        lane_rows(len(coefficients) - 1, table.dtype),
    )
    for tile in range(len(table)):
        paths = table[tile]
        annuity = load(paths, columns[3])
        now = (load(paths, columns[0]) - strike * load(paths, columns[1])) * sign
        later = load(paths, columns[2]) - strike * annuity
        _chebyshev(minimum(maximum(load(paths, columns[4]) * (1 / reach), -1.0), 1.0), by_state)
        deviation = exp(_series(coefficients, 0, by_state)) * annuity
        moneyness = minimum(maximum(-later / deviation, -_FAR), _FAR)
        squeezed = moneyness / sqrt(moneyness * moneyness + MONEYNESS_WIDTH**2)
        _chebyshev(squeezed, by_strike)
        excess = full(0.0, table.dtype)
        for degree in range(len(by_strike)):
            excess += load(by_strike, degree) * _series(coefficients, 1 + degree, by_state)
        distance = minimum(abs(moneyness), _LAST_DEVIATION)
        bachelier = exp(-0.5 * distance * distance) * (_DENSITY - distance * scaled_normal_tail(distance))
        time_value = maximum(bachelier + excess * (1.0 - squeezed * squeezed), 0.0)
        waiting = maximum(later * sign, 0.0) + abs(deviation) * time_value
        store(paths, columns[5], where(now > waiting, now, waiting))
        store(paths, columns[6], where(now > waiting, 0.0, load(paths, columns[6])))
