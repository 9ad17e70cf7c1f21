"""What times and tenors mean: the interface that turns a trade's terms into schedules."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.arrays import Vector
from ratesmile.base.runtime import Runtime
from ratesmile.market.booking import STANDARD, Booking
from ratesmile.market.curve_times import SHORT_DATES
from ratesmile.market.fixings import History
from ratesmile.market.swap_fixings import SwapHistory
from ratesmile.market.swaps import (
    FIXED_PERIOD,
    FLOATING_PERIOD,
    Coupon,
    Fixing,
    Legs,
    Moment,
    Swap,
    SwapBatch,
)

_SWAP_BYTES = 1_000  # the Python objects round a swap's arrays

# An option's expiry in years, and its swap's `tenor`, `fixed_period`, `start` and `end` as posted.
OptionTerms = tuple[float, float | str | None, float | str | None, float | str | None, float | str | None]


class Timeline(ABC):
    """Each `pointer` names the field that a refusal should blame, or the item that holds the fields.

    A swap has a `tenor` or an `end`. One that lacks a past fixing raises `Unpriceable`.
    """

    overnight = False  # whether the market's index compounds daily
    floating_year = 1.0  # the time over which the floating leg accrues 1

    def __init__(self, runtime: Runtime, history: History) -> None:
        self.runtime, self.limits = runtime, runtime.limits
        self._history = history
        self.swap_history = SwapHistory((), 0, "", self.standard_period)
        self._swaps: dict[Hashable, Swap] = {}
        self._caplets: dict[Hashable, Fixing] = {}
        self.bytes_built = 0
        self.content: Hashable = (
            None  # all that its dates and fixings were made from, if that is a posted market
        )
        self.quoted_swaps: dict[Hashable, Swap] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"runtime": None, "content": None}  # a request's runtime stays in its own process

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, runtime=Runtime(state["limits"]))

    def standard_period(self, years: float) -> float:
        """The fixed period of the market's standard swap that is this long, in years."""
        return 1.0

    def business_day_after(self, day: int) -> int:
        return day + 1

    def spot_of(self, day: int) -> int:
        """The day on which a swap that is traded on `day` starts."""
        return day

    @property
    def discounting(self) -> "Timeline":
        """The timeline of the swaps that the discount curve holds when there is a projection curve."""
        return self

    def moment_at(self, time: float) -> Moment:
        """A time of one of its own schedules, with its label."""
        return Moment(time, time)

    @abstractmethod
    def bounds(self, start: float | str, end: float | str, pointer: str) -> tuple[Moment, Moment]:
        """A trade's `start` and `end` as understood."""

    @abstractmethod
    def curve_time(self, time: float | str, pointer: str) -> Moment:
        """A point of a curve or a grid. It is never in the past. `ON`, `TN` and `SN` give their ends."""

    @abstractmethod
    def event(self, time: float | str, pointer: str) -> Moment:
        """An expiry, an exercise or a payment. Its time is negative if it has passed."""

    @abstractmethod
    def swap_at(
        self,
        expiry: Moment,
        tenor: float | str | None,
        fixed_period: float | str | None,
        pointer: str,
        *,
        start: float | str | None = None,
        end: float | str | None = None,
        booking: Booking = STANDARD,
    ) -> Swap:
        """The swap whose rate fixes at `expiry`. Once that has passed, it has its dates but no periods."""

    def prepare_swaps(self, terms: Iterable[OptionTerms]) -> SwapBatch | None:
        """Build together swaps that `swap_at` will be asked for, if that is faster. Gives the new ones."""
        return None

    @abstractmethod
    def swap_from(
        self,
        start: float | str,
        tenor: float | str | None,
        fixed_period: float | str | None,
        pointer: str,
        *,
        end: float | str | None = None,
        booking: Booking = STANDARD,
    ) -> Swap:
        """The swap of a trade's `start`, without the periods that have been paid."""

    @abstractmethod
    def _par_swap(
        self,
        start: float | str | None,
        end: float | str,
        fixed_period: float | str | None,
        pointer: str,
        end_field: str,
    ) -> Swap:
        """`quoted_swap`, for an end that is not a short date."""

    def quoted_swap(
        self,
        start: float | str | None,
        end: float | str,
        fixed_period: float | str | None,
        pointer: str,
        end_field: str,
    ) -> Swap:
        """The swap that a curve quotes, by default from spot. One no longer than the index is a deposit.

        It is kept, so that the next tick's curve need not build it again.
        """
        if (swap := self.quoted_swaps.get(key := (start, end, fixed_period))) is None:
            if end in SHORT_DATES:
                swap = self.deposit(None, end, pointer)
            else:
                swap = self._par_swap(start, end, fixed_period, pointer, end_field)
            self.quoted_swaps[key] = swap
        return swap

    @abstractmethod
    def deposit(self, start: float | str | None, end: float | str, pointer: str) -> Swap:
        """The one period of a deposit or a FRA, by default from spot. It is unpriceable once it has begun."""

    @abstractmethod
    def future(self, start: float | str, end: float | str, averaged: bool, pointer: str) -> Swap:
        """A swap whose par rate is the forward rate on which a future settles."""

    @abstractmethod
    def cap_legs(
        self,
        start: float | str,
        end: float | str,
        period: float | str,
        pointer: str,
        booking: Booking = STANDARD,
    ) -> Legs:
        """Every period of a cap, paid or not, with its notional. Both legs accrue as the index does."""

    @abstractmethod
    def caplets(self, legs: Legs, backward_looking: bool) -> list[Fixing]:
        """The rate of each of the `open_periods` of `cap_legs`. One that has fixed expires at 0."""

    def coupons_of(self, fixed: NDArray[np.void]) -> list[Coupon]:
        """Fixed periods as dates, with the day on which a rate that is set in advance fixes for each."""
        moment = self.moment_at
        return [
            Coupon(self.fixing_for(opens), moment(opens), moment(closes), moment(payment), accrual, notional)
            for opens, closes, payment, notional, accrual, _ in fixed.tolist()
        ]

    def fixing_for(self, start: float) -> Moment:
        """When the rate of a period or a swap that starts at this time fixes."""
        return self.moment_at(start)

    def floating_fixing(self, period: np.void) -> Fixing:
        """The rate of one booked floating period, paid or not, with no spread and a notional of 1."""
        start, end = (self.moment_at(float(period[name])) for name in ("start", "end"))
        legs = Legs.between([start.time, end.time])
        legs.floating["payment"] = legs.fixed["payment"] = period["payment"]
        legs.fixed["accrual"] /= self.floating_year
        self._season(legs.floating)
        swap = self._kept(start, end, legs)
        if self.overnight:
            return Fixing(swap, end.time, start.time)
        return Fixing(swap, max(self.fixing_for(start.time).time, 0.0))

    @abstractmethod
    def business_days(self, start: float, end: float) -> Vector:
        """The times of a period's business days, of which there is at least one. Its end is left out."""

    @abstractmethod
    def booked_legs(
        self,
        start: float | str,
        end: float | str,
        period: float | str | None,
        pointer: str,
        period_field: str,
        booking: Booking = STANDARD,
        *,
        is_start_booked: bool = True,
    ) -> Legs:
        """Every period of a trade's swap, paid or not. It needs no fixings.

        A start that is not booked only says from when to look for periods.
        """

    def ends_of(self, legs: Legs) -> tuple[Moment, Moment]:
        return self.moment_at(legs.fixed.item(0)[0]), self.moment_at(legs.fixed.item(-1)[1])

    def swap_of(self, legs: Legs) -> Swap:
        """What is left of `booked_legs`, or of their later periods. Only those need fixings."""
        start, end = self.ends_of(legs)
        legs = legs.unpaid(lapsed=False)
        self._season(legs.floating)
        return self._kept(start, end, legs)

    @abstractmethod
    def _season(self, floating: NDArray[np.void]) -> None:
        """Put in what has fixed of the periods that are yet to be paid."""

    def _quoted_period(self, edges: list[float], accrual: float, payment: float) -> Swap:
        """A swap that pays on one date the sum of the interest between each pair of `edges`."""
        floating = np.array([(*times, payment, 1.0, 0.0, 0.0) for times in pairwise(edges)], FLOATING_PERIOD)
        fixed = np.array([(edges[0], edges[-1], payment, 1.0, accrual, 0.0)], FIXED_PERIOD)
        return self._kept(self.moment_at(edges[0]), self.moment_at(edges[-1]), Legs(floating, fixed))

    def _kept(self, start: Moment, end: Moment, legs: Legs) -> Swap:
        floating, fixed = legs
        self._count(1, legs)
        return Swap(start, end, floating, fixed, fixed.item(-1)[2] if len(fixed) else 0.0)

    def _count(self, swaps: int, legs: Legs) -> None:
        self.bytes_built += swaps * _SWAP_BYTES + legs.floating.nbytes + legs.fixed.nbytes
        if self.bytes_built > self.limits.max_memory_bytes:
            self.limits.check("max_memory_bytes", self.bytes_built, "bytes of schedules")
