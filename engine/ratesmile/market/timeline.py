"""What times and tenors mean. Here they are plain years, with no lags and no holidays."""

import math
from typing import Protocol

import numpy as np

from ratesmile.base.errors import invalid
from ratesmile.base.limits import Limits
from ratesmile.base.units import SAME_TIME, Tenor, parse_time_text, years_of
from ratesmile.market.swaps import FIXED_PERIOD, FLOATING_PERIOD, Fixing, Moment, Swap

DEFAULT_FIXED_PERIOD = "1Y"
_SHORTEST_STUB = 1e-6  # half a minute: anything shorter is rounding in the caller's numbers


class Timeline(Protocol):
    """Each `pointer` names the field that a refusal should blame, or the item that holds the fields."""

    def curve_time(self, time: float | str, pointer: str) -> Moment:
        """A point of a curve or a grid."""

    def event(self, time: float | str, pointer: str) -> Moment:
        """An expiry, an exercise or a payment."""

    def swap_at(
        self, expiry: Moment, tenor: float | str, fixed_period: float | str | None, pointer: str
    ) -> Swap:
        """The swap whose rate fixes at `expiry`."""

    def swap_from(
        self, start: float | str, tenor: float | str, fixed_period: float | str | None, pointer: str
    ) -> Swap:
        """The swap of a trade's `start`."""

    def caplets(
        self, start: float | str, end: float | str, period: float | str, backward_looking: bool, pointer: str
    ) -> list[Fixing]:
        """The rate of each period of a cap."""


class YearTimeline:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._swaps: dict[tuple[float, ...], Swap] = {}

    def curve_time(self, time: float | str, pointer: str) -> Moment:
        if isinstance(time, str) and not isinstance(parse_time_text(time), Tenor):
            raise invalid(pointer, "a date needs market.valuation_date; without one, give years or a tenor")
        years = years_of(time)
        return Moment(years, years)

    event = curve_time

    def swap_at(
        self, expiry: Moment, tenor: float | str, fixed_period: float | str | None, pointer: str
    ) -> Swap:
        if years_of(tenor) < _SHORTEST_STUB:
            raise invalid(f"{pointer}/tenor", "is too short to accrue interest")
        period = years_of(fixed_period or DEFAULT_FIXED_PERIOD)
        return self._swap(expiry.time, expiry.time + years_of(tenor), period, f"{pointer}/fixed_period")

    def swap_from(
        self, start: float | str, tenor: float | str, fixed_period: float | str | None, pointer: str
    ) -> Swap:
        return self.swap_at(self.event(start, f"{pointer}/start"), tenor, fixed_period, pointer)

    def caplets(
        self, start: float | str, end: float | str, period: float | str, backward_looking: bool, pointer: str
    ) -> list[Fixing]:
        first, last = self.event(start, f"{pointer}/start").time, self.event(end, f"{pointer}/end").time
        if last < first + _SHORTEST_STUB:
            raise invalid(f"{pointer}/end", f"must be after the start, {first:g}")
        fixings = []
        for opens, closes in self._periods(first, last, years_of(period), f"{pointer}/period"):
            swap = self._swap(opens, closes, math.inf, pointer)
            fixings.append(Fixing(swap, closes, opens) if backward_looking else Fixing(swap, opens))
        return fixings

    def _periods(self, start: float, end: float, period: float, pointer: str) -> list[tuple[float, float]]:
        """Counted back from the end, so that an odd period comes first and is short."""
        count = (end - start - _SHORTEST_STUB) / period
        self._limits.check("max_schedule_periods", count, "periods", pointer)
        if period < _SHORTEST_STUB:
            raise invalid(pointer, "is too short to accrue interest")
        inner = [round(end - back * period, 12) for back in range(math.ceil(count) - 1, 0, -1)]
        return list(zip([start, *inner], [*inner, end], strict=True))

    def _swap(self, start: float, end: float, period: float, pointer: str) -> Swap:
        key = (round(start / SAME_TIME), round(end / SAME_TIME), min(period, end - start))
        if key not in self._swaps:
            periods = self._periods(start, end, period, pointer)
            self._swaps[key] = Swap(
                Moment(start, start),
                Moment(end, end),
                np.array([(opens, closes, closes, 1.0, 0.0) for opens, closes in periods], FLOATING_PERIOD),
                np.array(
                    [(opens, closes, closes, 1.0, closes - opens) for opens, closes in periods], FIXED_PERIOD
                ),
                last_payment=end,
            )
        return self._swaps[key]
