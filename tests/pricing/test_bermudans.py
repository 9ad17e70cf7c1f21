"""Bermudan swaptions in every model."""

import math
import tracemalloc

import numpy as np
import pytest

from ratesmile.base.errors import InvalidInput
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import Threads
from ratesmile.models.bergomi_smm.dynamics import BergomiDynamics
from ratesmile.pricing.exercise.stage import ExerciseStage
from tests.pricing import lattice
from tests.pricing.callables import (
    BERGOMI,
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
from tests.specimens import (
    APPROXIMATION,
    MARKET,
    WILD_SABR,
    every_model,
    every_model_in_full_runs,
    monte_carlo,
    priced,
    swaption,
)

ANNUAL = list(range(1, 10))


@every_model
def test_one_exercise_is_the_european(specimen):
    book = [bermudan([3], 8, 0.045, side=side) for side in ("payer", "receiver")]
    book += [swaption(3, 5, 0.045, side=side) for side in ("payer", "receiver")]
    payer, receiver, *europeans = priced(specimen.model, book, BOUNDS)
    for result, european in zip((payer, receiver), europeans, strict=True):
        assert result.price == result.upper_bound == pytest.approx(european.price, rel=1e-12)
        assert result.europeans == pytest.approx([european.price], rel=1e-12)
    assert payer.exercise_probabilities[0] + receiver.exercise_probabilities[0] == pytest.approx(1, abs=1e-6)


@every_model
def test_bounds_lie_within_one_percent_and_between_the_dearest_european_and_their_sum(specimen):
    book = [bermudan(ANNUAL, 10, side=side) for side in ("payer", "receiver")]
    payer, receiver, european = priced(specimen.model, [*book, swaption(4, 6, "atm")], BOUNDS)
    for result in (payer, receiver):
        assert 1.1 * max(result.europeans) < result.price < result.upper_bound < sum(result.europeans)
        assert result.upper_bound - result.price < 0.01 * result.price
        assert result.std_error < 0.003 * result.price
        assert 0.5 < sum(result.exercise_probabilities) < 1
    swap = european.annuity * (european.forward - payer.strike)
    assert payer.europeans[3] - receiver.europeans[3] == pytest.approx(swap, abs=1e-8)


@every_model_in_full_runs
def test_a_date_with_no_path_in_the_money_does_no_harm(specimen):
    book = [bermudan(dates, 6, 0.06, start=0, fixed_period=0.5) for dates in ([2, 3, 4], ["1D", 2, 3, 4])]
    without, with_it = priced(specimen.model, book, BOUNDS)
    assert with_it.exercise_probabilities[0] == with_it.europeans[0] == 0
    assert abs(with_it.price - without.price) < 2 * without.std_error


@pytest.mark.slow
@pytest.mark.parametrize("model", GAUSSIAN.values(), ids=GAUSSIAN)
def test_the_bounds_enclose_a_gaussian_lattice(model):
    shares = {year: 1 - 0.1 * (year - 2) for year in range(2, 9)}
    book = [
        bermudan(ANNUAL, 10, 0.04),
        bermudan(ANNUAL, 10, 0.04, side="receiver"),
        bermudan([2, 4, 5], 9, 0.03, side="receiver", notionals=list(shares.values())),
    ]
    bonds = lattice.gaussian_bonds(DISCOUNTS, VOL)
    for terms, result in zip(book, priced(model, book, BOUNDS | {"paths": 65_536}), strict=True):
        sign, notionals = 1 if result.side == "payer" else -1, "notionals" in terms and shares
        exact = lattice.bermudan(
            DISCOUNTS, bonds, terms["exercises"], terms["end"], result.strike, sign, notionals
        )
        assert_encloses(result, exact)
        assert result.upper_bound - result.price < 0.003 * exact


def test_one_factor_normal_swap_rates_agree_with_a_markov_functional_lattice():
    model = BERGOMI | {"omega": 0, "correlation": {"rho_rr": 1, "rho_rv": 0}}
    bonds = lattice.markov_functional_bonds(DISCOUNTS, model["sigma0"])
    for dates in (ANNUAL, [1, 4]):
        (result,) = priced(model, [bermudan(dates, 11, 0.04, side="receiver")], BOUNDS)
        assert_encloses(result, lattice.bermudan(DISCOUNTS, bonds, dates, 11, 0.04, -1))


@pytest.mark.parametrize(
    "changes",
    [{}, {"x": 0.4, "elapsed": 1.5, "theta": -0.05, "omega": np.linspace(0.4, 1.2, 11).tolist()}],
    ids=["plain", "aged"],
)
def test_a_semi_nested_canary_lies_between_the_regression_bounds(changes, monkeypatch):
    book = [bermudan([2, 5], 11, 0.04, side=side) for side in ("payer", "receiver")]
    method = monte_carlo(65_536, upper_bound=True)
    nested = priced(BERGOMI | changes, book, method)
    monkeypatch.setattr(BergomiDynamics, "state_european", lambda *_: None)
    for exact, bounds in zip(nested, priced(BERGOMI | changes, book, method), strict=True):
        assert exact.upper_bound == exact.price
        assert bounds.upper_bound > bounds.price
        assert_encloses(bounds, exact.price, 3.5 * exact.std_error)
        assert exact.exercise_probabilities == pytest.approx(bounds.exercise_probabilities, abs=0.02)


def test_a_semi_nested_canary_is_smooth_in_the_variance_factor():
    book = [bermudan([1, 4], 11, 0.04)]
    prices = [priced(BERGOMI | {"x": x}, book, FEW)[0].price for x in (0, 0.02, 0.04, 0.06)]
    curvatures = np.diff(prices, 2)
    assert 0 < curvatures[0] == pytest.approx(curvatures[1], rel=0.2)


def test_a_canary_that_the_model_cannot_value_from_its_state_takes_the_regression():
    two_curves = MARKET | {"projection_curve": {"type": "flat", "rate": 0.042}}
    for terms, market in ((bermudan([1, 2], 4), MARKET), (bermudan([1, 2], 11), two_curves)):
        (result,) = priced(BERGOMI, [terms], BOUNDS, market)
        assert max(result.europeans) < result.price < result.upper_bound


def test_notice_costs_a_little_and_a_date_that_misses_its_period_is_named():
    early = [year - 30 / 365 for year in (1, 2, 3)]
    book = [bermudan([1, 2, 3], 5, 0.04), bermudan(early, 5, 0.04, notice_days=30)]
    book += [bermudan([1, 2, 3], 5, 0.04, start=1, notice_days=5)]
    reply = answer(book, method=BOUNDS)
    plain, with_notice, late = reply.results
    assert with_notice.starts == plain.starts == (1, 2, 3)
    assert 0.95 * plain.price < with_notice.price < plain.price - 4 * plain.std_error
    assert late.starts == (2, 3, 4)
    assert [(each.code, each.pointer) for each in reply.warnings] == [
        ("missed_period", "/instruments/2/exercises/0")
    ]


@pytest.mark.parametrize("market", [MARKET, SOFR], ids=["undated", "dated"])
def test_a_notice_that_puts_off_the_default_start_is_named(market):
    book = [
        bermudan(dates, "5Y", notice_days=days)
        for dates, days in ((["1Y", "2Y"], 10), (["11M", "23M"], 10), (["1Y", "2Y"], 0))
    ]
    reply = answer(book, market=market)
    late, in_time, plain = reply.results
    assert late.starts[0] == in_time.starts[1] == plain.starts[1]
    assert [(each.code, each.pointer) for each in reply.warnings] == [
        ("missed_period", "/instruments/0/exercises/0")
    ]


@pytest.mark.parametrize("market", [SOFR, EURIBOR], ids=["sofr", "euribor"])
@pytest.mark.parametrize("expiry", [0, "20M"])
def test_one_exercise_into_a_short_first_period_is_the_european(market, expiry):
    book = [bermudan([expiry], "54M", 0.03), swaption(expiry, None, 0.03, end="54M")]
    result, european = priced(HESTON, book, FEW, market)
    assert (result.start, result.price) == (european.start, pytest.approx(european.price, rel=1e-6))


def test_of_two_dates_into_the_same_periods_only_the_later_is_taken():
    both, later = priced(HESTON, [bermudan(dates, 5, 0.04, start=1) for dates in ([1, 1.5, 2], [1, 2])], FEW)
    assert both.price == later.price
    assert both.exercise_probabilities[1] == 0 < both.europeans[1] < both.europeans[2]


@pytest.mark.parametrize("market", [SOFR, EURIBOR], ids=["sofr", "euribor"])
def test_booked_dates_give_the_europeans_of_the_booked_swaptions(market):
    starts, notices = ["2026-09-15", "2027-09-15", "2028-09-15"], ["2026-09-08", "2027-09-08", "2028-09-08"]
    amounts, common = [3e6, 2e6, 1.5e6, 1e6], {"end": "2030-09-15", "strike": 0.04, "side": "receiver"}
    book = [
        {"type": "bermudan_swaption", "exercises": notices, "notice_days": 5, "notionals": amounts, **common}
    ]
    book += [
        {"type": "swaption", "expiry": notice, "start": start, "notionals": amounts[number:], **common}
        for number, (notice, start) in enumerate(zip(notices, starts, strict=True))
    ]
    result, *europeans = priced(HESTON, book, FEW, market)
    assert (list(result.exercises), list(result.starts)) == (notices, starts)
    assert result.europeans == pytest.approx([each.price for each in europeans], rel=1e-9)
    assert max(result.europeans) < result.price < sum(result.europeans)


def test_tenors_on_a_dated_market_enter_whole_periods_from_spot():
    result, european = priced(HESTON, [bermudan(["2Y", "3Y"], "5Y"), swaption("2Y", "3Y")], FEW, SOFR)
    assert (result.start, result.end, result.strike) == (european.start, european.end, european.strike)


def test_past_exercises_are_dropped_and_need_no_fixings():
    dates = ["2023-09-15", "2024-09-16", "2025-09-15", "2026-09-15"]
    book = [bermudan(own, "2028-09-15", 0.04) for own in (dates, dates[2:], dates[:2])]
    reply = answer(book, market=EURIBOR)
    seasoned, fresh, lapsed = reply.results
    assert seasoned.price == fresh.price > 0 == lapsed.price
    assert seasoned.starts == (None, None, *fresh.starts)
    assert seasoned.exercise_probabilities == (0, 0, *fresh.exercise_probabilities)
    assert [(each.code, each.pointer) for each in reply.warnings] == [("expired", "/instruments/2/exercises")]
    assert answer(book[2:], market=EURIBOR).results[0].europeans == (0, 0)


def test_an_exercise_today_is_taken_only_if_it_beats_waiting():
    book = [bermudan([0, 1, 2], 4, strike) for strike in (0.0, "atm-10bp")] + [bermudan([0], 4, 0.0)]
    deep, near, only = priced(HESTON, book, FEW)
    assert deep.price == pytest.approx(only.price, rel=1e-6) == pytest.approx(1 - DISCOUNTS[4], rel=1e-6)
    assert deep.exercise_probabilities == pytest.approx((1, 0, 0))
    assert near.exercise_probabilities[0] == 0 < near.europeans[0] < near.price


@pytest.mark.parametrize("vol", [0, 1e-7])
def test_with_no_volatility_it_is_the_best_swap(vol):
    (result,) = priced(HESTON | {"vol": vol}, [bermudan([1, 2, 3, 4], 6, 0.0385)], BOUNDS)
    assert np.argmax(result.europeans) > 0
    assert (result.price, result.upper_bound) == pytest.approx([max(result.europeans)] * 2, abs=5e-7)


@pytest.mark.slow
@every_model
def test_exploding_paths_leave_the_bounds_in_order(specimen):
    book = [bermudan([2, 4, 6, 8], 10, side=side) for side in ("payer", "receiver")]
    for result in priced(specimen.model | specimen.wild, book, BOUNDS):
        assert max(result.europeans) < result.price < result.upper_bound < 1.1 * result.price


def test_a_hopeless_strike_is_worth_nothing_and_says_so():
    reply = answer([bermudan([1, 2, 3], 5, -0.01, side="receiver")])
    assert reply.results[0].price == 0
    assert [each.code for each in reply.warnings] == ["far_wing"]


def test_the_size_of_the_amounts_only_scales_the_price():
    sizes = (1, 1e-9, 1e15)
    results = priced(HESTON, [bermudan([1, 2, 3], 4, notionals=[size] * 3) for size in sizes], FEW)
    assert [each.price / size for each, size in zip(results, sizes, strict=True)] == pytest.approx(
        [results[0].price] * 3, rel=1e-4
    )


def test_a_short_position_turns_every_amount_over():
    long, short = priced(HESTON, [bermudan([1, 2], 4, notional=size) for size in (1, -2)], BOUNDS)
    assert (short.price, short.upper_bound) == (-2 * long.price, -2 * long.upper_bound)
    assert short.europeans == tuple(-2 * each for each in long.europeans)
    assert short.upper_bound_std_error == 2 * long.upper_bound_std_error


def test_the_bits_do_not_depend_on_the_threads():
    book = [bermudan([1, 2], 4, strike) for strike in (0.03, 0.04, 0.05)]  # on one thread, two waves
    answers = []
    for count in (1, 3):
        threads = Threads(count)
        answers.append(priced(HESTON, book, BOUNDS, runtime=Runtime(workers=threads)))
        threads.close()
    assert answers[0] == answers[1]


@pytest.mark.parametrize("terms", [swaption(2, 2), bermudan([1, 2], 4)], ids=["european", "bermudan"])
def test_ten_times_the_paths_take_the_same_memory(terms):
    def peak(paths):
        tracemalloc.start()
        try:
            priced(HESTON, [terms], monte_carlo(paths))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2048)  # loads the kernels
    few = peak(65_536)
    assert peak(655_360) < 1.1 * few


