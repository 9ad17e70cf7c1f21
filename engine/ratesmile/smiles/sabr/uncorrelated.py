"""Exact SABR prices at zero correlation, by Antonov, Konikov, Rufino and Spector (AKRS).

With c = 1 − beta, eta = 1 / (2c) and t = nu² T, and their integrals written over angles:

    time value = (2/π) sqrt(FK) [ ∫₀^π sin(eta p) sin p w dp              sinh² s = a² + D sin²(p/2)
                   + sin(eta π) ∫₀^∞ exp(−eta p) sinh p w dp ]            sinh² s = a² + D cosh²(p/2)
    w = D G(t, s) / (4 sinh² s cosh s)     a = nu |F^c − K^c| / (alpha c)     D = 4 (nu / (alpha c))² (FK)^c

G is the heat kernel of the hyperbolic plane, integrated outside the distance s. The nodes in p and a
Chebyshev series for G serve the whole smile, so a strike costs a few passes over the lanes.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import TILE, Lanes, full, load, minimum, polynomial, sqrt, total, where
from ratesmile.numerics.vector_math import exp, log

_PANEL_NODES, _PANEL_WEIGHTS = leggauss(8)
_PANELS_PER_TILE = TILE // len(_PANEL_NODES)
_HALVINGS = 28  # towards p = 0, where a strike next to the money has a narrow dip
_TAIL_PANELS = 24
# Near beta = 1, sin(eta p) oscillates for long and its late waves cancel, so they are faded out.
_FADE_CENTRE, _FADE_WIDTH, _FADE_END = 80.0, 10.0, 128.0

_KERNEL_NODES, _KERNEL_WEIGHTS = leggauss(32)
_DEGREE = 28
_ANGLES = np.pi * (np.arange(TILE) + 0.5) / TILE
_COSINES = np.cos(np.outer(np.arange(_DEGREE + 1), _ANGLES))
_EXPREL_SERIES = tuple(1 / math.factorial(power + 1) for power in range(9, -1, -1))


@kernel
def uncorrelated_time_values(
    forward: float, expiry: float, strikes: Vector, vol: float, beta: float, nu: float
) -> Vector:
    """Rates are shifted, and `vol` is alpha F^(beta − 1)."""
    # The floors stand for the lognormal and the CEV limits, to about 1e-10.
    c = max(1 - beta, 1e-10)
    t = max(nu * nu * expiry, 1e-10 * min(vol * vol * expiry, 1.0))
    reach = math.sqrt(t / expiry) / (vol * c)
    scale = 3 + t / 2
    series = _kernel_series(t, scale)
    squares, weights = _nodes(0.5 / c, min(math.sqrt(t), 1.0) / reach)
    values = np.empty(len(strikes))
    for i, strike in enumerate(strikes):
        power = c * math.log(strike / forward)
        a = reach * abs(math.expm1(power))
        d = 4 * reach * reach * math.exp(power)
        negligible = math.sinh(min(math.sqrt(math.asinh(a) ** 2 + 70 * t) + t / 2, 200.0)) ** 2
        integral = 0.0
        for tile in range(len(squares)):
            if a * a + d * squares[tile, 0] < negligible:
                sinh_squared = a * a + d * load(squares, tile)
                integral += total(load(weights, tile) * _density(sinh_squared, t, scale, series))
        values[i] = integral * d * math.sqrt(forward * strike) / (2 * math.pi)
    return values


@inline
def _nodes(eta: float, width: float) -> tuple[Matrix, Matrix]:
    """Both integrals in one list: sin²(p/2) or cosh²(p/2), rising, and all of the weight but w.

    `width` is the angle over which w falls at the money.
    """
    faded = eta * math.pi > _FADE_END
    top = _FADE_END / eta if faded else math.pi
    even = max(math.ceil(top * eta / 4), 3)
    halved = _HALVINGS + max(math.ceil(math.log2(top / (even * width))), 0)
    halved += -(halved + even) % _PANELS_PER_TILE
    first = halved + even
    panels = first if faded else first + _TAIL_PANELS
    squares, weights = np.empty(panels * len(_PANEL_NODES)), np.empty(panels * len(_PANEL_NODES))
    high = 0.0
    for panel in range(panels):
        low = 0.0 if panel == first else high
        if panel < first:
            high = top / even * (0.5 ** (halved - panel) if panel < halved else panel - halved + 1)
        else:
            high = 30 / eta * ((panel - first + 1) / _TAIL_PANELS) ** 2
        for node in range(len(_PANEL_NODES)):
            p = low + (high - low) * (1 + _PANEL_NODES[node]) / 2
            if panel < first:
                square, weight = math.sin(p / 2) ** 2, math.sin(eta * p) * math.sin(p)
                if faded and eta * p > _FADE_END - 2 * (_FADE_END - _FADE_CENTRE):
                    weight *= math.erfc((eta * p - _FADE_CENTRE) / _FADE_WIDTH) / 2
            else:
                square = math.cosh(p / 2) ** 2
                weight = math.sin(eta * math.pi) * math.exp(-eta * p) * math.sinh(p)
            squares[panel * len(_PANEL_NODES) + node] = square
            weights[panel * len(_PANEL_NODES) + node] = weight * _PANEL_WEIGHTS[node] * (high - low) / 2
    return squares.reshape(-1, TILE), weights.reshape(-1, TILE)


@inline
def _density(sinh_squared: Lanes, t: float, scale: float, series: Vector) -> Lanes:
    """G(t, s) / (sinh² s cosh s)."""
    cosh = sqrt(1.0 + sinh_squared)
    growth = sqrt(sinh_squared) + sinh_squared / (1.0 + cosh)  # exp(s) − 1
    rounded = 1.0 + growth
    s = log(rounded) + (growth - (rounded - 1.0)) / rounded
    x = (s - scale) / (s + scale)
    current, previous = full(0.0, x), full(0.0, x)
    for power in range(_DEGREE, 0, -1):  # Clenshaw's recurrence
        current, previous = (x + x) * current + (series[power] - previous), current
    exponent = x * current - previous + series[0] + s * (0.5 - s * (0.5 / t))
    return where(exponent > -690.0, exp(exponent), 0.0) / (sinh_squared * cosh * sqrt(s + scale))


@inline
def _kernel_series(t: float, scale: float) -> Vector:
    """ln(G sqrt(s + scale)) + s² / 2t − s / 2 as a Chebyshev series in (s − scale) / (s + scale)."""
    s = scale * (1.0 + load(_COSINES, 1)) / (1.0 - load(_COSINES, 1))
    top = 7 + math.sqrt(t) / 2
    integral = full(0.0, s)
    for node in range(len(_KERNEL_NODES)):
        y = top * (1 + _KERNEL_NODES[node]) / 2
        outer = s + sqrt(s * s + t * y * y)
        inner = t * y * y / outer
        damping = sqrt(_mean_decay(outer) * _mean_decay(inner))
        integral = integral + _KERNEL_WEIGHTS[node] * y * y * exp(0.5 * inner - y * y / 2 - t / 8) * damping
    smooth = log(integral * sqrt(s + scale) * (top / math.sqrt(2 * math.pi)))
    series = np.empty(_DEGREE + 1)
    for power in range(_DEGREE + 1):
        series[power] = total(smooth * load(_COSINES, power)) * (2 if power else 1) / TILE
    return series


@inline
def _mean_decay(x: Lanes) -> Lanes:
    """(1 − exp(−x)) / x."""
    return where(x < 0.1, polynomial(-minimum(x, 0.1), _EXPREL_SERIES), (1.0 - exp(-x)) / x)
