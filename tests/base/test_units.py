import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from ratesmile.base.units import Length, NormalVol, Rate, Strike, Time, strike_at, years_of

RATE, VOL, STRIKE, TIME, LENGTH = (
    TypeAdapter(kind).validate_python for kind in (Rate, NormalVol, Strike, Time, Length)
)


@pytest.mark.parametrize("text", ["4.25%", "425bp", " 425 BP ", "+4.25 %", "4.25e2bps"])
def test_text_with_a_unit_has_the_bits_of_the_decimal(text):
    assert RATE(text) == 0.0425


@pytest.mark.parametrize(
    ("strike", "level"),
    [("atm", 0.03), ("ATM+50bp", 0.035), ("atm - 1%", 0.02), ("2%", 0.02), (-0.01, -0.01)],
)
def test_a_strike_is_a_level_or_an_offset(strike, level):
    assert strike_at(STRIKE(strike), 0.03) == pytest.approx(level)


@pytest.mark.parametrize(("tenor", "years"), [("18M", 1.5), ("1y6m", 1.5), ("2W", 14 / 365), (0.5, 0.5)])
def test_a_tenor_is_plain_years(tenor, years):
    assert years_of(LENGTH(tenor)) == years


@pytest.mark.parametrize(
    ("read", "value", "cause"),
    [
        (RATE, 4.25, "slip of units"),
        (VOL, 0.6, "slip of units"),
        (STRIKE, -3, "slip of units"),
        (RATE, True, "must be a decimal"),
        (RATE, "0.04", "cannot read"),
        (RATE, "1_0%", "cannot read"),
        (RATE, math.nan, "finite"),
        (RATE, 10**400, "finite"),
        (STRIKE, "atm+50", "with a unit"),
        (TIME, -1, "negative"),
        (TIME, "2030-02-30", "not a day"),
        (TIME, "999Y", "longest time"),
        (LENGTH, "0M", "longer than zero"),
        (LENGTH, "2030-01-01", "not a date"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(read, value, cause):
    with pytest.raises(ValidationError, match=cause):
        read(value)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.text("0123456789.+-e%bpatmYMWD nif", max_size=10) | st.floats() | st.integers())
def test_any_value_is_refused_or_read_as_a_finite_number(value):
    for read in (RATE, lambda v: strike_at(STRIKE(v), 0.03), lambda v: years_of(LENGTH(v))):
        try:
            number = read(value)
        except ValidationError:
            continue
        assert math.isfinite(number)
