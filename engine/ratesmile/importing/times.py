"""Tenors and dates as people write them, and the one way in which the answer writes each."""

import calendar
import datetime
import functools
import re
from collections.abc import Iterable
from decimal import Decimal

from ratesmile.base.units import MAX_YEARS, Tenor, parse_time_text
from ratesmile.importing.sheet import Cell, quoted
from ratesmile.market.curve_times import SHORT_DATES

TIME_WORDS = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), "Y"),
    **dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months"), "M"),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), "W"),
    **dict.fromkeys(("d", "dy", "day", "days"), "D"),
}
_PART = re.compile(r"([0-9]{1,6}(?:[.,][0-9]{1,12})?)[ -]?([a-z]+)\.? ?")
_TENOR = re.compile(f"(?:{_PART.pattern}){{1,4}}")
_PAIR = re.compile(
    r"([0-9.]{1,6} ?[a-z]{1,6}?) ?(?:x|/|-|_|\*|into|) ?([0-9.]{1,6} ?[a-z]{1,6})", re.IGNORECASE
)
_OVERNIGHT = ("on", "o/n", "overnight")
_CLOCK = r"(?:[T ][0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?:Z|[+-][0-9:]{2,5}| ?[AP]M)?)?"
_SERIALS = range(25_569, 73_051)  # a spreadsheet's numbers for the days from 1970 to 2099
_DAY_ZERO = datetime.date(1899, 12, 30)
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})" + _CLOCK)
_COMPACT = re.compile(r"((?:19|2[0-2])[0-9]{2})([01][0-9])([0-3][0-9])")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})" + _CLOCK)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(MONTHS)})[a-z]*\.?"
_NAMED_MONTH = (
    re.compile(rf"(?P<day>[0-9]{{1,2}})[-/ ]?{_MONTH}[-/ ]?(?P<year>[0-9]{{4}})", re.IGNORECASE),
    # A spreadsheet's default. Trades and curves lie ahead, so the century is this one.
    re.compile(rf"(?P<day>[0-9]{{1,2}})[-/ ]?{_MONTH}[-/ ]?(?P<year>[0-9]{{2}})", re.IGNORECASE),
    re.compile(rf"{_MONTH} (?P<day>[0-9]{{1,2}}),? (?P<year>[0-9]{{4}})", re.IGNORECASE),
)
_WHOLE_MONTH = Decimal("1e-5")  # in months: 0.083333 years is 1M as a spreadsheet rounds it


@functools.lru_cache(maxsize=4096)
def read_tenor(text: str) -> float | str | None:
    text = text.lower()
    if text in _OVERNIGHT:
        return "1D"
    if not _TENOR.fullmatch(text):
        return None
    parts = [
        (Decimal(count.replace(",", ".")), TIME_WORDS.get(word, "?")) for count, word in _PART.findall(text)
    ]
    if not re.fullmatch("Y?M?W?D?", "".join(unit for _, unit in parts)):
        return None
    return tenor_of({unit: count for count, unit in parts})


def tenor_of(counts: dict[str, Decimal]) -> float | str:
    """12M and 1 year are both "1Y". What is no whole number of months and days stays in years."""
    years, months, weeks, days = (counts.get(unit, Decimal(0)) for unit in "YMWD")
    months, days = 12 * years + months, 7 * weeks + days
    whole_months = round(months)
    length = float(months / 12 + days / 365)
    if abs(months - whole_months) > _WHOLE_MONTH or days != round(days) or length > MAX_YEARS:
        return length
    long = f"{whole_months}M" if whole_months % 12 else f"{whole_months // 12}Y"
    short = f"{round(days)}D" if round(days) % 7 else f"{round(days) // 7}W"
    return (long if whole_months else "") + (short if days else "") or "0M"


def is_tenor(text: str) -> bool:
    return read_tenor(text) is not None


def split_pair(text: str) -> tuple[str, str] | None:
    """A swaption's expiry and tenor from a name such as 1Yx5Y."""
    match = _PAIR.fullmatch(text)
    return (match[1], match[2]) if match and is_tenor(match[1]) and is_tenor(match[2]) else None


