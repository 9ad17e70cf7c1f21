"""A swap rate's law under the measure of a payment, from its smile under that of its annuity.

The payment's bond over the annuity is taken as linear in the rate, w(S) = 1 + b (S − S0). With T(K) the
time value at the strike K, a put that is paid on that bond is then worth

    E[(K − S)⁺ w(S)] = (K − S0)⁺ + w(K) T(K) − 2 b ∫ T up to K

and calls, capped rates and the distribution function all follow from puts. Where the line would turn
negative w is 0 instead, so that the law is a true one; that also ends the integral.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ratesmile.base.arrays import Indices, Matrix, Vector
from ratesmile.numerics.quadrature import panel_nodes, unit_rule

_REACH = 0.5  # the strikes go this far under zero if the rate can, and at least this far over the forward

_ROUNDING = 1e-14
_ORDER = 8
_WIDTH = 0.7  # of a panel, in u
_CORE_VOL = 1e-3  # strikes are evenly spaced within this normal vol's deviation, and geometrically outside
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * unit_rule(_ORDER)[0] - 1, _ORDER - 1)).T
_TO_SLOPE, _TO_AREA = (
    _TO_SERIES @ matrix
    for matrix in (
        chebyshev.chebder(np.eye(_ORDER), axis=1),
        chebyshev.chebint(np.eye(_ORDER), lbnd=-1, axis=1),
    )
)


@dataclass(frozen=True, eq=False)
class Panels:
    """Of the strikes K = forward + scale × sinh(u). They meet at the forward, where T has its kink.

    Only their number depends on the book, and they move smoothly with the curve.
    """

    forward: float
    scale: float
    edges: Vector  # (panels + 1,) in u

    @classmethod
    def spanning(cls, forward: float, expiry: float, lowest: float, highest: float) -> "Panels":
        scale = _CORE_VOL * math.sqrt(expiry)
        bottom = max(lowest, min(forward, 0.0) - _REACH)
        low = min(math.asinh((bottom - forward) / scale), -1e-3)
        high = math.asinh(max(highest - forward, _REACH) / scale)
        edges = _WIDTH * np.arange(math.floor(low / _WIDTH + 1e-6), math.ceil(high / _WIDTH) + 1, dtype=float)
        edges[0] = low
        return cls(forward, scale, edges)

    def strikes(self, u: Vector) -> Vector:
        return self.forward + self.scale * np.sinh(u)

    @property
    def nodes(self) -> Matrix:
        """In u, shape (panels, order)."""
        return panel_nodes(self.edges, _ORDER)


def falling_wings(offsets: Vector, values: Vector, nodes: int) -> Vector:
    """Time values that never rise away from the forward, as Hagan's do far out. That would be an arbitrage.

    `offsets` are strikes less the forward. The first `nodes` of them rise, and they alone set the limits.
    """
    limited = values.copy()
    for sign in (1, -1):
        distances, wing = (sign * offsets[:nodes])[::sign], values[:nodes][::sign]
        limits = np.minimum.accumulate(np.append(np.inf, wing[distances > 0]))
        limited = np.minimum(limited, limits[distances[distances > 0].searchsorted(sign * offsets)])
    return limited


class Smile:
    """Time values on panels, as a polynomial in u on each. Outside the panels they count as 0."""

    def __init__(self, panels: Panels, values: Vector, quoted: dict[float, float]) -> None:
        """`values` are at the panels' nodes, and `quoted` has those of the strikes that puts will take."""
        self.panels, self.quoted = panels, quoted
        self.edges = panels.strikes(panels.edges)
        nodes, self._halves = panels.nodes, np.diff(panels.edges) / 2
        table = values.reshape(nodes.shape)
        self._values, self._slopes = table @ _TO_SERIES, table @ _TO_SLOPE / self._halves[:, None]
        self._areas = (table * panels.scale * np.cosh(nodes)) @ _TO_AREA * self._halves[:, None]
        self._areas[1:, 0] += np.cumsum(self._areas.sum(axis=1))[:-1]

    def areas(self, strikes: Vector) -> Vector:
        """The integral of the time value up to each strike."""
        panel, basis, _ = self._locate(strikes)
        return np.asarray((self._areas[panel] * basis).sum(axis=1))

    def values_and_slopes(self, strikes: Vector) -> tuple[Vector, Vector]:
        panel, basis, u = self._locate(strikes)
        inside = (strikes >= self.edges[0] - _ROUNDING) & (strikes <= self.edges[-1] + _ROUNDING)
        values, slopes = (
            (series[panel] * basis[:, : series.shape[1]]).sum(axis=1) * inside
            for series in (self._values, self._slopes)
        )
        return values, slopes / (self.panels.scale * np.cosh(u))

    def _locate(self, strikes: Vector) -> tuple[Indices, Matrix, Vector]:
        panels = self.panels
        u = np.arcsinh((strikes.clip(self.edges[0], self.edges[-1]) - panels.forward) / panels.scale)
        panel = panels.edges[1:-1].searchsorted(u)
        within = ((u - panels.edges[panel]) / self._halves[panel] - 1).clip(-1.0, 1.0)
        return panel, np.cos(np.arccos(within)[:, None] * np.arange(_ORDER + 1)), u


