"""Coupon formulas, targets, notes and digitals, against other products, closed forms and sums by hand."""

import json
import math
import re

import numpy as np
import pytest
from scipy.stats import norm

import ratesmile
from ratesmile.payoffs import smoothing
from ratesmile.payoffs.formula import evaluation
from ratesmile.pricing.exercise import stage
from ratesmile.products import coupon_rates
from tests.manual_pages import PAGES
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
)
from tests.pricing.test_structured_swaps import STEEPENER, structured
from tests.sensitivities.books import BACHELIER, QUOTED, column, moved, risk
from tests.sensitivities.test_pnl import explain, fixings, on
from tests.specimens import APPROXIMATION, BP, MARKET, SPECIMENS, every_model, monte_carlo, priced

HULL_WHITE = SPECIMENS["hull_white"].model
FLAT = {"curve": {"type": "flat", "rate": 0.04}}
RANGE = "6% * share(3% < cms(2Y) < 5%)"
SNOWBALL = "max(previous(coupon, 4%) + 2% - 0.5 * floating, 0)"
INVERSE = "max(10% - 1.5 * floating, 0)"
RECIPES = re.findall(
    r"^\| (?!Structure)([^|`]+) \| `([^`]+)` \| (?:`([^`]+)`)?",
    PAGES["docs/formulas.md"].read_text().split("## Recipes")[1].split("\n## ")[0],
    re.M,
)


def coupons(result, name="expected_coupon"):
    return column(result.coupons, name)


def assert_agree(first, second, allowance=0.0):
    assert first.price == pytest.approx(
        second.price, abs=3.5 * math.hypot(first.std_error, second.std_error) + allowance
    )


def test_every_recipe_prices_and_has_greeks():
    book = [structured(formula, 0, 3, 0.5) | json.loads(f"{{{terms}}}") for _, formula, terms in RECIPES]
    model = HULL_WHITE | {"grid": {"end": 14, "period": 1}}
    results = risk(model, book, ["delta", "theta"], monte_carlo(2048), FLAT).results
    assert len(results) >= 18
    assert len({result.price for result in results}) == len(results)
    for (name, *_), result in zip(RECIPES, results, strict=True):
        assert 0.002 < coupons(result).max() < 0.2, name
        assert result.parallel_delta != 0, name


def test_the_coupon_object_is_its_formula():
    text = "min(max(3% + 4 * (cms(5Y) - cms(1Y)), 0), 8%)"
    as_object, as_text = priced(HESTON, [structured(each, calls=[2, 4]) for each in (STEEPENER, text)], FEW)
    assert as_text.price == pytest.approx(as_object.price, abs=1e-12)


@pytest.mark.parametrize(("market", "period"), [(MARKET, "6M"), (SOFR, "3M"), (EURIBOR, "6M")])
def test_floating_is_the_floating_leg_and_its_floor_is_a_floor(market, period):
    dates = {"start": "1Y", "end": "3Y", "period": period}
    market = market | ({"conventions": "EUR-ESTR"} if market is SOFR else {})
    count = {"fixed_day_count": "ACT/360"} if "conventions" in market else {}
    book = [structured(each, side="receiver", **dates, **count) for each in ("floating", "max(floating, 4%)")]
    book.append({"type": "floor", "strike": 0.04, **dates})
    for model, method in ((HESTON, FEW), (QUOTED["cube"], APPROXIMATION)):
        plain, floored, floor = priced(model, book, method, market)
        assert plain.price == pytest.approx(0, abs=2e-6 if method is FEW else 1e-14)
        assert_agree(floored, floor, 1e-12)


@pytest.mark.slow
@every_model
def test_every_kind_of_formula_is_callable_in_every_model(specimen):
    terms = {"start": 0.5, "end": 2.5, "period": 0.5, "calls": [1, 1.5, 2]}
    book = [structured(RANGE, **terms), structured(SNOWBALL, note=True, **terms)]
    book.append(structured(INVERSE, target="6%", called_by="counterparty", **terms))
    for result, holder in zip(priced(specimen.model, book, monte_carlo(2048)), (1, 1, -1), strict=True):
        assert holder * (result.price - result.uncalled) > 3 * result.std_error
        assert coupons(result, "end_probability").sum() == pytest.approx(1, abs=1e-6)


