"""Swaps, caplets and coupons on real dates, by the rules of docs/conventions.md."""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise, repeat

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.arrays import Indices, Vector
from ratesmile.base.errors import Unpriceable, invalid
from ratesmile.base.runtime import Runtime
from ratesmile.base.units import Tenor, parse_time_text
from ratesmile.market.booking import STANDARD, Booking
from ratesmile.market.calendars import ROLLED
from ratesmile.market.conventions import CONVENTIONS, LONGEST_YEAR, ONE_DAY, Conventions
from ratesmile.market.curve_times import SHORT_DATES, posted_day
from ratesmile.market.days import (
    DAYS_A_YEAR,
    MONTH_STARTS,
    quoted_length,
    show_day,
)
from ratesmile.market.fixings import History, OvernightGrowth
from ratesmile.market.schedule_kernels import DAY_COUNTS, SAME_DAY, batch_legs, swap_legs
from ratesmile.market.spans import Span, Spans, check_order, tenor_of
from ratesmile.market.swap_batches import batch_spans, read_terms
from ratesmile.market.swaps import Fixing, Legs, Moment, Swap, SwapBatch
from ratesmile.market.timeline import OptionTerms, Timeline

_DAY_WORK = 500.0  # for each day of the overnight rate's past
_FUTURE_DAY_WORK = 1e4
_LEAST_BATCH = 16  # fewer swaps are built faster one by one
_LONGEST_IN_BATCH = 250  # in periods: a batch is built before its memory is counted