class Options(NamedTuple):
    """Undiscounted, under the measure of the payment."""

    expected: float  # the rate or the spread
    calls: Vector  # (strikes,)
    puts: Vector


class PaidRate:
    def __init__(self, smile: Smile, slope: float) -> None:
        """`slope` is b."""
        self.smile, self.slope, self.forward = smile, slope, smile.panels.forward
        root = self.forward - 1 / slope if slope else math.inf
        self._support = (root, math.inf) if slope > 0 else (-math.inf, root)
        # The time value where w reaches 0. Past the strikes it is taken to fall as the distance squared.
        end = float(smile.edges[0]) if slope > 0 else self.forward + _REACH
        nearest = max(root, end) if slope > 0 else min(root, end)
        self._tail = max(float(smile.values_and_slopes(np.array([nearest]))[0][0]), 0.0)
        self._tail *= min(slope * (self.forward - end), 1.0) ** 2
        self.clipped_mass = abs(slope) * self._tail  # what clipping w at 0 adds to its mean
        self._lowest_area = float(smile.areas(np.array([root]))[0]) if slope > 0 else 0.0

    def options(self, strikes: Vector, rate_cap: float) -> Options:
        """On the rate once it is capped. The smile must quote the cap, and the strikes under it."""
        levels = np.append(np.minimum(strikes, rate_cap), rate_cap)
        puts = self._puts(levels)
        calls = puts[:-1] - puts[-1] + (rate_cap - levels[:-1])
        return Options(rate_cap - float(puts[-1]), calls, puts[:-1] + (strikes - levels[:-1]))

    def neglected(self) -> float:
        """Roughly the chance of the rates at which w is clipped, or which are under the strip."""
        lowest, _ = self.smile.values_and_slopes(self.smile.edges[:1])
        return max(self.clipped_mass, float(lowest[0]) / _REACH)

    def adjustment(self, rate_cap: float) -> float:
        """The convexity adjustment that the strikes up to the cap make."""
        return 2 * self.slope * (float(self.smile.areas(np.array([rate_cap]))[0]) - self._lowest_area)

    def distribution(self, levels: Vector, rate_cap: float) -> Vector:
        """The chance that the capped rate is under each level."""
        values, slopes = self.smile.values_and_slopes(levels)
        chances = self._weights(levels) * slopes - self.slope * values + (levels > self.forward)
        chances = (chances + self.clipped_mass * (self.slope > 0)) / (1 + self.clipped_mass)
        low, high = self._support
        return np.where(levels >= min(high, rate_cap), 1.0, chances.clip(0.0, 1.0) * (levels > low))

    def kinks(self, rate_cap: float) -> Vector:
        """Levels that span the capped rate's range. Between them its distribution is smooth."""
        low, high = self._support
        return np.append(self.smile.edges, rate_cap).clip(min(low, rate_cap), min(high, rate_cap))

    def _weights(self, levels: Vector) -> Vector:
        return 1 + self.slope * (levels - self.forward)

    def _puts(self, strikes: Vector) -> Vector:
        levels = strikes.clip(*self._support)
        values = np.array([self.smile.quoted[strike] for strike in strikes.tolist()])
        values += self._tail * (self.slope > 0)
        puts = np.maximum(levels - self.forward, 0.0) + self._weights(levels) * values
        puts -= 2 * self.slope * (self.smile.areas(levels) - self._lowest_area)
        return np.asarray(puts / (1 + self.clipped_mass) + np.maximum(strikes - levels, 0.0))