def test_a_digital_is_bacheliers_formula_and_follows_the_skew():
    terms = {"start": 2, "end": 3, "period": 1, "strike": 0.045, "digital": "1%"}
    cap, floor = priced(BACHELIER, [{"type": each, **terms} for each in ("cap", "floor")], market=FLAT)
    chance = norm.cdf((math.expm1(0.04) - 0.045) / (0.01 * math.sqrt(2)))
    assert (cap.price, floor.price) == pytest.approx(
        0.01 * math.exp(-0.12) * np.array([chance, 1 - chance]), rel=1e-6
    )
    for index in (
        {},
        {"index": {"tenor": 5}},
        {"index": {"long_tenor": 5, "short_tenor": 2}, "strike": 0.001},
    ):
        digital = {"type": "cap", **terms, **index}
        plain = [
            digital | {"digital": None, "strike": digital["strike"] + move} for move in (-BP / 2, BP / 2)
        ]
        result, low, high = priced(QUOTED["cube"], [digital, *plain])
        assert result.price == pytest.approx(0.01 * (low.price - high.price) / BP, rel=2e-4)


def test_a_simulated_digital_is_its_exact_price():
    book = [{"type": "floor", "start": 0, "end": 4, "period": 1, "strike": 0.04, "digital": 0.02}]
    book.append(book[0] | {"type": "cap", "start": 1, "fixing": "backward_looking"})
    for exact, simulated in zip(
        priced(HULL_WHITE, book), priced(HULL_WHITE, book, monte_carlo()), strict=True
    ):
        assert_agree(simulated, exact, 2e-5)


def test_a_quoted_smile_replicates_what_needs_no_model_of_the_curve():
    dates = {"start": 1, "end": 4, "period": 1}
    formulas = (
        "min(max(cms(5Y), 3%), 5%)",
        "3%",
        "if(cms(5Y) > 4%, 5%, 3%)",
        "max(cms(5Y) - cms(2Y), 0) + 3%",
    )
    book = [structured(each, side="receiver", **dates) for each in formulas]
    caps = [{"strike": 0.03}, {"strike": 0.05}, {"strike": 0.04, "digital": 0.02}]
    caps.append({"strike": 0, "index": {"long_tenor": 5, "short_tenor": 2}})
    book += [{"type": "cap", "index": {"tenor": 5}, **dates, **each} for each in caps]
    collar, fixed, digital, spread, *options = column(priced(QUOTED["cube"], book, None), "price")
    wanted = [options[0] - options[1], options[2], options[3]]
    assert np.array([collar, digital, spread]) - fixed == pytest.approx(wanted, abs=1e-10)
    refused = [structured(SNOWBALL), structured(INVERSE, target=0.1), structured(RANGE, calls=[2])]
    refused.append(structured("max(cms(5Y) - 0.5 * cms(2Y), 0)"))
    for result, field in zip(
        answer(refused, BACHELIER, None).results, ("coupon", "target", "calls", "coupon"), strict=True
    ):
        assert f"/{field}: " in result.error.message
        assert "use a model with a grid" in result.error.message


def test_a_replicated_range_accrual_is_its_daily_digitals():
    (result,) = priced(BACHELIER, [structured("6% * share(3.5% < cms(1Y) < 4.5%)", 0, 1, 0.5)], market=FLAT)
    days = np.arange(130, 260) / 260
    digitals = [
        {
            "type": "cms_option",
            "expiry": day,
            "payment": 1,
            "tenor": 1,
            "strike": strike + move,
            "notional": sign / BP,
        }
        for day in days
        for strike, side in ((0.035, 1), (0.045, -1))
        for move, sign in ((-BP / 2, side), (BP / 2, -side))
    ]
    wanted = (
        0.06 * column(priced(BACHELIER, digitals, market=FLAT), "price").sum() / len(days) * math.exp(0.04)
    )
    assert coupons(result)[1] == pytest.approx(wanted, abs=0.5 * BP)


