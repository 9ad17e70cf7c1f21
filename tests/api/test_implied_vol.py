import math

import pytest

import ratesmile

TERMS = {"forward": 0.03, "strike": 0.02, "expiry": 2, "side": "call"}


def convert(**fields):
    return ratesmile.implied_vol({"options": [TERMS | fields]})


@pytest.mark.parametrize("side", ["call", "put"])
def test_each_quote_gives_the_other_two(side):
    first = convert(side=side, shift="1%", black_vol="30%").results[0]
    for name in ("price", "normal_vol"):
        again = convert(side=side, shift="1%", **{name: getattr(first, name)}).results[0]
        expected = pytest.approx(first.model_dump(exclude_none=True), rel=1e-14, abs=0)
        assert again.model_dump(exclude_none=True) == expected


def test_the_money_has_bacheliers_price():
    price = convert(strike="atm", normal_vol="100bp").results[0].price
    assert price == pytest.approx(0.01 / math.sqrt(math.pi), rel=1e-15, abs=0)


def test_a_vol_deep_in_the_money_converts_although_the_price_rounds_to_intrinsic():
    vols = [convert(side=side, black_vol=0.01).results[0].normal_vol for side in ("call", "put")]
    assert vols[0] == vols[1] == pytest.approx(0.01 * 0.01 / math.log(1.5), rel=1e-4)


@pytest.mark.parametrize("price", [0.01 - 5e-18, 0.01, 0.01 + 5e-18])
def test_within_rounding_of_intrinsic_value_the_vol_is_zero(price):
    result = convert(price=price).results[0]
    assert (result.normal_vol, result.black_vol) == (0, 0)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"price": 0.0099}, "/options/0/price: 0.0099 is below the intrinsic"),
        ({"price": -1e-30, "side": "put"}, "below the intrinsic"),
        ({"price": 0.011, "expiry": 0}, "at expiry"),
        ({"forward": -0.01, "black_vol": 0.2}, "raise the shift"),
    ],
)
def test_an_impossible_quote_fails_alone(fields, cause):
    answer = ratesmile.implied_vol({"options": [TERMS | fields, TERMS | {"price": 0.011}]})
    assert answer.failed == 1
    assert answer.results[0].price is None
    assert cause in answer.results[0].error.message
    assert answer.results[1].normal_vol > 0


@pytest.mark.parametrize(
    "fields", [{"price": 0.031}, {"strike": -0.01, "price": 0.05}, {"strike": 0.9, "normal_vol": "1bp"}]
)
def test_a_black_vol_that_cannot_be_found_is_null_with_a_warning(fields):
    answer = convert(**fields)
    assert answer.results[0].black_vol is None
    assert answer.results[0].normal_vol > 0
    assert [warning.code for warning in answer.warnings] == ["no_vol"]


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({}, "/options/0"),
        ({"price": 0.02, "black_vol": 0.2}, "/options/0/black_vol"),
        ({"normal_vol": -0.01}, "/options/0/normal_vol"),
        ({"price": 1e299}, "/options/0/price"),
    ],
)
def test_a_refusal_names_its_field(fields, pointer):
    with pytest.raises(ratesmile.InvalidInput) as refusal:
        convert(**fields)
    assert [error.pointer for error in refusal.value.errors] == [pointer]


def test_no_options_give_no_results():
    assert ratesmile.implied_vol({"options": []}).results == ()
