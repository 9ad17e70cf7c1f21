"""Compiled schedules, in whole days: a book of dated trades needs one for nearly every trade."""

from typing import get_args

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.arrays import Indices
from ratesmile.market.booking import DayCount
from ratesmile.market.calendars import BY_RANK, RANK, ROLLED
from ratesmile.market.days import DAYS_A_YEAR
from ratesmile.market.swaps import FIXED_PERIOD, FLOATING_PERIOD
from ratesmile.numerics.jit import inline, kernel

DAY_COUNTS = {name: code for code, name in enumerate(get_args(DayCount))}
_ACT_360, _ACT_365, _BOND_BASIS, _ACT_ACT = (
    DAY_COUNTS[name] for name in ("ACT/360", "ACT/365F", "30/360", "ACT/ACT")
)

SAME_DAY, MONTH_END, THIRD_WEDNESDAY = 0, 1, 2  # where in its month a period ends

Days = tuple[int, int, int, int, bool]  # the fields of a `Span`
Period = tuple[int, int]  # months and days
Rules = tuple[int, int, int]  # today, the payment lag, and the fixed leg's code in DAY_COUNTS


@inline
def _month_of(months: Indices, day: int) -> int:
    return int(np.searchsorted(months, day, side="right")) - 1


@inline
def _most_periods(start: int, end: int, period: Period) -> int:
    return (end - start + 31) // (28 * period[0] + period[1]) + 2


@inline
def _periods_from(months: Indices, anchor: int, month: int, count: int, period: Period, roll: int) -> int:
    """The unrolled day that is `count` periods after the anchor, which is in `month`."""
    other = min(max(month + count * period[0], 0), len(months) - 2)
    first: int = months[other]
    if roll == THIRD_WEDNESDAY:
        return first + 14 + (1 - first) % 7  # day 1 is a Wednesday
    day: int = min(first + (30 if roll == MONTH_END else anchor - months[month]), months[other + 1] - 1)
    return day + count * period[1]


@inline
def _period_ends(tables: Indices, months: Indices, span: Days, period: Period) -> Indices:
    """The rolled dates from the start to the end, shape (periods + 1,)."""
    start, end, roll, counted_from, has_long_stub = span
    anchor, step = (counted_from, 1) if counted_from else (end, -1)
    month, last = _month_of(months, anchor), tables[ROLLED, end]
    goal = last if counted_from else start
    dates = np.empty(_most_periods(start, end, period) + 2, np.int64)
    dates[0], found, fits = start if counted_from else last, 1, False
    for count in range(1, len(dates)):
        day = _periods_from(months, anchor, month, step * count, period, roll)
        day = tables[ROLLED, min(max(day, 0), tables.shape[1] - 1)]
        fits = day == goal or (roll == THIRD_WEDNESDAY and _month_of(months, day) == _month_of(months, goal))
        if fits or step * (day - goal) > 0:
            break
        if step * (day - dates[found - 1]) > 0:  # periods of a few days can roll onto one date
            dates[found] = day
            found += 1
    if has_long_stub and not fits and found > 1:
        found -= 1
    dates[found] = goal
    return dates[: found + 1][::step]


@kernel
def is_whole_periods(
    tables: Indices, months: Indices, anchor: int, goal: int, period_months: int, days: int
) -> bool:
    """Whether counting periods from the unrolled `anchor`, either way, meets the business day `goal`."""
    count = round((goal - anchor) / (period_months * 365.25 / 12 + days))
    day = _periods_from(months, anchor, _month_of(months, anchor), count, (period_months, days), SAME_DAY)
    return bool(0 <= day < tables.shape[1] and tables[ROLLED, day] == goal)


@kernel
def unrolled_end(
    tables: Indices, months: Indices, start: int, end: int, period_months: int, days: int
) -> int:
    """A booked end may be rolled already. Gives the day that it came from, if that leaves no odd period."""
    if tables[ROLLED, end] == end and not is_whole_periods(tables, months, end, start, period_months, days):
        for direction in (-1, 1):
            day = end + direction
            while tables[ROLLED, day] == end:
                if is_whole_periods(tables, months, day, start, period_months, days):
                    return day
                day += direction
    return end