def test_a_trained_policy_and_its_stops_serve_a_bumped_market(monkeypatch):
    book, method = [bermudan([1, 2, 3, 4], 5, 0.04)], monte_carlo(2048)
    markets = [{"curve": {"type": "flat", "rate": rate}} for rate in (0.04, 0.0401)]
    base_stages, stops, fill = [], [], ExerciseStage.fill

    def recording(stage, normals, table):
        fill(stage, normals, table)
        base_stages.append(stage)
        stops.append(stage.stops(table))

    def frozen(stage, normals, table):
        fill(stage, normals, table, own := stops.pop(0))
        assert np.array_equal(stage.stops(table), own)

    monkeypatch.setattr(ExerciseStage, "fill", recording)
    (base,) = priced(GAUSSIAN["heston_lmm"], book, method, markets[0])
    monkeypatch.setattr(ExerciseStage, "fill", frozen)
    monkeypatch.setattr("ratesmile.pricing.exercise.stage.train", lambda *_: base_stages[0].policies)
    (bumped,) = priced(GAUSSIAN["heston_lmm"], book, method, markets[1])
    curves = [np.exp(-market["curve"]["rate"] * np.arange(12)) for market in markets]
    low, high = (
        lattice.bermudan(each, lattice.gaussian_bonds(each, VOL), [1, 2, 3, 4], 5, 0.04, 1) for each in curves
    )
    assert bumped.price - base.price == pytest.approx(high - low, rel=0.02)


