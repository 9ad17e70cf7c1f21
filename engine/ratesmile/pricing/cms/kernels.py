"""The arithmetic of `replication`, compiled: a cap has dozens of small smiles, each read many times."""

import math
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.numerics.jit import inline, kernel

VALUE, SLOPE, AREA = range(3)  # T, dT/du, and the integral of T over all lower strikes

_ROUNDING = 1e-14


class Series(NamedTuple):
    """Chebyshev series on each panel of u, where K = forward + scale × sinh(u)."""

    forward: float
    scale: float
    edges: Vector  # (panels + 1,) in u
    terms: Matrix  # (3, panels, order + 1)


class Weight(NamedTuple):
    """w = 1 + slope × (S − forward) between `low` and `high`, and 0 outside."""

    slope: float
    low: float
    high: float
    clipped_mass: float  # what the clipping adds to the mean of w
    lowest_area: float  # the integral of T up to `low`


@kernel
def falling_wings(offsets: Vector, values: Vector, nodes: int) -> Vector:
    """Time values that never rise away from the forward, as Hagan's do far out. That would be an arbitrage.

    `offsets` are strikes less the forward. The first `nodes` of them rise, and they alone set the limits.
    """
    limited = values.copy()
    for node in range(1, nodes):
        if offsets[node - 1] > 0:
            limited[node] = min(limited[node], limited[node - 1])
    for node in range(nodes - 2, -1, -1):
        if offsets[node + 1] < 0:
            limited[node] = min(limited[node], limited[node + 1])
    for other in range(nodes, len(values)):
        for node in range(nodes):
            if 0 < offsets[node] < offsets[other] or offsets[other] < offsets[node] < 0:
                limited[other] = min(limited[other], limited[node])
    return limited


@kernel
def fit_series(scale: float, edges: Vector, nodes: Matrix, values: Vector, transforms: Matrix) -> Matrix:
    """`transforms` (3, order, order + 1) take a unit panel's values to its three series."""
    panels, order = nodes.shape
    terms, area = np.zeros((3, panels, order + 1)), 0.0
    for panel in range(panels):
        half = (edges[panel + 1] - edges[panel]) / 2
        terms[AREA, panel, 0] = area
        for node in range(order):
            value = values[panel * order + node]
            spanned = value * half * scale * math.cosh(nodes[panel, node])
            for term in range(order + 1):
                terms[VALUE, panel, term] += value * transforms[VALUE, node, term]
                terms[SLOPE, panel, term] += value / half * transforms[SLOPE, node, term]
                terms[AREA, panel, term] += spanned * transforms[AREA, node, term]
                area += spanned * transforms[AREA, node, term]
    return terms


@inline
def _read(series: Series, strike: float) -> tuple[float, float, float]:
    forward, scale, edges, terms = series
    wanted = math.asinh((strike - forward) / scale)
    u, panel = min(max(wanted, edges[0]), edges[-1]), 0
    while panel < len(edges) - 2 and u > edges[panel + 1]:
        panel += 1
    x = 2 * (u - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
    value = slope = area = 0.0
    basis, before = 1.0, x
    for term in range(terms.shape[2]):
        value += basis * terms[VALUE, panel, term]
        slope += basis * terms[SLOPE, panel, term]
        area += basis * terms[AREA, panel, term]
        basis, before = 2 * x * basis - before, basis
    if abs(wanted - u) > _ROUNDING:
        return 0.0, 0.0, area
    return value, slope / (scale * math.cosh(u)), area


@kernel
def read_smile(series: Series, strike: float) -> tuple[float, float, float]:
    """T, dT/dK and the integral of T. Outside the panels T counts as 0."""
    return _read(series, strike)


@inline
def _put(series: Series, weight: Weight, strike: float, time_value: float) -> float:
    level = min(max(strike, weight.low), weight.high)
    if weight.slope > 0:
        time_value += weight.clipped_mass / weight.slope
    put = max(level - series.forward, 0.0) + (1 + weight.slope * (level - series.forward)) * time_value
    put -= 2 * weight.slope * (_read(series, level)[AREA] - weight.lowest_area)
    return put / (1 + weight.clipped_mass) + max(strike - level, 0.0)


@kernel
def capped_options(
    series: Series, weight: Weight, strikes: Vector, values: Vector, rate_cap: float, value_at_cap: float
) -> tuple[float, Vector, Vector]:
    """The expected capped rate, and its calls and puts. `values` are the strikes' time values."""
    at_cap = _put(series, weight, rate_cap, value_at_cap)
    calls, puts = np.zeros(len(strikes)), np.empty(len(strikes))
    for index, strike in enumerate(strikes):
        if strike < rate_cap:
            puts[index] = _put(series, weight, strike, values[index])
            calls[index] = puts[index] - at_cap + (rate_cap - strike)
        else:
            puts[index] = at_cap + (strike - rate_cap)
    return rate_cap - at_cap, calls, puts


@kernel
def capped_distribution(series: Series, weight: Weight, levels: Vector, rate_cap: float) -> Vector:
    """The chance that the capped rate is under each level: the slope of its puts."""
    chances = np.zeros(len(levels))
    for index, level in enumerate(levels):
        if level >= min(weight.high, rate_cap):
            chances[index] = 1.0
        elif level > weight.low:
            value, slope, _ = _read(series, level)
            chance = (1 + weight.slope * (level - series.forward)) * slope - weight.slope * value
            chance += (level > series.forward) + weight.clipped_mass * (weight.slope > 0)
            chances[index] = min(max(chance / (1 + weight.clipped_mass), 0.0), 1.0)
    return chances
