"""Compiled schedules, in whole days: a book of dated trades needs one for nearly every trade."""

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.arrays import Indices
from ratesmile.market.calendars import BY_RANK, RANK, ROLLED
from ratesmile.market.days import DAYS_A_YEAR
from ratesmile.market.swaps import FIXED_PERIOD, FLOATING_PERIOD
from ratesmile.numerics.jit import inline, kernel


@inline
def period_ends(
    tables: Indices, months: Indices, start: int, end: int, month_ends: bool, period: tuple[int, int]
) -> Indices:
    """The rolled dates from `start` on, counted back from the unrolled `end`; shape (periods + 1,)."""
    month = np.searchsorted(months, end, side="right") - 1
    day_of_month = 30 if month_ends else end - months[month]
    dates = np.empty((end - start + 31) // (28 * period[0] + period[1]) + 3, np.int64)
    first = len(dates)
    for back in range(len(dates) - 1):
        earlier = month - back * period[0]
        if earlier < 0:
            break
        day = min(months[earlier] + day_of_month, months[earlier + 1] - 1) - back * period[1]
        day = tables[ROLLED, max(day, start)]
        if day <= start:
            break
        if first == len(dates) or day < dates[first]:  # periods of a few days can roll onto one date
            first -= 1
            dates[first] = day
    dates[first - 1] = start
    return dates[first - 1 :]


@inline
def bond_basis_days(months: Indices, start: int, end: int) -> int:
    first_month = np.searchsorted(months, start, side="right") - 1
    last_month = np.searchsorted(months, end, side="right") - 1
    first_day, last_day = min(start - months[first_month] + 1, 30), end - months[last_month] + 1
    if first_day == 30:
        last_day = min(last_day, 30)
    return int(30 * (last_month - first_month) + last_day - first_day)


@inline
def set_times(period: np.void, tables: Indices, start: int, end: int, today: int, payment_lag: int) -> None:
    period["start"] = (start - today) / DAYS_A_YEAR
    period["end"] = (end - today) / DAYS_A_YEAR
    period["payment"] = (tables[BY_RANK, tables[RANK, end] + payment_lag] - today) / DAYS_A_YEAR
    period["notional"] = 1.0


@kernel
def swap_legs(
    tables: Indices,
    months: Indices,
    today: int,
    start: int,
    end: int,
    month_ends: bool,
    floating_months: int,
    floating_days: int,
    fixed_months: int,
    fixed_days: int,
    payment_lag: int,
    basis: int,
    bond_basis: bool,
) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """The floating and the fixed leg, with nothing fixed or paid yet."""
    dates = period_ends(tables, months, start, end, month_ends, (floating_months, floating_days))
    floating = np.zeros(len(dates) - 1, FLOATING_PERIOD)
    for index in range(len(floating)):
        set_times(floating[index], tables, dates[index], dates[index + 1], today, payment_lag)
    dates = period_ends(tables, months, start, end, month_ends, (fixed_months, fixed_days))
    fixed = np.zeros(len(dates) - 1, FIXED_PERIOD)
    for index in range(len(fixed)):
        opens, closes = dates[index], dates[index + 1]
        set_times(fixed[index], tables, opens, closes, today, payment_lag)
        days = bond_basis_days(months, opens, closes) if bond_basis else closes - opens
        fixed[index]["accrual"] = days / basis
    return floating, fixed