def test_a_curved_coupon_is_replicated_too():
    (result,) = priced(BACHELIER, [structured("floating * floating / 4%", 4, 5)], market=FLAT)
    assert coupons(result)[0] == pytest.approx((math.expm1(0.04) ** 2 + 4e-4) / 0.04, abs=0.05 * BP)


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {"coupon": RANGE},
        {"coupon": f"max({RANGE}, 3%)"},
        {"coupon": RANGE, "calls": [0.5, 1, 1.5]},
    ],
    ids=["plain", "floored", "callable"],
)
def test_sampled_days_give_the_price_of_daily_steps(monkeypatch, terms):
    book, method = [structured(RANGE, 0, 2, 0.25) | terms], monte_carlo(32_768, steps_per_year=24)
    (sampled,) = priced(HULL_WHITE, book, method)
    monkeypatch.setattr(evaluation, "_sampling", lambda *_: evaluation.Sampling.DAILY)
    (daily,) = priced(HULL_WHITE, book, method)
    assert daily.steps > 500 > 3 * sampled.steps
    assert_agree(sampled, daily, 0.5 * BP)


@pytest.mark.parametrize("terms", [{"target": "6%"}, {"coupon": f"if(paid < 6%, {RANGE}, 0)"}])
def test_a_share_that_is_paid_towards_a_level_is_watched_every_day(monkeypatch, terms):
    """Four whole coupons make exactly 6%, so that runs of a week would put the target's price 5 bp out."""
    book, method = [structured(RANGE, 0, 2, 0.25) | terms], monte_carlo(2048)
    (found,) = priced(HULL_WHITE, book, method)
    monkeypatch.setattr(evaluation, "_sampling", lambda *_: evaluation.Sampling.DAILY)
    (daily,) = priced(HULL_WHITE, book, method)
    assert found.steps > 500 and found.price == daily.price


@pytest.mark.parametrize(
    "terms",
    [
        {"coupon": "if(3% < cms(5Y) < 5%, 8%, 0)"},
        {"coupon": "if(cms(5Y) - cms(1Y) > 0, 8%, 0)"},
        {"coupon": "if(previous(coupon, 1%) > 0 and floating < 5%, 8%, 0)"},
        {"coupon": "if(previous(max(floating - 4%, 0), 0) > 0, 8%, 0)"},
        {"coupon": INVERSE, "target": "12%"},
        {"coupon": "min(max(12% - 2 * floating, 0), 4%)", "target": "12%"},  # it often lands on the target
        {"coupon": "if(floating < 4%, 6%, 0)", "target": "12%"},
    ],
    ids=lambda terms: terms["coupon"],
)
def test_smoothing_moves_a_price_by_less_than_its_standard_error(monkeypatch, terms):
    book, method = [structured("0") | terms], monte_carlo()
    (smooth,) = priced(HESTON, book, method)
    monkeypatch.setattr(smoothing, "_RATE_MOVE", 1e-8)
    (sharp,) = priced(HESTON, book, method)
    assert abs(smooth.price - sharp.price) < sharp.std_error


def test_a_digitals_delta_is_steady():
    book = [{"type": "cap", "start": 1, "end": 5, "period": 1, "strike": 0.04, "digital": 0.02}]
    exact, simulated = (
        risk(HULL_WHITE, book, ["delta"], each).total for each in (APPROXIMATION, monte_carlo())
    )
    assert simulated.parallel_delta_std_error < 0.025 * exact.parallel_delta
    assert simulated.parallel_delta == pytest.approx(
        exact.parallel_delta, abs=4 * simulated.parallel_delta_std_error
    )