class DatedTimeline(Timeline):
    def __init__(self, today: int, conventions: Conventions, history: History, runtime: Runtime) -> None:
        super().__init__(runtime, history)
        self.today = today
        self.conventions = conventions
        self.spans = Spans(today, conventions)
        self.booked = self.spans  # what a trade's start and end count from, which a later day keeps
        self.calendar, self.spot = self.spans.calendar, self.spans.spot
        self.overnight = conventions.term is None
        self.floating_year = conventions.basis / DAYS_A_YEAR
        self._moments: dict[int, Moment] = {}
        self._events: dict[float | str, Moment] = {}
        self._prepared: dict[OptionTerms, Swap] = {}

    @cached_property
    def discounting(self) -> Timeline:
        if (name := self.conventions.discounted_on) is None:
            return self
        history = History()
        history.advice = f"market.fixings are not those of {name}"
        own = self.conventions
        conventions = CONVENTIONS[name]._replace(calendar_name=own.calendar_name, holidays=own.holidays)
        return DatedTimeline(self.today, conventions, history, self.runtime)

    def standard_period(self, years: float) -> float:
        return self.conventions.standard_period(years * DAYS_A_YEAR).years

    def business_day_after(self, day: int) -> int:
        return self.calendar.advance(day, 1)

    def spot_of(self, day: int) -> int:
        return self.calendar.advance(day, self.conventions.spot_lag)

    def moment(self, day: int) -> Moment:
        if (moment := self._moments.get(day)) is None:
            moment = self._moments[day] = Moment((day - self.today) / DAYS_A_YEAR, show_day(day))
        return moment

    def day_at(self, time: float) -> int:
        return self.spans.day_at(time)

    def moment_at(self, time: float) -> Moment:
        return self.moment(self.day_at(time))

    def bounds(self, start: float | str, end: float | str, pointer: str) -> tuple[Moment, Moment]:
        span = self.booked.span(self.booked.from_spot(start, f"{pointer}/start"), None, end, pointer)
        return self.moment(span.start), self.moment(self.calendar.roll(span.end))

    def curve_time(self, time: float | str, pointer: str) -> Moment:
        if not isinstance(time, str):
            return Moment(time, time)
        if time in SHORT_DATES:
            return self.moment(self.spans.short_date(time)[1])
        day = self.spans.unrolled(time, self.today, pointer)
        if day < self.today:
            raise invalid(pointer, f"{time} is before the valuation date, {show_day(self.today)}")
        if day > self.today and isinstance(parse_time_text(time), Tenor):
            day = self.calendar.roll(self.spans.clear_of(self.today, day))
        return self.moment(day)

    def event(self, time: float | str, pointer: str) -> Moment:
        if time not in self._events:
            self._events[time] = self.moment(
                self.calendar.roll(self.spans.unrolled(time, self.today, pointer))
            )
        return self._events[time]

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
        if booking is STANDARD and (
            swap := self._prepared.get((expiry.time, tenor, fixed_period, start, end))
        ):
            return swap
        expires = self.day_at(expiry.time)
        if start is None:
            first = self.calendar.advance(expires, self.conventions.spot_lag)
        else:
            first = self.booked.from_spot(start, f"{pointer}/start")
            if self.calendar.roll(first) < expires:
                raise invalid(f"{pointer}/start", f"must not be before the expiry, {expiry.label}")
        first = self.booked.start_day(first, posted_day(start) is not None, booking)
        span, period = self.booked.schedule(first, tenor, end, fixed_period, booking, pointer, "fixed_period")
        return self._swap(span, period, booking, pointer, lapsed=expires < self.today)

    def prepare_swaps(self, terms: Iterable[OptionTerms]) -> SwapBatch | None:
        wanted = [each for each in dict.fromkeys(terms) if each[0] > 0 and each not in self._prepared]
        if len(wanted) < _LEAST_BATCH:
            return None
        conventions, longest = self.conventions, min(self.limits.max_schedule_periods, _LONGEST_IN_BATCH)
        places, rows = batch_spans(
            read_terms(wanted, self.today), self.calendar, conventions, self.spot, longest
        )
        rules = (self.today, conventions.payment_lag, DAY_COUNTS[conventions.fixed_day_count])
        floating, fixed, firsts = batch_legs(self.calendar.tables, MONTH_STARTS, rows, rules)
        batch = SwapBatch([], Legs(floating, fixed), firsts)
        self._count(len(rows), batch.legs)
        ends, payments = self.calendar.tables[ROLLED, rows[:, 1]], fixed["payment"][firsts[1:, 1] - 1]
        swaps = map(
            Swap,
            map(self.moment, rows[:, 0].tolist()),
            map(self.moment, ends.tolist()),
            (floating[first:stop] for first, stop in pairwise(firsts[:, 0].tolist())),
            (fixed[first:stop] for first, stop in pairwise(firsts[:, 1].tolist())),
            payments.tolist(),
        )
        batch.swaps.extend(swaps)
        starts, lasts, rolls, _, months = rows.T.tolist()
        spans, periods = zip(starts, lasts, rolls, repeat(0), repeat(False)), zip(months, repeat(0))
        keys = zip(spans, periods, repeat(STANDARD), repeat(False))  # as in `_swap`
        shared = map(self._swaps.setdefault, keys, batch.swaps)
        self._prepared.update(zip(map(wanted.__getitem__, places.tolist()), shared, strict=True))
        return batch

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
        first = self._start_day(start, booking, pointer)
        span, period = self.booked.schedule(first, tenor, end, fixed_period, booking, pointer, "fixed_period")
        return self._swap(span, period, booking, pointer)

    def _par_swap(
        self,
        start: float | str | None,
        end: float | str,
        fixed_period: float | str | None,
        pointer: str,
        end_field: str,
    ) -> Swap:
        spans, place, length = self.spans, f"{pointer}/{end_field}", quoted_length(end)
        first = self.spot if start is None else spans.from_spot(start, f"{pointer}/start")
        last = (
            spans.unrolled(end, self.today, place)
            if length is None
            else spans.after(self.spot, length, place)
        )
        span = spans.span_to(first, last, length, place)
        if start is None and last - first <= LONGEST_YEAR:
            closes, index = spans.index_day(end, place), self.conventions.term or ONE_DAY
            if closes <= spans.index_end(index, place):
                return self._simple_period(span.start, closes, self.conventions.payment_lag)
        period = self.conventions.standard_period(span.end - span.start)
        if fixed_period is not None:
            period = tenor_of(fixed_period, f"{pointer}/fixed_period")
        span = span._replace(roll=SAME_DAY) if period.days else span
        return self._swap(span if length else spans.unrolled_span(span, period), period, STANDARD, pointer)

    def deposit(self, start: float | str | None, end: float | str, pointer: str) -> Swap:
        if end in SHORT_DATES:
            return self._simple_period(*self.spans.short_date(end))
        opens = self.spans.index_day(start or 0.0, f"{pointer}/start")
        closes = self.spans.index_day(end, f"{pointer}/end")
        check_order(opens, closes, f"{pointer}/end")
        if opens < self.today:
            raise Unpriceable("it has begun")
        return self._simple_period(opens, closes)

    def future(self, start: float | str, end: float | str, averaged: bool, pointer: str) -> Swap:
        """Its dates are not rolled: a month's average runs from the 1st, whatever day that is."""
        opens, closes = (
            self.spans.from_spot(start, f"{pointer}/start"),
            self.spans.from_spot(end, f"{pointer}/end"),
        )
        check_order(opens, closes, f"{pointer}/end")
        if not self.overnight:
            if averaged:
                raise invalid(
                    f"{pointer}/averaged", "needs an overnight index, but this curve's is a term rate"
                )
            if opens < self.today:
                raise Unpriceable("its rate has fixed")
            return self._simple_period(opens, closes)
        known_until = max(self._known_until(closes), opens)
        if known_until == closes:
            raise Unpriceable("its rate has fixed")
        if known_until == opens and not averaged:
            return self._simple_period(opens, closes)
        self.limits.check("max_schedule_periods", closes - opens, "days", f"{pointer}/end")
        self.runtime.charge(_FUTURE_DAY_WORK * (closes - opens), pointer=pointer)
        days = [opens, *self.calendar.business_days(opens + 1, closes - 1).tolist(), closes]
        basis, past = self.conventions.basis, days.index(known_until)
        interest = [  # a holiday has the rate of the business day before it
            self._history[self.calendar.advance(day + 1, -1)] * (following - day) / basis
            for day, following in pairwise(days[: past + 1])
        ]
        edges = [self.moment(day).time for day in ([opens, *days[past:]] if averaged else [opens, closes])]
        swap = self._quoted_period(edges, (closes - opens) / basis, edges[-1])
        swap.floating[0]["start"] = self.moment(known_until).time
        swap.floating[0]["accrued"] = (
            sum(interest) if averaged else math.expm1(sum(map(math.log1p, interest)))
        )
        return swap

    def _simple_period(self, opens: int, closes: int, payment_lag: int = 0) -> Swap:
        times = [self.moment(day).time for day in (opens, closes)]
        payment = self.moment(self.calendar.advance(closes, payment_lag)).time if payment_lag else times[1]
        return self._quoted_period(times, (closes - opens) / self.conventions.basis, payment)

    def cap_legs(
        self,
        start: float | str,
        end: float | str,
        period: float | str,
        pointer: str,
        booking: Booking = STANDARD,
    ) -> Legs:
        first = self._start_day(start, booking, pointer)
        span, length = self.booked.schedule(first, None, end, period, booking, pointer, "period")
        booking = Booking(booking.notionals, fixed_day_count=self.conventions.floating_day_count)
        return self._legs(span, length, length, booking, pointer, "period")

    def caplets(self, legs: Legs, backward_looking: bool) -> list[Fixing]:
        caplets, periods = [], legs.fixed.tolist()
        for index in legs.open_periods().tolist():
            if (key := (periods[index], backward_looking)) not in self._caplets:
                self._caplets[key] = self._caplet(self._caplet_swap(legs, index), backward_looking)
            caplets.append(self._caplets[key])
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
        first = self._start_day(start, booking, pointer, is_start_booked)
        span, length = self.booked.schedule(
            first, None, end, period, booking, pointer, period_field, is_start_booked
        )
        return self._legs(span, self.conventions.term or length, length, booking, pointer, period_field)

    def _start_day(self, start: float | str, booking: Booking, pointer: str, is_booked: bool = True) -> int:
        first = self.booked.from_spot(start, f"{pointer}/start")
        return self.booked.start_day(first, is_booked and posted_day(start) is not None, booking)

    def fixing_for(self, start: float) -> Moment:
        return self.moment(self.calendar.advance(self.day_at(start), -self.conventions.spot_lag))

    def business_days(self, start: float, end: float) -> Vector:
        days = self.calendar.business_days(self.day_at(start), self.day_at(end) - 1)
        return (days - self.today) / DAYS_A_YEAR if len(days) else np.array([start])

    def _caplet_swap(self, legs: Legs, index: int) -> Swap:
        floating, fixed = (leg[index : index + 1].copy() for leg in legs)
        opens, closes, *_ = fixed.item(0)
        start, end = self.moment_at(opens), self.moment_at(closes)
        return self._kept(start, end, Legs(floating, fixed))

    def _caplet(self, swap: Swap, backward_looking: bool) -> Fixing:
        if backward_looking:
            if swap.start.time <= 0:
                self._compound(swap.floating[0])
            if swap.has_fixed:
                return Fixing(swap, 0.0, None, swap.end.label)
            return Fixing(swap, swap.end.time, swap.start.time, swap.end.label)
        expiry = self.fixing_for(swap.start.time)
        if self.day_at(swap.start.time) <= self.spot:
            self._fix_in_advance(swap.floating[0])
        return Fixing(swap, max(expiry.time, 0.0), None, expiry.label)

    def _legs(
        self, span: Span, floating: Tenor, fixed: Tenor, booking: Booking, pointer: str, period_field: str
    ) -> Legs:
        count = (span.end - span.start) / DAYS_A_YEAR / fixed.years
        self.limits.check("max_schedule_periods", count, "periods", f"{pointer}/{period_field}")
        conventions = self.conventions
        rules = (
            self.today,
            conventions.payment_lag,
            DAY_COUNTS[booking.fixed_day_count or conventions.fixed_day_count],
        )
        # As plain tuples, whose types numba finds much faster.
        legs = Legs(*swap_legs(self.calendar.tables, MONTH_STARTS, span[:], floating[:], fixed[:], rules))
        if booking is not STANDARD:
            booking.set_amounts(legs, self.floating_year, pointer)
        return legs

    def _swap(self, span: Span, period: Tenor, booking: Booking, pointer: str, lapsed: bool = False) -> Swap:
        if (swap := self._swaps.get(key := (span, period, booking, lapsed))) is None:
            legs = self._legs(span, self.conventions.term or period, period, booking, pointer, "fixed_period")
            if lapsed or span.start < self.today:
                legs = legs.unpaid(lapsed)
            if span.start <= (self.today if self.overnight else self.spot):
                self._season(legs.floating)
            start, end = self.moment(span.start), self.moment(self.calendar.roll(span.end))
            swap = self._swaps[key] = self._kept(start, end, legs)
        return swap

    def _season(self, floating: NDArray[np.void]) -> None:
        for period in floating:
            if self.day_at(period["start"]) > self.spot:
                break
            (self._compound if self.overnight else self._fix_in_advance)(period)

    def _fix_in_advance(self, period: np.void) -> None:
        """A period that starts on the spot date takes today's fixing if that is given, else the curve's."""
        opens, closes = self.day_at(period["start"]), self.day_at(period["end"])
        fixes = self.calendar.advance(opens, -self.conventions.spot_lag)
        if opens < self.spot or (fixes in self._history and not self.overnight):
            period["accrued"] = self._history[fixes] * (closes - opens) / self.conventions.basis
            period["start"] = period["end"]

    def _compound(self, period: np.void) -> None:
        opens, closes = self.day_at(period["start"]), self.day_at(period["end"])
        known_until = self._known_until(closes)
        if known_until <= opens:
            return
        if not self.overnight:
            raise Unpriceable(
                "a backward-looking period is under way, but this market's fixings are term rates; "
                f"price it under {self.conventions.discounted_on}",
                "fixing",
            )
        if (gap := self._growth.first_gap(opens, known_until)) is not None:
            raise self._history.lack_of(gap)
        period["accrued"] = self._growth.interest(opens, known_until)
        period["start"] = self.moment(known_until).time

    def _known_until(self, closes: int) -> int:
        """How far the overnight fixings reach into a period. Today's counts if it is given."""
        has_today = self.overnight and self.today in self._history
        return min(self.calendar.advance(self.today, int(has_today)), closes)

    @cached_property
    def _growth(self) -> OvernightGrowth:
        first = self._first_fixing_day()
        self.runtime.charge(_DAY_WORK * (self.today - first))
        days = self.calendar.business_days(first, self.calendar.advance(self.today, 1))
        return OvernightGrowth(days, self._overnight_interest(days))

    def _first_fixing_day(self) -> int:
        return min(self._history, default=self.today)

    def _overnight_interest(self, days: Indices) -> Vector:
        """From each business day to the next; NaN where it has no fixing."""
        rates = np.array([self._history.get(day, np.nan) for day in days[:-1].tolist()])
        return np.asarray(rates * np.diff(days) / self.conventions.basis)