@inline
def _calendar_years(months: Indices, day: int) -> float:
    """Since the tables began, with each year's days counted over its own length."""
    year = _month_of(months, day) // 12
    return float(year + (day - months[12 * year]) / (months[12 * year + 12] - months[12 * year]))


@inline
def _accrual(months: Indices, start: int, end: int, day_count: int) -> float:
    if day_count in (_ACT_360, _ACT_365):
        return (end - start) / (360 if day_count == _ACT_360 else 365)
    if day_count == _ACT_ACT:
        return _calendar_years(months, end) - _calendar_years(months, start)
    first_month, last_month = _month_of(months, start), _month_of(months, end)
    first_day, last_day = min(start - months[first_month] + 1, 30), end - months[last_month] + 1
    if first_day == 30 or day_count != _BOND_BASIS:
        last_day = min(last_day, 30)
    return float(30 * (last_month - first_month) + last_day - first_day) / 360


@inline
def _set_times(period: np.void, tables: Indices, start: int, end: int, rules: Rules) -> None:
    today, payment_lag, _ = rules
    period["start"] = (start - today) / DAYS_A_YEAR
    period["end"] = (end - today) / DAYS_A_YEAR
    period["payment"] = (tables[BY_RANK, tables[RANK, end] + payment_lag] - today) / DAYS_A_YEAR
    period["notional"] = 1.0


@inline
def _set_floating(leg: NDArray[np.void], tables: Indices, dates: Indices, rules: Rules) -> int:
    """Write a leg's periods, and count them."""
    for index in range(len(dates) - 1):
        _set_times(leg[index], tables, dates[index], dates[index + 1], rules)
    return len(dates) - 1


@inline
def _set_fixed(leg: NDArray[np.void], tables: Indices, months: Indices, dates: Indices, rules: Rules) -> int:
    for index in range(len(dates) - 1):
        _set_times(leg[index], tables, dates[index], dates[index + 1], rules)
        leg[index]["accrual"] = _accrual(months, dates[index], dates[index + 1], rules[2])
    return len(dates) - 1


@kernel
def swap_legs(
    tables: Indices, months: Indices, span: Days, floating_period: Period, fixed_period: Period, rules: Rules
) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """The floating and the fixed leg, with nothing fixed or paid yet."""
    floating = np.zeros(_most_periods(span[0], span[1], floating_period), FLOATING_PERIOD)
    fixed = np.zeros(_most_periods(span[0], span[1], fixed_period), FIXED_PERIOD)
    dates = _period_ends(tables, months, span, floating_period)
    fixed_dates = _period_ends(tables, months, span, fixed_period)
    return (
        floating[: _set_floating(floating, tables, dates, rules)].copy(),
        fixed[: _set_fixed(fixed, tables, months, fixed_dates, rules)].copy(),
    )


@kernel
def batch_legs(
    tables: Indices, months: Indices, terms: Indices, rules: Rules
) -> tuple[NDArray[np.void], NDArray[np.void], Indices]:
    """`swap_legs` of many swaps with short first stubs, end to end, and where each one's periods start.

    A row of `terms` holds the start, the end, the roll, and the months of a floating and a fixed period.
    """
    room = np.zeros(2, np.int64)
    for row in terms:
        for leg in range(2):
            room[leg] += _most_periods(row[0], row[1], (row[3 + leg], 0))
    floating, fixed = np.zeros(room[0], FLOATING_PERIOD), np.zeros(room[1], FIXED_PERIOD)
    firsts = np.zeros((len(terms) + 1, 2), np.int64)
    for swap, row in enumerate(terms):
        span, at, fixed_at = (row[0], row[1], row[2], 0, False), firsts[swap, 0], firsts[swap, 1]
        dates = _period_ends(tables, months, span, (row[3], 0))
        fixed_dates = _period_ends(tables, months, span, (row[4], 0))
        firsts[swap + 1, 0] = at + _set_floating(floating[at:], tables, dates, rules)
        firsts[swap + 1, 1] = fixed_at + _set_fixed(fixed[fixed_at:], tables, months, fixed_dates, rules)
    return floating[: firsts[-1, 0]].copy(), fixed[: firsts[-1, 1]].copy(), firsts