@pytest.mark.parametrize(("target", "paid"), [("12%", [0.05, 0.05, 0.02]), ("15%", [0.05] * 3)])
def test_a_target_cuts_the_last_coupon_and_ends_both_legs(target, paid):
    book = [
        structured(each, target=target, note=note)
        for each in ("5%", "min(5%, 9% + floating)")
        for note in (False, True)
    ]
    bonds, results = DISCOUNTS[2:5], priced(HESTON, book, FEW)
    for result, funding in zip(results, [DISCOUNTS[1] - bonds[-1], -bonds[-1]] * 2, strict=True):
        assert result.price == pytest.approx(funding - bonds @ paid, abs=1e-5)
        assert coupons(result) == pytest.approx([*paid, 0, 0], abs=1e-6)
        assert coupons(result, "end_probability") == pytest.approx([0, 0, 1, 0, 0], abs=1e-6)


def test_a_target_inside_a_floating_period_pays_what_that_has_accrued():
    book = [structured("4%", "1Y", "3Y", "3M", target=target) for target in ("2%", "3%", "4%")]
    half, between, whole = column(priced(HULL_WHITE, book, FEW, EURIBOR), "price")
    assert between == pytest.approx((half + whole) / 2, abs=0.05 * abs(whole - half) + 1e-4)


def test_a_note_is_its_swap_less_its_principal():
    terms = {"coupon": SNOWBALL, "calls": [1, 2, 3, 4], "notionals": [5, 4, 4, 2, 1]}
    swap, note = priced(HESTON, [structured("0") | terms | {"note": each} for each in (False, True)], FEW)
    assert note.price == pytest.approx(swap.price - 5 * DISCOUNTS[1], abs=0.5 * swap.std_error)
    assert note.uncalled == pytest.approx(swap.uncalled - 5 * DISCOUNTS[1], abs=1e-12)


@pytest.mark.parametrize("call", [0, 0.5])
def test_a_called_note_is_repaid_once(call):
    book, day = [structured("20%", call, 3 + call, note=True, calls=[call, 2])], (FLAT, HULL_WHITE)
    for dt, cash in ((0.5, 0.0 if call else -1.0), (0.6, -1.0)):
        total = explain(day, day, book, monte_carlo(2048), dt=dt).total
        assert total.price_before == pytest.approx(-math.exp(-0.04 * call), abs=1e-5)
        assert (total.cash, total.price_after) == pytest.approx((cash, -1 - cash), abs=1e-5)


def test_the_bounds_of_a_callable_digital_enclose_a_gaussian_lattice():
    bonds = lattice.gaussian_bonds(DISCOUNTS, VOL)

    def received(year):
        rate = 0.07 * np.clip(0.5 + (0.045 - lattice.swap_rate(bonds, year, 2)) / 0.01, 0, 1)
        return (1 + rate) * bonds[year][year + 1] - bonds[year][year]

    exact = lattice.cancellable(DISCOUNTS, bonds, range(1, 6), received, [2, 3, 4, 5])
    text = "if(cms(2Y) < 4%, 7%, if(cms(2Y) > 5%, 0, 7 * (5% - cms(2Y))))"
    (result,) = priced(
        GAUSSIAN["heston_lmm"], [structured(text, side="receiver", calls=[2, 3, 4, 5])], BOUNDS
    )
    assert_encloses(result, exact)


def test_a_rule_that_sees_the_last_coupon_is_better(monkeypatch):
    book = [structured("previous(previous(cms(2Y), 4%), 4%) * 3 - 8%", calls=[3, 4, 5])]
    (seeing,) = priced(HULL_WHITE, book, BOUNDS)
    monkeypatch.setattr(evaluation.Coupons, "memory", lambda *_: ())
    (blind,) = priced(HULL_WHITE, book, BOUNDS)
    assert seeing.price > blind.price + 3 * math.hypot(seeing.std_error, blind.std_error)
    assert seeing.upper_bound - seeing.price < 0.02 * (seeing.price - seeing.uncalled)


def test_a_rate_in_arrears_is_the_next_periods_in_advance():
    book = [
        structured("cms(2Y)", fixing="arrears", end=3),
        {"type": "cms_option", "expiry": 3, "tenor": 2, "side": "rate"},
    ]
    swap, option = priced(QUOTED["cube"], book)
    assert coupons(swap)[-1] == pytest.approx(option.expected_rate, abs=1e-12)


