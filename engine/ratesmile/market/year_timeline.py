"""Times and tenors as plain years, with no lags or holidays."""

import math

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.arrays import Vector
from ratesmile.base.errors import Unpriceable, invalid
from ratesmile.base.runtime import Runtime
from ratesmile.base.units import MAX_YEARS, SAME_TIME, Tenor, parse_time_text, years_of
from ratesmile.market.booking import STANDARD, Booking
from ratesmile.market.curve_times import SHORT_DATES
from ratesmile.market.days import DAYS_A_YEAR, day_of, show_day
from ratesmile.market.fixings import History
from ratesmile.market.swaps import (
    DEFAULT_FIXED_PERIOD,
    Fixing,
    Legs,
    Moment,
    Swap,
)
from ratesmile.market.timeline import Timeline

_WEEKDAYS_A_YEAR = 260
_SHORTEST_STUB = 1e-6  # half a minute: anything shorter is rounding in the caller's numbers


class YearTimeline(Timeline):
    """With a valuation day it also reads ISO dates, as days over 365."""

    def __init__(self, runtime: Runtime, today: int | None = None, history: History | None = None) -> None:
        super().__init__(runtime, history or History())
        self.today = today

    def curve_time(self, time: float | str, pointer: str) -> Moment:
        if time in SHORT_DATES:
            return self.moment_at((SHORT_DATES.index(time) + 1) / DAYS_A_YEAR)
        moment = self.event(time, pointer)
        if moment.time < 0 and self.today is not None:
            raise invalid(pointer, f"{time} is before the valuation date, {show_day(self.today)}")
        return moment

    def event(self, time: float | str, pointer: str) -> Moment:
        parsed = parse_time_text(time) if isinstance(time, str) else None
        if parsed is None or isinstance(parsed, Tenor):
            years = years_of(time)
        elif self.today is None:
            raise invalid(pointer, "a date needs market.valuation_date; without one, give years or a tenor")
        else:
            years = (day_of(parsed) - self.today) / DAYS_A_YEAR
            if abs(years) > MAX_YEARS:
                raise invalid(pointer, f"is more than {MAX_YEARS:g} years from the valuation date")
        return Moment(years, years)

    def bounds(self, start: float | str, end: float | str, pointer: str) -> tuple[Moment, Moment]:
        first = self.event(start, f"{pointer}/start")
        return first, self.moment_at(self._end(first.time, None, end, pointer))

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
        first = expiry.time if start is None else self.event(start, f"{pointer}/start").time
        if first < expiry.time - SAME_TIME:
            raise invalid(f"{pointer}/start", f"must not be before the expiry, {expiry.time:g}")
        last = self._end(first, tenor, end, pointer)
        return self._swap(first, last, fixed_period, booking, pointer, lapsed=expiry.time < 0)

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
        first = self.event(start, f"{pointer}/start").time
        return self._swap(first, self._end(first, tenor, end, pointer), fixed_period, booking, pointer)

    def _par_swap(
        self,
        start: float | str | None,
        end: float | str,
        fixed_period: float | str | None,
        pointer: str,
        end_field: str,
    ) -> Swap:
        if start is not None:
            return self.swap_from(start, None, fixed_period, pointer, end=end)
        last = self.curve_time(end, f"{pointer}/{end_field}").time
        if last < _SHORTEST_STUB:
            raise invalid(f"{pointer}/{end_field}", "must be later than today")
        return self._swap(0.0, last, fixed_period, STANDARD, pointer)

    def deposit(self, start: float | str | None, end: float | str, pointer: str) -> Swap:
        if end in SHORT_DATES:
            first, last = ((SHORT_DATES.index(end) + days) / DAYS_A_YEAR for days in (0, 1))
        else:
            first, last = (each.time for each in self.bounds(start or 0.0, end, pointer))
        if first < 0:
            raise Unpriceable("it has begun")
        return self._quoted_period([first, last], last - first, last)

    def future(self, start: float | str, end: float | str, averaged: bool, pointer: str) -> Swap:
        first, last = (each.time for each in self.bounds(start, end, pointer))
        if first < 0:
            raise Unpriceable("it has begun, and its fixings need market.conventions")
        days = max(round((last - first) * DAYS_A_YEAR), 1) if averaged else 1
        self.limits.check("max_schedule_periods", days, "days", f"{pointer}/end")
        return self._quoted_period(np.linspace(first, last, days + 1).tolist(), last - first, last)

    def cap_legs(
        self,
        start: float | str,
        end: float | str,
        period: float | str,
        pointer: str,
        booking: Booking = STANDARD,
    ) -> Legs:
        return self.booked_legs(
            start, end, period, pointer, "period", booking._replace(strikes=None, spread=None)
        )

    def caplets(self, legs: Legs, backward_looking: bool) -> list[Fixing]:
        caplets = []
        for opens, closes, _, notional, *_ in legs.fixed[legs.open_periods()].tolist():
            if backward_looking and opens < -SAME_TIME:
                message = "a backward-looking period is under way, and its fixings need market.conventions"
                raise Unpriceable(message, "start")
            swap = self._swap(
                opens, closes, math.inf, STANDARD if notional == 1 else Booking((notional,)), ""
            )
            expiry, compounds_from = (closes, max(opens, 0.0)) if backward_looking else (opens, None)
            caplets.append(Fixing(swap, max(expiry, 0.0), compounds_from, expiry))
        return caplets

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
        (first, last), years = self.bounds(start, end, pointer), years_of(period or DEFAULT_FIXED_PERIOD)
        return self._legs(first.time, last.time, years, booking, pointer, period_field)

    def business_days(self, start: float, end: float) -> Vector:
        """With a valuation day they are the weekdays. Without one, they are evenly spaced."""
        if self.today is None:
            return np.linspace(start, end, max(round((end - start) * _WEEKDAYS_A_YEAR), 1), endpoint=False)
        days = np.arange(*(math.ceil((time - SAME_TIME) * DAYS_A_YEAR) for time in (start, end)))
        days = days[(days + self.today + 1) % 7 < 5]  # day 0 is a Tuesday
        return days / DAYS_A_YEAR if len(days) else np.array([start])

    def _end(self, start: float, tenor: float | str | None, end: float | str | None, pointer: str) -> float:
        if end is None:
            assert tenor is not None
            if years_of(tenor) < 2 * _SHORTEST_STUB:
                raise invalid(f"{pointer}/tenor", "is too short to accrue interest")
            return start + years_of(tenor)
        last = self.event(end, f"{pointer}/end").time
        if last < start + 2 * _SHORTEST_STUB:
            raise invalid(f"{pointer}/end", f"must be after the start, {start:g}")
        return last

    def _swap(
        self,
        start: float,
        end: float,
        fixed_period: float | str | None,
        booking: Booking,
        pointer: str,
        lapsed: bool = False,
    ) -> Swap:
        period = years_of(fixed_period or DEFAULT_FIXED_PERIOD)
        key = (round(start / SAME_TIME), round(end / SAME_TIME), min(period, end - start), booking, lapsed)
        if key not in self._swaps:
            legs = self._legs(start, end, period, booking, pointer, "fixed_period")
            if lapsed or start <= 0:
                legs = legs.unpaid(lapsed)
                self._season(legs.floating)
            self._swaps[key] = self._kept(Moment(start, start), Moment(end, end), legs)
        return self._swaps[key]

    def _legs(
        self, start: float, end: float, period: float, booking: Booking, pointer: str, period_field: str
    ) -> Legs:
        for name in ("fixed_day_count", "roll"):
            if getattr(booking, name):
                raise invalid(
                    f"{pointer}/{name}", "needs real dates; give market.valuation_date and conventions"
                )
        count = (end - start - _SHORTEST_STUB) / period
        self.limits.check("max_schedule_periods", count, "periods", f"{pointer}/{period_field}")
        if period < _SHORTEST_STUB:
            raise invalid(f"{pointer}/{period_field}", "is too short to accrue interest")
        inner = math.ceil(count) - 1
        if booking.has_long_stub and inner > 0 and (inner + 1) * period > end - start + _SHORTEST_STUB:
            inner -= 1
        if booking.has_last_stub:
            edges = [round(start + whole * period, 12) for whole in range(1, inner + 1)]
        else:
            edges = [round(end - whole * period, 12) for whole in range(inner, 0, -1)]
        legs = Legs.between([start, *edges, end])
        booking.set_amounts(legs, self.floating_year, pointer)
        return legs

    def _season(self, floating: NDArray[np.void]) -> None:
        if len(floating) and floating[0]["start"] < 0:
            self._fix_in_advance(floating[0])

    def _fix_in_advance(self, period: np.void) -> None:
        """The running period takes the fixing of the day on which it started."""
        assert self.today is not None
        if days := round(period["start"] * DAYS_A_YEAR):
            period["accrued"] = self._history[self.today + days] * (period["end"] - period["start"])
        period["start"] = period["end"] if days else 0.0
