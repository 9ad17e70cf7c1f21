"""Swaps as schedules in years from today, free of any curve, grid or calendar."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.arrays import Vector


class Moment(NamedTuple):
    time: float  # years from today
    label: float | str  # as results echo it: an ISO date where the market has dates


FIXED_PERIOD = np.dtype([(name, float) for name in ("start", "end", "payment", "notional", "accrual")])

# A floating period pays (1 + accrued) Q(start) / Q(end) − 1, with Q the projection curve. `accrued` is
# the interest that has already fixed, and `start` is where the rest begins: at `end`, if nothing is left.
FLOATING_PERIOD = np.dtype([(name, float) for name in ("start", "end", "payment", "notional", "accrued")])


@dataclass(frozen=True, eq=False)
class Swap:
    """The two legs, per unit of notional. A timeline gives equal terms the same object."""

    start: Moment
    end: Moment
    floating: NDArray[np.void]  # (periods,) of FLOATING_PERIOD
    fixed: NDArray[np.void]  # (periods,) of FIXED_PERIOD
    last_payment: float


class Fixing(NamedTuple):
    """A swap's rate as observed at one time. A caplet's rate is that of a one-period swap."""

    swap: Swap
    expiry: float  # years to when the rate is known
    compounds_from: float | None = None  # a backward-looking rate accrues from here to its expiry

    def decay(self, times: Vector) -> Vector:
        """The share of the rate that is still open at each time, which scales its volatility."""
        if self.compounds_from is None:
            return np.ones_like(times)
        return np.clip((self.expiry - times) / (self.expiry - self.compounds_from), 0.0, 1.0)

    @property
    def variance_time(self) -> float:
        """The time over which a quoted vol runs: the integral of the squared decay."""
        if self.compounds_from is None:
            return self.expiry
        opens = max(self.compounds_from, 0.0)
        return opens + (self.expiry - opens) ** 3 / (3 * (self.expiry - self.compounds_from) ** 2)
