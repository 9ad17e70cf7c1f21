"""The contract's value forms: rates, vols and strikes with units, and times as years, tenors or dates."""

import datetime
import functools
import math
import re
from decimal import Decimal
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

BASIS_POINT = 1e-4
MAX_YEARS = 200.0
SAME_TIME = 1e-9  # in years: times this close differ only by rounding

_LARGEST_RATE, _LARGEST_NORMAL_VOL, _LARGEST_BLACK_VOL = 1.0, 0.5, 10.0  # without a unit
_LONGEST_TIME = 40  # in characters: no longer text is kept in a cache

_AMOUNT = r"(?:[0-9]{1,20}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:e[+-]?[0-9]{1,2})?"
_WITH_UNIT = re.compile(rf"\s*([+-]?{_AMOUNT})\s*(%|bps?)\s*", re.IGNORECASE)
_ATM = re.compile(rf"\s*atm\s*(?:([+-])\s*({_AMOUNT})\s*(%|bps?)\s*)?", re.IGNORECASE)
_TENOR = re.compile(r"(?:([0-9]{1,6})Y)?(?:([0-9]{1,6})M)?(?:([0-9]{1,6})W)?(?:([0-9]{1,6})D)?")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


class Tenor(NamedTuple):
    months: int
    days: int

    @property
    def years(self) -> float:
        """Its length where there is no calendar."""
        return self.months / 12 + self.days / 365