UNDER_WAY = {"start": "2023-03-15", "end": "2028-03-15", "period": "1Y"}
EURIBOR_FIXINGS = {
    "2023-03-13": 0.03,
    "2023-09-13": 0.04,
    "2024-03-13": 0.039,
    "2024-09-12": 0.033,
    "2025-03-13": 0.024,
}


def with_fixings(dates):
    return EURIBOR | {"fixings": {"dates": dates, "values": [EURIBOR_FIXINGS[each] for each in dates]}}


def test_a_trade_under_way_reads_its_history_or_is_given_it():
    series = [
        {"tenor": "2Y", "dates": ["2023-03-13", "2024-03-13", "2025-03-13"], "values": [0.03, 0.05, 0.02]}
    ]
    trade = structured("previous(coupon, 4%) + 4% - cms(2Y)", target="22%", **UNDER_WAY)
    whole = with_fixings(["2025-03-13"]) | {"swap_fixings": series}
    latest = whole | {"swap_fixings": [series[0] | {"dates": ["2025-03-13"], "values": [0.02]}]}
    assert "2023-03-13" in answer([trade], market=latest).results[0].error.message
    accruals = [360 / 360, 362 / 360]  # 30/360, and the second period rolls to a Monday
    given = trade | {"last_coupon": 0.04, "paid": 0.05 * accruals[0] + 0.04 * accruals[1]}
    (read,), (told,) = priced(HESTON, [trade], FEW, whole), priced(HESTON, [given], FEW, latest)
    assert coupons(read)[0] == pytest.approx(0.06)
    assert (told.price, told.periods_paid) == pytest.approx((read.price, 2), abs=1e-9)
    days = [
        explain((each, HESTON), (on(each, "2026-04-01"), HESTON), [own], FEW).total
        for each, own in ((whole, trade), (latest, given))
    ]
    assert (days[1].price_after, days[1].cash) == pytest.approx((days[0].price_after, days[0].cash), abs=1e-9)
    reply = answer([given | {"paid": "22%"}], market=EURIBOR)
    assert (reply.results[0].price, reply.warnings[0].code) == (0, "expired")


def test_a_ratchet_under_way_needs_only_the_last_periods_fixings():
    book = [structured("previous(floating, 0)", "2023-03-15", "2026-03-15", "6M")]
    assert "2024-09-12" in answer(book, market=with_fixings(["2025-03-13"])).results[0].error.message
    (result,) = priced(HESTON, book, FEW, with_fixings(["2024-09-12", "2025-03-13"]))
    assert coupons(result) == pytest.approx([0.033, 0.024])


def test_a_share_counts_every_day_that_has_fixed_and_pays_on_every_day():
    days = fixings("2025-06-16", "2025-08-20")["dates"]
    series = {
        "tenor": "2Y",
        "dates": days,
        "values": [0.05 if place % 7 == 1 else 0.03 for place in range(len(days))],
    }

    def market(today):
        count = sum(day < today for day in days)
        return on(
            SOFR, today, swap_fixings=[series | {"dates": days[:count], "values": series["values"][:count]}]
        )

    book = [
        structured("6% * share(cms(2Y) >= 5%)", "2025-06-16", "2025-10-16", "2M", note=True, side="receiver")
    ]
    assert "2025-06-16" in answer(book, market=SOFR).results[0].error.message
    cash = explain(
        (market("2025-07-02"), HULL_WHITE), (market("2025-08-20"), HULL_WHITE), book, FEW
    ).total.cash
    rates = [
        rate
        for day, rate in zip(days, series["values"], strict=True)
        if day < "2025-08-18" and day not in ("2025-06-19", "2025-07-04")
    ]
    assert cash == pytest.approx(0.06 * np.mean(np.array(rates) >= 0.05) * 63 / 360, rel=1e-12)


