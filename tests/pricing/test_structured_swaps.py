"""Structured swaps, uncalled and callable."""

import json
from pathlib import Path

import numpy as np
import pytest

import ratesmile
from ratesmile.base.errors import InvalidInput
from tests.pricing import lattice
from tests.pricing.callables import (
    BOUNDS,
    DISCOUNTS,
    EURIBOR,
    FEW,
    GAUSSIAN,
    HESTON,
    SOFR,
    VOL,
    answer,
    assert_encloses,
    bermudan,
)
from tests.specimens import APPROXIMATION, SPECIMENS, every_model, every_model_in_full_runs, priced

STEEPENER = {"fixed": 0.03, "gearing": 4, "long_tenor": 5, "short_tenor": 1, "floor": 0, "cap": 0.08}
INVERSE = {"fixed": 0.08, "gearing": -1, "long_tenor": 2, "floor": 0.01, "cap": 0.06}
CALLS = [2, 3, 4, 5]


def structured(coupon, start=1, end=6, period=1, **terms):
    return {
        "type": "structured_swap",
        "start": start,
        "end": end,
        "period": period,
        "coupon": coupon,
        **terms,
    }


@every_model_in_full_runs
def test_a_callable_swap_with_a_fixed_coupon_is_the_swap_plus_the_bermudan(specimen):
    pinned = {"long_tenor": 2, "cap": 0.04, "floor": 0.04}  # the same coupon, priced as a CMS is
    book = [
        structured({"fixed": 0.04}, calls=CALLS),
        structured({"fixed": 0.04}, calls=CALLS, called_by="counterparty"),
        structured(pinned, calls=CALLS),
        bermudan(CALLS, 6, 0.04, side="receiver"),
        bermudan(CALLS, 6, 0.04),
    ]
    ours, theirs, by_cash_flows, receiver, payer = priced(specimen.model, book, BOUNDS)
    (swap,) = priced(specimen.model, [{"type": "swap", "start": 1, "tenor": 5, "strike": 0.04}])
    assert ours.uncalled == pytest.approx(swap.price, abs=1e-15)
    assert ours.price == pytest.approx(swap.price + receiver.price, abs=1e-15)
    assert theirs.price == pytest.approx(swap.price - payer.price, abs=1e-15)
    assert theirs.upper_bound == pytest.approx(swap.price - payer.upper_bound, abs=1e-15)
    assert ours.exercise_probabilities == receiver.exercise_probabilities
    assert_encloses(by_cash_flows, ours.price, 3.5 * ours.std_error)
    assert by_cash_flows.upper_bound - by_cash_flows.price < 0.02 * receiver.price


@pytest.mark.parametrize("coupon", [STEEPENER, INVERSE], ids=["steepener", "inverse"])
def test_the_bounds_enclose_a_gaussian_lattice(coupon):
    bonds = lattice.gaussian_bonds(DISCOUNTS, VOL)

    def received(year):
        index = lattice.swap_rate(bonds, year, coupon["long_tenor"])
        index -= lattice.swap_rate(bonds, year, 1) if "short_tenor" in coupon else 0
        rate = np.clip(coupon["fixed"] + coupon["gearing"] * index, coupon["floor"], coupon["cap"])
        return (1 + rate) * bonds[year][year + 1] - bonds[year][year]

    def exact(sign, calls):
        return lattice.cancellable(DISCOUNTS, bonds, range(1, 6), lambda year: sign * received(year), calls)

    terms = ({}, {"calls": CALLS}, {"calls": [1, 3], "called_by": "counterparty"})
    book = [structured(coupon, side="receiver", **own) for own in terms]
    uncalled, ours, theirs = priced(GAUSSIAN["heston_lmm"], book, BOUNDS | {"paths": 65_536})
    rounding = 2e-7  # under one factor the spread hardly moves, which leaves only single precision
    assert abs(uncalled.price - exact(1, [])) < max(3.5 * uncalled.std_error, rounding)
    assert ours.uncalled == theirs.uncalled == pytest.approx(uncalled.price)
    assert_encloses(ours, exact(1, CALLS))
    assert_encloses(theirs, -exact(-1, [1, 3]))


@pytest.mark.slow
@every_model
def test_a_call_helps_its_holder_and_the_bounds_are_close(specimen):
    book = [structured(STEEPENER, calls=CALLS, called_by=who) for who in ("us", "counterparty")]
    ours, theirs = priced(specimen.model, book, BOUNDS)
    assert theirs.upper_bound < theirs.price < ours.uncalled < ours.price < ours.upper_bound
    for result in (ours, theirs):
        assert abs(result.upper_bound - result.price) < 0.03 * abs(result.price - result.uncalled)


@pytest.mark.parametrize("market", [SOFR, EURIBOR | {"conventions": "EUR-ESTR"}], ids=["sofr", "two curves"])
def test_a_collared_coupon_is_its_floor_plus_two_cms_caps(market):
    dates = {"start": "1Y", "end": "4Y", "period": "6M", "notionals": [6, 5, 4, 3, 2, 1]}
    book = [structured({"long_tenor": "5Y", "floor": 0.03, "cap": 0.05}, side="receiver", **dates)]
    book += [structured({"fixed": 0.03}, side="receiver", **dates)]
    book += [{"type": "cap", "index": {"tenor": "5Y"}, "strike": strike, **dates} for strike in (0.03, 0.05)]
    collared, floor, low, high = priced(HESTON, book, FEW, market)
    assert collared.price == pytest.approx(floor.price + low.price - high.price, abs=0.1 * collared.std_error)