def test_it_is_simulated_by_default_and_has_no_approximation():
    book = [bermudan([0.25, 0.5], 1, fixed_period=0.25)]
    (result,) = answer(book, method=None).results
    assert (result.method, result.upper_bound) == ("monte_carlo", None)
    assert 0 < result.price < math.inf
    for model, method in ((HESTON, APPROXIMATION), ({"type": "bachelier", "vol": 0.01}, None)):
        assert "has no approximation" in answer(book, model, method).results[0].error.message
    assert "/instruments/0/end" in answer([bermudan([1, 2], 12)]).results[0].error.message


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"exercises": []}, "exercises"),
        ({"exercises": [2, 1]}, "exercises/1"),
        ({"exercises": [1, "1Y"]}, "exercises/1"),
        ({"exercises": [1, 5]}, "exercises/1"),
        ({"exercises": [6]}, "end"),
        ({"notice_days": -1}, "notice_days"),
        ({"notionals": [1, 1]}, "notionals"),
        ({"side": "straddle"}, "side"),
    ],
)
def test_a_wrong_term_is_named(changes, field):
    with pytest.raises(InvalidInput) as refusal:
        answer([bermudan([1, 2], 5) | changes])
    assert refusal.value.errors[0].pointer == f"/instruments/0/{field}"


@pytest.mark.slow
def test_exploding_paths_spoil_no_seeds_rule():
    for seed in range(6):
        (result,) = priced(
            WILD_SABR, [bermudan([*range(1, 10)], 10)], monte_carlo(32_768, seed, upper_bound=True)
        )
        assert result.upper_bound < 1.01 * result.price