def test_greeks_of_a_path_dependent_trade_explain_a_move():
    book, method = [structured(INVERSE, target="12%"), structured(RANGE, 0, 3, 0.5)], monte_carlo(16_384)
    market = {"curve": {"type": "zero_rates", "times": [1, 12], "values": [0.038, 0.042]}}
    results = risk(HULL_WHITE, book, ["delta", "theta"], method, market).results
    up, down = (
        column(priced(HULL_WHITE, book, method, moved(market, move * BP)), "price") for move in (10, -10)
    )
    for result, wanted in zip(results, (up - down) / 20, strict=True):
        assert result.parallel_delta == pytest.approx(
            wanted, abs=4 * result.parallel_delta_std_error + 0.02 * abs(wanted)
        )
        assert abs(result.theta) < 1.5 * BP


def test_a_formula_that_outgrows_the_limits_is_refused_before_it_is_built(monkeypatch):
    formula = "+".join(f"if(share(cms({tenor}Y) > 0) > 0.5, 1bp, 0)" for tenor in range(1, 40))
    monkeypatch.setattr(coupon_rates.CouponRates, "_swap_rate", lambda *_: pytest.fail("it was built"))
    with pytest.raises(ratesmile.TooLarge):
        answer([structured(formula, 0, 150, 150)])


def test_beside_a_cube_a_formula_is_replicated_on_it_or_tied_to_it():
    book = [structured(RANGE, 1, 3), structured(RANGE, 1, 3, calls=[2]), structured(SNOWBALL, 1, 4)]
    request = {"market": MARKET, "model": HULL_WHITE, "cube": QUOTED["cube"], "instruments": book}
    replicated, *tied = ratesmile.price(request).results
    assert replicated.price == priced(QUOTED["cube"], book[:1])[0].price
    assert all(each.hedges and each.price != each.model_price for each in tied)
    assert {each.tenor for each in tied[1].hedges} == {1}


@pytest.mark.slow
@pytest.mark.parametrize("handicap", [0.0, 0.004])
def test_nested_simulation_bounds_a_lattice_closely_even_with_poor_hedges_or_a_poor_rule(
    monkeypatch, handicap
):
    def spoiled(*arguments):
        (policy,) = train(*arguments)
        policy.rules[:, 1] += handicap  # so much of the annuity too fond of going on
        return [policy._replace(hedges=0.3 * policy.hedges)]

    def received(year):
        rate = np.clip(0.08 - lattice.swap_rate(bonds, year, 2), 0.01, 0.06)
        return (1 + rate) * bonds[year][year + 1] - bonds[year][year]

    bonds, train = lattice.gaussian_bonds(DISCOUNTS, VOL), stage.train
    exact = lattice.cancellable(DISCOUNTS, bonds, range(1, 6), received, [2, 3, 4, 5])
    book = [structured("min(max(8% - cms(2Y), 1%), 6%)", side="receiver", calls=[2, 3, 4, 5])]
    monkeypatch.setattr(stage, "train", spoiled)
    (nested,) = priced(GAUSSIAN["heston_lmm"], book, BOUNDS | {"paths": 65_536})
    monkeypatch.setattr("ratesmile.pricing.structured.pricer._CLOSE_ENOUGH", math.inf)
    (plain,) = priced(GAUSSIAN["heston_lmm"], book, BOUNDS | {"paths": 65_536})
    assert nested.price == plain.price
    assert_encloses(nested, exact)
    assert nested.upper_bound - exact < 0.4 * (plain.upper_bound - exact)
    assert (exact - nested.price > 5 * nested.std_error) == bool(handicap)


def test_a_weak_smile_a_coarse_grid_and_a_price_that_rests_on_the_cap_are_warned_of():
    def codes(trade, model, method=None):
        return {each.code for each in answer([trade], model, method).warnings}

    digital, specimen = (
        {"type": "cap", "start": 8, "end": 9, "period": 1, "strike": 0.04, "digital": 0.01},
        SPECIMENS["heston_lmm"],
    )
    assert codes(digital, specimen.model | specimen.wild, APPROXIMATION) == {"weak_approximation"}
    assert codes(digital, HULL_WHITE) == codes(structured("floating", period=0.25), HESTON, FEW) == set()
    assert codes(structured(INVERSE, period=0.25), HESTON, FEW) == {"coarse_grid"}
    assert codes(structured("cms(3Y)", rate_cap=0.1), BACHELIER) == {"rate_cap"}
