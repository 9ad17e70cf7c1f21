"""Branch-free angles and complex arithmetic on lanes, in double precision."""

import math
from typing import TypeAlias

from ratesmile.numerics.jit import inline
from ratesmile.numerics.lanes import Lanes, maximum, minimum, polynomial, where

Complex: TypeAlias = tuple[Lanes, Lanes]  # the real and imaginary parts

_ROUNDER = 1.5 * 2.0**52
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(11, -1, -1))
_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) for n in range(20, -1, -1))
_TAN_EIGHTH_PI = math.sqrt(2) - 1


@inline
def sine_versine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """sin and 1 − cos, each to full relative precision near 0. The error grows as the angle's own does."""
    turns = minimum(maximum(angle * (0.5 / math.pi), -(2.0**50)), 2.0**50)
    half = (turns - ((turns + _ROUNDER) - _ROUNDER)) * math.pi
    sine = half * polynomial(half * half, _SINE)
    return 2.0 * sine * polynomial(half * half, _COSINE), 2.0 * sine * sine


@inline
def argument(z: Complex) -> Lanes:
    """The angle of a nonzero z, from −π to π."""
    x, y = z
    small, large = minimum(abs(x), abs(y)), maximum(abs(x), abs(y))
    steep = small > _TAN_EIGHTH_PI * large
    ratio = where(steep, small - large, small) / where(steep, small + large, large)
    angle = ratio * polynomial(ratio * ratio, _ARCTANGENT)
    angle = where(steep, angle + math.pi / 4, angle)
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, -angle, angle)


@inline
def product(z: Complex, w: Complex) -> Complex:
    return z[0] * w[0] - z[1] * w[1], z[0] * w[1] + z[1] * w[0]


@inline
def quotient(z: Complex, w: Complex) -> Complex:
    scale = 1.0 / (w[0] * w[0] + w[1] * w[1])
    return product(z, (w[0] * scale, -w[1] * scale))
