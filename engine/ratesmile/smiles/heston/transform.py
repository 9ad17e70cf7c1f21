"""The characteristic function of the piecewise Heston model, on the line where it always exists.

    φ(u) = E[(F_T / F)^(1/2 + iu)] = exp(A + B v0)

Backwards from expiry, B' = c − a B + ε² B² / 2 and A' = κ θ B, with c = −vol² (u² + 1/4) / 2 and
a = κ + ε ξ − ρ ε vol (1/2 + iu). Over a piece of length h, with d = √(a² − 2 ε² c), E = exp(−d h)
and s = (1 − E) / (2 d):

    D = 1 + (a − d − ε² B) s = E + (a + d − ε² B) s
    A += κ θ ((a − d) h − 2 ln D) / ε²
    B = (B (E − (a − d) s) + 2 c s) / D

Nothing here cancels as ε, κ or d vanish, and the principal logarithm never meets its cut.
"""

import math
from typing import NamedTuple

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import Lanes, full, load, polynomial, sqrt, store, where
from ratesmile.numerics.vector_math import exp, log
from ratesmile.numerics.vector_trig import Complex, argument, product, quotient, sine_versine

_LEAST_EPSILON = 1e-40  # as good as zero, and its square still divides
_LEAST_SQUARE = 1e-140  # keeps d off zero
_SERIES_REACH = 0.125
_EXPREL = tuple(1 / math.factorial(n) for n in range(10, 0, -1))


class HestonPieces(NamedTuple):
    """The model from today to expiry, as kernels take it: floats and contiguous arrays."""

    v0: float
    kappa: float
    theta: float
    epsilon: float
    lengths: Vector  # (pieces,) in years, the earliest first
    vol: Vector  # (pieces,)
    rho: Vector  # (pieces,)
    xi: Vector  # (pieces,)


@inline
def has_variance(model: HestonPieces) -> bool:
    exposure = 0.0
    for piece in range(len(model.lengths)):
        exposure += model.vol[piece] * model.lengths[piece]
    return exposure > 0 and (model.v0 > 0 or model.kappa * model.theta > 0)


@inline
def _decay(real: Lanes, imaginary: Lanes) -> tuple[Complex, Complex]:
    """exp(−z) and 1 − exp(−z), for a real part that is not negative."""
    size = exp(-real)
    lost = where(real < _SERIES_REACH, real * polynomial(-real, _EXPREL), 1.0 - size)
    sine, versine = sine_versine(imaginary)
    return (size - size * versine, -size * sine), (lost + size * versine, size * sine)


@inline
def _log_near_one(z: Complex, excess: Complex) -> Complex:
    """ln z, where `excess` is z − 1 with the digits that z has lost."""
    square = z[0] * z[0] + z[1] * z[1]
    rounding = excess[0] * (2.0 + excess[0]) + excess[1] * excess[1] - (square - 1.0)
    return 0.5 * (log(square) + where(abs(square - 1.0) < 0.5, rounding, 0.0)), argument(z)


@kernel
def log_transform(model: HestonPieces, nodes: Matrix, real: Matrix, imaginary: Matrix) -> None:
    """Write ln φ at the nodes u, continuous in u. The arrays have the shape (tiles, TILE)."""
    epsilon = max(model.epsilon, _LEAST_EPSILON)
    squared = epsilon * epsilon
    inflow = model.kappa * model.theta / squared
    for tile in range(len(nodes)):
        u = load(nodes, tile)
        zero = full(0.0, u)
        level, slope = (zero, zero), (zero, zero)  # A over the inflow, and B
        for piece in range(len(model.lengths) - 1, -1, -1):
            length, vol, rho = model.lengths[piece], model.vol[piece], model.rho[piece]
            a_real = model.kappa + epsilon * (model.xi[piece] - 0.5 * rho * vol)
            a_imaginary = (-rho * epsilon * vol) * u
            twice_c = (-vol * vol) * (u * u + 0.25)

            # The real part of d² is a sum of squares, so its root needs no branches.
            x = (squared * vol * vol) * ((1 - rho) * (1 + rho) * u * u + 0.25)
            x = x + (a_real * a_real + _LEAST_SQUARE)
            y = (2 * a_real) * a_imaginary
            root = sqrt(0.5 * (sqrt(x * x + y * y) + x))
            d = (root, 0.5 * y / root)
            remaining, lost = _decay(d[0] * length, d[1] * length)
            s = quotient(lost, (2.0 * d[0], 2.0 * d[1]))

            # Of a + d and a − d one may cancel. It comes from their product, 2 ε² c.
            sign = 1.0 if a_real >= 0 else -1.0
            large = (a_real + sign * d[0], a_imaginary + sign * d[1])
            small = quotient((squared * twice_c, zero), large)
            change = product((small[0] - squared * slope[0], small[1] - squared * slope[1]), s)
            if a_real >= 0:
                gap, excess = small, change
                divisor = (1.0 + change[0], change[1])
            else:
                gap, excess = large, (change[0] - lost[0], change[1] - lost[1])
                divisor = (remaining[0] + change[0], remaining[1] + change[1])

            logarithm = _log_near_one(divisor, excess)
            level = (
                level[0] + (gap[0] * length - 2.0 * logarithm[0]),
                level[1] + (gap[1] * length - 2.0 * logarithm[1]),
            )
            drag = product(gap, s)
            carried = product(slope, (remaining[0] - drag[0], remaining[1] - drag[1]))
            slope = quotient((carried[0] + twice_c * s[0], carried[1] + twice_c * s[1]), divisor)
        store(real, tile, inflow * level[0] + model.v0 * slope[0])
        store(imaginary, tile, inflow * level[1] + model.v0 * slope[1])
