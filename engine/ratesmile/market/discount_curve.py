"""A curve as the engine uses it: log discount factors, linear between nodes."""

import math
from dataclasses import dataclass

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.market.curve_kernels import log_discounts


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    nodes: Matrix  # (2, points + 1): times from 0, and log discount factors from 0
    known_until: float  # past this time the last forward rate continues, which deserves a warning

    @classmethod
    def through(cls, times: Vector, logs: Vector) -> "DiscountCurve":
        return cls(np.array([[0.0, *times], [0.0, *logs]]), float(times[-1]))

    @classmethod
    def flat(cls, rate: float) -> "DiscountCurve":
        return cls(np.array([[0.0, 1.0], [0.0, -rate]]), math.inf)

    def log_discounts(self, times: Vector) -> Vector:
        return log_discounts(self.nodes, np.array(times, dtype=float))

    def discounts(self, times: Vector) -> Vector:
        return np.exp(self.log_discounts(times))

    def discount(self, time: float) -> float:
        return float(self.discounts(np.array([time]))[0])

    def zero_rates(self, times: Vector) -> Vector:
        """Continuously compounded. At time 0 it is the limit, the first forward rate."""
        later = np.maximum(times, self.nodes[0, 1])  # the rate is constant up to the first node
        rates: Vector = -self.log_discounts(later) / later
        return rates
