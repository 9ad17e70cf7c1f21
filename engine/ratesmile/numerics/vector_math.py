"""Elementary functions on lanes, in single or double precision.

A lone polynomial is a Chebyshev interpolant, made at import from the function that it stands for.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx, erfinv, exprel

from ratesmile.base.arrays import Reals, Vector
from ratesmile.numerics.jit import inline
from ratesmile.numerics.lanes import (
    TILE,
    Lanes,
    any_lane,
    convert,
    maximum,
    minimum,
    polynomial,
    reinterpret,
    sqrt,
    where,
)

_INLINE = {"forceinline": True, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_LN2 = math.log(2)
_LOG2_E = 1 / _LN2
_LN2_HIGH = 0.693359375  # so few bits that its multiples are exact
_LN2_LOW = -2.1219444005469058e-4
_CACHE_LINE = 64
_HUGE_PAGE = 1 << 21


def _interpolant(
    function: Callable[[Vector], Vector], low: float, high: float, degree: int
) -> tuple[float, ...]:
    """Coefficients, the highest power first."""
    fitted = Chebyshev.interpolate(function, degree, (low, high)).convert(kind=Polynomial)
    return tuple(float(coefficient) for coefficient in fitted.coef[::-1])


def _layout(x: Any) -> tuple[type, type, int]:
    """The float type, the integer type of its width, and the bits of its mantissa."""
    return (np.float64, np.int64, 52) if x.dtype == types.float64 else (np.float32, np.int32, 23)


def exp(x: Lanes) -> Lanes:
    """x is clamped to ±85 (double: ±700), and a NaN counts as the lower end: guard the state yourself."""
    raise NotImplementedError


@overload(exp, jit_options=_INLINE)
def _exp(x):  # type: ignore[no-untyped-def]  # numba wants both signatures alike
    real, integer, mantissa = _layout(x)
    if real is np.float64:
        limit, series = 700.0, tuple(1 / math.factorial(power) for power in range(13, -1, -1))
    else:
        limit, series = 85.0, (*_interpolant(exprel, -_LN2 / 2, _LN2 / 2, 5), 1.0)
    rounder = 1.5 * 2.0**mantissa

    def compiled(x):  # type: ignore[no-untyped-def]
        x = minimum(maximum(x, -limit), limit)
        shifted = x * _LOG2_E + rounder  # its low bits now hold x / ln 2, rounded
        doublings = shifted - rounder
        near_one = polynomial(x - doublings * _LN2_HIGH - doublings * _LN2_LOW, series)
        return reinterpret(reinterpret(near_one, integer) + (reinterpret(shifted, integer) << mantissa), real)

    return compiled


def exp2(x: Lanes) -> Lanes:
    """2 to the power x. It takes two thirds of the time of `exp`, but x must be within ±120."""
    raise NotImplementedError


@overload(exp2, jit_options=_INLINE)
def _exp2(x):  # type: ignore[no-untyped-def]
    if x.dtype == types.float64:
        return lambda x: exp(x * _LN2)
    series, rounder = (*_interpolant(lambda f: _LN2 * exprel(_LN2 * f), -0.5, 0.5, 4), 1.0), 1.5 * 2.0**23

    def compiled(x):  # type: ignore[no-untyped-def]
        shifted = x + rounder
        near_one = reinterpret(polynomial(x - (shifted - rounder), series), np.int32)
        return reinterpret(near_one + (reinterpret(shifted, np.int32) << 23), np.float32)

    return compiled


def log(x: Lanes) -> Lanes:
    """For positive, finite x that is not subnormal. Anything else gives a meaningless finite number."""
    raise NotImplementedError


@overload(log, jit_options=_INLINE)
def _log(x):  # type: ignore[no-untyped-def]
    real, integer, mantissa = _layout(x)
    series = tuple(2 / power for power in range(21 if real is np.float64 else 9, 0, -2))
    root_half = int(real(math.sqrt(0.5)).view(integer))

    def compiled(x):  # type: ignore[no-untyped-def]
        bits = reinterpret(x, integer)
        doublings = (bits - root_half) >> mantissa
        near_one = reinterpret(bits - (doublings << mantissa), real)
        ratio = (near_one - 1.0) / (near_one + 1.0)
        return convert(convert(doublings, np.int32), real) * _LN2 + ratio * polynomial(ratio * ratio, series)

    return compiled


_TAIL_SCALE = 4.0
# The best ratio of polynomials of these degrees, which is within 4.2e-8 of the scaled tail.
_TAIL_NUMERATOR = (0.398942305, 3.5609671, 14.9375505, 33.5813458, 35.42867)
_TAIL_DENOMINATOR = (1.0, 8.92604301, 38.4413771, 93.1420397, 123.698848, 70.857337)


def scaled_normal_tail(x: Lanes) -> Lanes:
    """exp(x² / 2) Φ(−x) for x from 0 to 1e7. Times exp(−x² / 2), it is the tail to full precision."""
    raise NotImplementedError


@overload(scaled_normal_tail, jit_options=_INLINE)
def _scaled_normal_tail(x):  # type: ignore[no-untyped-def]
    if x.dtype == types.float32:
        return lambda x: polynomial(x, _TAIL_NUMERATOR) / polynomial(x, _TAIL_DENOMINATOR)

    def exact(u: Vector) -> Vector:
        shrunk = (u + 1) / 2
        return np.asarray(erfcx(_TAIL_SCALE * (1 / shrunk - 1) / math.sqrt(2)) / (2 * shrunk))

    series = _interpolant(exact, -1, 1, 22)

    def compiled(x):  # type: ignore[no-untyped-def]
        shrunk = _TAIL_SCALE / (_TAIL_SCALE + x)
        return shrunk * polynomial(2.0 * shrunk - 1.0, series)

    return compiled


def inverse_sqrt(x: Lanes) -> Lanes:
    """1 / √x, for positive, finite x that is not subnormal. In single precision it needs no divider."""
    raise NotImplementedError


@overload(inverse_sqrt, jit_options=_INLINE)
def _inverse_sqrt(x):  # type: ignore[no-untyped-def]
    if x.dtype == types.float64:
        return lambda x: 1.0 / sqrt(x)
    series = _interpolant(lambda miss: 1 / (np.sqrt(1 - miss) + (1 - miss)), -0.07, 0.07, 3)

    def compiled(x):  # type: ignore[no-untyped-def]
        guess = reinterpret(0x5F376000 - (reinterpret(x, np.int32) >> 1), np.float32)  # halves the exponent
        miss = 1.0 - x * guess * guess
        return guess + guess * miss * polynomial(miss, series)

    return compiled


# The normal quantile of (1 + y) / 2, over y, as a function of t = 1 − y². For all but one draw in a
# thousand it is this ratio of polynomials, the best of its degree, which is within 1.2e-7 of it.
_LEAST_CENTRAL = 2.0**-9
_CENTRAL_NUMERATOR = (
    0.432609119, 4.67541519, 5.10792416, 1.17533281, 6.83342795e-2, 1.0204575e-3, 3.46756263e-6, 1.7231618e-9
)  # fmt: skip
_CENTRAL_DENOMINATOR = (
    1.0, 4.38153037, 3.17419256, 0.561307006, 2.68920718e-2, 3.43194061e-4, 1.00966531e-6, 4.23457625e-10
)  # fmt: skip
_FAR_CENTRE = 3.5  # beyond, it is nearly linear in √(−log t), which runs from 2.49 to 4.63


def _far_ratio(u: Vector) -> Vector:
    y = np.sqrt(-np.expm1(-((u + _FAR_CENTRE) ** 2)))
    return np.asarray(math.sqrt(2) * erfinv(y) / y)


_FAR_SERIES = _interpolant(_far_ratio, 2.49 - _FAR_CENTRE, 4.63 - _FAR_CENTRE, 9)


@inline
def normal_from_bits(bits: Lanes) -> Lanes:
    """The normal quantile of (bits + ½) / 2³², in single precision. It stays within ±6.34."""
    # Read with a sign, the bits count from the nearer end, and so keep every digit of a tail.
    tails = convert(reinterpret(bits, np.int32), np.float32) * 2.0**-31 + 2.0**-32
    sign = reinterpret((reinterpret(tails, np.uint32) & 0x80000000) | 0x3F800000, np.float32)
    y = tails - sign
    t = tails * (sign - y)
    ratio = polynomial(t, _CENTRAL_NUMERATOR) / polynomial(t, _CENTRAL_DENOMINATOR)
    if any_lane(t < _LEAST_CENTRAL):
        ratio = where(t < _LEAST_CENTRAL, polynomial(sqrt(-log(t)) - _FAR_CENTRE, _FAR_SERIES), ratio)
    return y * ratio


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> Reals:
    """Like np.empty, but on a cache line, so that no vector load straddles two.

    NumPy asks for huge pages for a large array. That one fills whole ones, or its ends fault in page by page.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    unit = _HUGE_PAGE if size >= 2 * _HUGE_PAGE else _CACHE_LINE
    memory = np.empty(size + unit + -size % unit, np.uint8)
    start = -memory.ctypes.data % unit
    aligned: Reals = memory[start : start + size].view(dtype).reshape(shape)
    return aligned


@inline
def lane_rows(count: int, dtype: Any) -> Reals:
    """A kernel's scratch of shape (count, TILE): zeros, on a cache line."""
    memory = np.zeros(count * TILE + _CACHE_LINE, dtype)
    start = (_CACHE_LINE - int(np.int64(memory.ctypes.data)) % _CACHE_LINE) // memory.itemsize
    rows: Reals = memory[start : start + count * TILE].reshape(count, TILE)
    return rows
