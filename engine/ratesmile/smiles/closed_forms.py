"""Black's and Bachelier's formulas and their inverses, to machine precision and into the far wings.

Forwards and strikes are already shifted. A deviation is a vol times the root of the time. A time value
is the undiscounted price of the option that is out of the money. Arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.smiles import closed_form_kernels as kernels

CLOSED_FORM_WORK = 300.0  # for one price, in the units of `Limits.max_work`


def black_time_value(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> Vector:
    """0 at a strike that is not positive; NaN for a negative forward or deviation."""
    return _evaluate(kernels.BLACK, forward, strike, deviation)


def bachelier_time_value(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> Vector:
    """NaN for a negative deviation."""
    return _evaluate(kernels.BACHELIER, forward, strike, deviation)


def implied_black_deviation(forward: ArrayLike, strike: ArrayLike, time_value: ArrayLike) -> Vector:
    """NaN unless 0 ≤ time value < min(forward, strike)."""
    return _evaluate(kernels.IMPLIED_BLACK, forward, strike, time_value)


def implied_normal_deviation(forward: ArrayLike, strike: ArrayLike, time_value: ArrayLike) -> Vector:
    """NaN for a negative time value."""
    return _evaluate(kernels.IMPLIED_NORMAL, forward, strike, time_value)


def stacked(*arguments: ArrayLike) -> tuple[Matrix, tuple[int, ...]]:
    """The arguments broadcast into one flat row each, for a kernel, and the shape that they share."""
    shape = np.broadcast(*arguments).shape
    columns = np.empty((len(arguments), *shape))
    for row, argument in enumerate(arguments):
        columns[row] = argument
    return columns.reshape(len(arguments), -1), shape


def _evaluate(formula: int, forward: ArrayLike, strike: ArrayLike, given: ArrayLike) -> Vector:
    columns, shape = stacked(forward, strike, given)
    return kernels.evaluate(formula, columns).reshape(shape)