def short_date(text: str) -> str | None:
    """ON, TN or SN, the money market's names for its first three days."""
    name = "ON" if text.lower() in _OVERNIGHT else text.upper().replace("/", "")
    return name if name in SHORT_DATES else None


def is_date(text: str) -> bool:
    return 6 <= len(text) <= 40 and any(
        form.fullmatch(text) for form in (_YEAR_FIRST, _COMPACT, _YEAR_LAST, *_NAMED_MONTH)
    )


def date_or_serial(text: str) -> str | None:
    """The text if it is a date, and an ISO date if it is a spreadsheet's number for one."""
    if (serial := re.fullmatch(r"([0-9]{5})(?:[.,]0*)?", text)) and int(serial[1]) in _SERIALS:
        return serial_date(int(serial[1])).isoformat()
    return text if is_date(text) else None


def serial_date(serial: int) -> datetime.date:
    return _DAY_ZERO + datetime.timedelta(serial)


def day_comes_first(cells: Iterable[Cell], order: str | None = None) -> bool | None:
    """In dates such as 01/02/2030, if `order` or the cells show it. Only day-first dates have points."""
    if order:
        return order == "dmy"
    dates = [match for cell in cells if (match := _YEAR_LAST.fullmatch(cell.text))]
    day_first = any(int(date[1]) > 12 or date[2] == "." for date in dates)
    month_first = any(int(date[3]) > 12 for date in dates)
    return None if day_first == month_first else day_first


def read_date(cell: Cell, day_first: bool | None) -> str:
    if match := _YEAR_FIRST.fullmatch(cell.text) or _COMPACT.fullmatch(cell.text):
        year, month, day = map(int, match.groups())
    elif match := _YEAR_LAST.fullmatch(cell.text):
        day, month, year = int(match[1]), int(match[3]), int(match[4]) + 2000 * (len(match[4]) == 2)
        if day_first is None and day != month:
            message = "does not show whether the day or the month comes first; give date_order=dmy or mdy"
            raise cell.fault(f"{quoted(cell.text)} {message}")
        if not day_first:
            day, month = month, day
    else:
        match = next((found for form in _NAMED_MONTH if (found := form.fullmatch(cell.text))), None)
        if not match:
            raise cell.fault(f"cannot read {quoted(cell.text)} as a date such as 2030-06-28")
        year, month, day = int(match["year"]), MONTHS.index(match["month"].casefold()) + 1, int(match["day"])
        year += 2000 * (len(match["year"]) == 2)
    try:
        return datetime.date(year, month, day).isoformat()
    except ValueError:
        raise cell.fault(f"{quoted(cell.text)} is not a day of the calendar") from None


def add_months(day: datetime.date, months: int) -> datetime.date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    year = min(max(year, 1), 9999)
    return datetime.date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def as_date(time: float | str) -> datetime.date | None:
    return datetime.date.fromordinal(int(place[1])) if (place := rank(time))[0] else None


def later_by(time: float | str, length: float | str) -> float | str | None:
    """A tenor or a date that lies a length after another, with no roll; None where there is no such day."""
    start, step = (parse_time_text(each) if isinstance(each, str) else each for each in (time, length))
    if not isinstance(step, Tenor):
        return start + step if isinstance(start, float) and isinstance(step, float) else None
    if isinstance(start, datetime.date):
        is_near = start.year < 9000
        return (
            (add_months(start, step.months) + datetime.timedelta(step.days)).isoformat() if is_near else None
        )
    if isinstance(start, Tenor):
        return tenor_of({"M": Decimal(start.months + step.months), "D": Decimal(start.days + step.days)})
    return start + step.years


def rank(time: float | str) -> tuple[bool, float]:
    """Whether it is a date, and its place among its kind."""
    if time in SHORT_DATES:
        return False, (2 + SHORT_DATES.index(time)) / 2000  # in order, and less than any tenor's years
    parsed = parse_time_text(time) if isinstance(time, str) else time
    if isinstance(parsed, datetime.date):
        return True, parsed.toordinal()
    return False, parsed.years if isinstance(parsed, Tenor) else parsed
