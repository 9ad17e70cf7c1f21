"""A curve as the engine uses it: log discount factors at any time, interpolated between nodes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.market.interpolation import (
    LOG,
    LOG_LINEAR_COLUMNS,
    MONOTONE_CONVEX_COLUMNS,
    START_GAP,
    TIME,
    log_discounts,
    set_gaps,
)

Interpolation = Literal["log_linear", "monotone_convex"]

_COLUMNS: dict[Interpolation, int] = {
    "log_linear": LOG_LINEAR_COLUMNS,
    "monotone_convex": MONOTONE_CONVEX_COLUMNS,
}
_SAME_LOG = 1e-15


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    nodes: Matrix  # the table of `interpolation.py`, which only this package reads
    known_until: float  # past this time the last forward rate continues, which deserves a warning

    @classmethod
    def through(
        cls,
        times: Vector,
        logs: Vector,
        interpolation: Interpolation = "log_linear",
        known_until: float | None = None,
    ) -> "DiscountCurve":
        """The curve with these log discount factors at these rising times, which are all after today."""
        nodes = np.zeros((len(times) + 1, _COLUMNS[interpolation]))
        nodes[1:, TIME], nodes[1:, LOG] = times, logs
        curve = cls(nodes, float(times[-1]) if known_until is None else known_until)
        if curve.is_smooth:
            set_gaps(nodes, True)
        return curve

    @property
    def is_smooth(self) -> bool:
        """Whether the forward rate is continuous, so that a segment depends on its neighbours."""
        return bool(self.nodes.shape[1] == MONOTONE_CONVEX_COLUMNS)

    @property
    def knots(self) -> Vector:
        """The times, from today on, at which the forward rate may jump or turn."""
        return self.nodes[:, TIME]

    def mean_forwards(self) -> Vector:
        """The continuously compounded forward rate from each knot to the next."""
        forwards: Vector = -np.diff(self.nodes[:, LOG]) / np.diff(self.knots)
        return forwards

    def log_discounts(self, times: Vector) -> Vector:
        return log_discounts(self.nodes, np.array(times, dtype=float))

    def discounts(self, times: Vector) -> Vector:
        return np.exp(self.log_discounts(times))

    def discount(self, time: float) -> float:
        return float(self.discounts(np.array([time]))[0])

    def zero_rates(self, times: Vector) -> Vector:
        """Continuously compounded. At time 0 it is the limit, today's instantaneous forward rate."""
        today = self.mean_forwards()[0] + (self.nodes[1, START_GAP] if self.is_smooth else 0.0)
        rates = np.full(len(times), today)
        np.divide(-self.log_discounts(times), times, out=rates, where=times > 1e-100)
        return rates

    def agrees_until(self, other: "DiscountCurve", time: float) -> bool:
        """Whether a curve with the same knots has the same discount factors up to `time`."""
        knots = np.append(self.knots[self.knots < time], time)
        times = np.concatenate([knots, knots[:-1] + np.diff(knots) / 3])
        return bool(np.abs(self.log_discounts(times) - other.log_discounts(times)).max() <= _SAME_LOG)

    def stepped(self, node: int, size: float) -> "DiscountCurve":
        """The curve with the logs lowered by a small `size` from one node on, to first order."""
        nodes = self.nodes.copy()
        nodes[node:, LOG] -= size
        if self.is_smooth:
            set_gaps(nodes, False)
        return DiscountCurve(nodes, self.known_until)