def _finite(value: object, forms: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be {forms}")
    if not abs(value) < 1e300:  # unlike isfinite, this takes integers of any size
        raise ValueError("must be a finite number")
    return float(value)


def _scaled(amount: str, unit: str) -> float:
    # Decimal, so that "4.25%" has the same bits as 0.0425.
    return float(Decimal(amount).scaleb(-2 if unit == "%" else -4))


def read_quantity(value: object, largest_bare: float = math.inf, noun: str = "value") -> float:
    """A decimal, or text with % or bp. A bare number past `largest_bare` is a slip of units."""
    if type(value) is float and abs(value) <= 1 and abs(value) <= largest_bare:  # nearly every value
        return value
    forms = 'a decimal such as 0.0425, or text with a unit such as "4.25%" or "100bp"'
    if isinstance(value, str):
        match = _WITH_UNIT.fullmatch(value)
        if not match:
            raise ValueError(f"cannot read {value[:40]!r}: give {forms}")
        return _scaled(*match.groups())
    number = _finite(value, forms)
    if abs(number) > largest_bare:
        raise ValueError(
            f"a {noun} of {number:g} is {100 * number:g}%, which looks like a slip of units: "
            f'give a decimal, or text such as "{number:g}%" or "{number:g}bp"'
        )
    return number


def _read_any_size(value: object) -> float:
    return value if type(value) is float and abs(value) < 1e300 else read_quantity(value)


def _read_rate(value: object) -> float:
    return read_quantity(value, _LARGEST_RATE, "rate")


def _read_normal_vol(value: object) -> float:
    return read_quantity(value, _LARGEST_NORMAL_VOL, "normal vol")


def _read_black_vol(value: object) -> float:
    return read_quantity(value, _LARGEST_BLACK_VOL, "Black vol")


def _read_strike(value: object) -> float | str:
    if type(value) is float and abs(value) <= _LARGEST_RATE:
        return value
    if not (isinstance(value, str) and "atm" in value.lower()):
        return read_quantity(value, _LARGEST_RATE, "strike")
    if not _ATM.fullmatch(value):
        raise ValueError(
            f'cannot read {value[:40]!r}: give "atm", or an offset with a unit such as "atm+50bp"'
        )
    return "".join(value.lower().split())


@functools.lru_cache(maxsize=4096)
def _atm_offset(strike: str) -> float:
    match = _ATM.fullmatch(strike)
    assert match is not None
    sign, amount, unit = match.groups()
    return _scaled(sign + amount, unit) if sign else 0.0


def strike_at(strike: float | str, forward: float) -> float:
    """The level of a `Strike`, given the forward that "atm" stands for."""
    return forward + _atm_offset(strike) if isinstance(strike, str) else strike


@functools.lru_cache(maxsize=65_536)
def parse_time_text(text: str) -> Tenor | datetime.date:
    if _ISO_DATE.fullmatch(text):
        try:
            return datetime.date.fromisoformat(text)
        except ValueError:
            raise ValueError(f"{text} is not a day of the calendar") from None
    match = _TENOR.fullmatch(text)
    if not text or not match:
        raise ValueError(
            f'cannot read {text!r}: give years such as 1.5, a tenor such as "18M" or "1Y6M", '
            'or a date such as "2030-06-28"'
        )
    years, months, weeks, days = (int(part or 0) for part in match.groups())
    return Tenor(12 * years + months, 7 * weeks + days)


def read_time(value: object) -> float | str:
    if (type(value) is float or type(value) is int) and 0 <= value <= MAX_YEARS:  # nearly every number
        return float(value)
    if isinstance(value, str):
        return _read_time_text(value if len(value) <= _LONGEST_TIME else value.strip()[:_LONGEST_TIME])
    if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        return value.isoformat()
    return _checked_years(_finite(value, 'years such as 1.5, a tenor such as "18M", or an ISO date'))


@functools.lru_cache(maxsize=65_536)
def _read_time_text(text: str) -> str:
    text = text.strip().upper()
    if isinstance(parsed := parse_time_text(text), Tenor):
        _checked_years(parsed.years)
    return text


def _checked_years(years: float) -> float:
    if years < 0:
        raise ValueError("must not be negative: times count from today")
    if years > MAX_YEARS:
        raise ValueError(f"{years:g} years is past the longest time, {MAX_YEARS:g} years")
    return years


def _read_length(value: object) -> float | str:
    return _checked_length(read_time(value))


@functools.lru_cache(maxsize=4096)
def _checked_length(length: float | str) -> float | str:
    if isinstance(length, str) and not isinstance(parse_time_text(length), Tenor):
        raise ValueError('must be a length of time such as 0.5 or "6M", not a date')
    if years_of(length) <= 0:
        raise ValueError("must be longer than zero")
    return length


def _read_years(value: object) -> float:
    if not isinstance(time := read_time(value), str):
        return time
    if not isinstance(parse_time_text(time), Tenor):
        raise ValueError('must be years such as 1.5 or a tenor such as "18M": a date has no meaning here')
    return years_of(time)


def years_of(length: float | str) -> float:
    """A `Length` in years, with no calendar."""
    if not isinstance(length, str):
        return length
    tenor = parse_time_text(length)
    assert isinstance(tenor, Tenor)
    return tenor.years


def show_years(years: float) -> str:
    return f"{years:.6g}Y"


def _unit_past(largest_bare: float) -> PlainSerializer:
    """Write with its unit a value that needs one, so that an answer's model can be posted back."""

    def write(value: float) -> float | str:
        return value if abs(value) <= largest_bare else f"{Decimal(repr(float(value))).scaleb(2):g}%"

    return PlainSerializer(write, when_used="json")


_NumberOrText = float | str

# Read at once into decimals or years.
Quantity = Annotated[float, BeforeValidator(_read_any_size, json_schema_input_type=_NumberOrText)]
Rate = Annotated[
    float, BeforeValidator(_read_rate, json_schema_input_type=_NumberOrText), _unit_past(_LARGEST_RATE)
]
NormalVol = Annotated[
    float,
    BeforeValidator(_read_normal_vol, json_schema_input_type=_NumberOrText),
    _unit_past(_LARGEST_NORMAL_VOL),
]
BlackVol = Annotated[
    float,
    BeforeValidator(_read_black_vol, json_schema_input_type=_NumberOrText),
    _unit_past(_LARGEST_BLACK_VOL),
]
Years = Annotated[float, BeforeValidator(_read_years, json_schema_input_type=_NumberOrText)]

# Kept as text where the market decides their meaning.
Strike = Annotated[float | str, PlainValidator(_read_strike, json_schema_input_type=_NumberOrText)]
Time = Annotated[float | str, PlainValidator(read_time, json_schema_input_type=_NumberOrText)]
Length = Annotated[float | str, PlainValidator(_read_length, json_schema_input_type=_NumberOrText)]

RATE_UNIT = "decimal, or text with % or bp"
TIME_UNIT = "years, a tenor or an ISO date"
LENGTH_UNIT = "years or a tenor"