@pytest.mark.parametrize(("market", "period"), [(SOFR, "6M"), (EURIBOR, "1Y"), (EURIBOR, "3M")])
def test_with_dates_and_notice_both_ways_to_call_a_fixed_coupon_agree(market, period):
    terms = {"start": "2026-01-15", "end": "2030-01-15", "period": period, "notice_days": 10}
    terms["calls"] = ["2027-01-04", "2028-01-04", "2029-01-04"]
    book = [
        structured(coupon, **terms)
        for coupon in ({"fixed": 0.04}, {"long_tenor": 2, "cap": 0.04, "floor": 0.04})
    ]
    as_bermudan, by_cash_flows = priced(HESTON, book, BOUNDS, market)
    assert by_cash_flows.uncalled == pytest.approx(as_bermudan.uncalled, abs=1e-7)
    assert_encloses(by_cash_flows, as_bermudan.price, 3.5 * as_bermudan.std_error)


def test_a_coupon_that_is_set_reads_its_fixing_and_past_calls_are_dropped():
    market = EURIBOR | {"fixings": {"dates": ["2025-03-13"], "values": [0.024]}}
    terms = {"start": "2024-03-17", "end": "2028-03-17", "calls": ["2025-03-17", "2026-03-17", "2027-03-17"]}
    book = [structured({"gearing": 2, "long_tenor": "5Y", "cap": 0.06}, side="receiver", **terms)]
    assert "2025-03-13" in answer(book, market=market).results[0].error.message

    def given(rate):
        history = [{"tenor": "5Y", "dates": ["2025-03-13"], "values": [rate]}]
        return priced(HESTON, book, FEW, market | {"swap_fixings": history})[0]

    low, capped = given(0.02), given(0.04)
    (bond,) = priced(HESTON, [{"type": "zero_bond", "maturity": "2026-03-17"}], market=market)
    assert capped.price - low.price == pytest.approx(0.02 * bond.price, rel=1e-5)
    assert low.starts == (None, "2026-03-17", "2027-03-17")
    assert low.exercise_probabilities[0] == 0 < low.exercise_probabilities[1]


def test_a_call_long_before_its_first_coupon_keeps_the_bounds_close():
    (result,) = priced(HESTON, [structured(INVERSE, 2, 4, calls=[0.5, 2.5])], BOUNDS)
    assert 0 < result.upper_bound - result.price < 0.01 * (result.price - result.uncalled)


def test_a_call_today_ends_a_losing_trade():
    (result,) = priced(HESTON, [structured({"fixed": 0.05, "long_tenor": 2}, 0, 3, calls=[0, 1])], FEW)
    assert result.uncalled < -0.1
    assert result.price == pytest.approx(0, abs=1e-12)
    assert result.exercise_probabilities == pytest.approx((1, 0))


def test_a_trade_that_is_over_is_worth_nothing():
    reply = answer([structured(INVERSE, "2020-01-15", "2024-01-15", calls=["2022-01-17"])], market=SOFR)
    assert (reply.results[0].price, reply.warnings[0].code) == (0, "expired")


def test_a_price_that_rests_on_the_rate_cap_says_so():
    book = [
        structured({"long_tenor": 3}, rate_cap=0.1),
        structured({"long_tenor": 3, "cap": 0.05}, rate_cap=0.1),
    ]
    reply = answer(book, SPECIMENS["rough_fmm"].model)
    assert [(each.code, each.pointer) for each in reply.warnings] == [("rate_cap", "/instruments/0/rate_cap")]


def test_bounds_that_are_far_apart_are_reported():
    specimen, book = SPECIMENS["bergomi_smm"], [structured({"long_tenor": 5}, calls=CALLS, rate_cap="1000%")]
    for model, expected in ((specimen.model, False), (specimen.model | specimen.wild, True)):
        assert ("wide_bounds" in [each.code for each in answer(book, model).warnings]) == expected


def test_what_cannot_be_priced_names_its_cause():
    assert "no approximation" in answer([structured(INVERSE)], method=APPROXIMATION).results[0].error.message
    assert "/coupon/long_tenor" in answer([structured({"long_tenor": 10})]).results[0].error.message


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"coupon": {"gearing": 2}}, "coupon/long_tenor"),
        ({"coupon": {"long_tenor": 2, "short_tenor": 5}}, "coupon/long_tenor"),
        ({"coupon": {"cap": 0.01, "floor": 0.02}}, "coupon/cap"),
        ({"called_by": "us"}, "calls"),
        ({"calls": [3, 2]}, "calls/1"),
        ({"calls": [6]}, "calls/0"),
        ({"end": 1}, "end"),
        ({"rate_cap": 0}, "rate_cap"),
    ],
)
def test_a_wrong_term_is_named(changes, field):
    with pytest.raises(InvalidInput) as refusal:
        answer([structured(INVERSE) | changes])
    assert refusal.value.errors[0].pointer == f"/instruments/0/{field}"


def test_the_example_prices_with_no_warning():
    request = json.loads((Path(__file__).parents[2] / "examples" / "bermudan.json").read_text())
    reply = ratesmile.price(request | {"method": FEW})
    assert (reply.failed, reply.warnings) == (0, ())
