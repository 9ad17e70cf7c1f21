"""Prices on the desk's marks."""

import numpy as np
import pytest

import ratesmile
from ratesmile.api.price import PriceRequest
from ratesmile.base.runtime import Runtime
from ratesmile.marks.hedges import hedges_of
from ratesmile.pricing import european_gaps
from tests.marks.marked import (
    HULL_WHITE,
    PATHS,
    SKEWED,
    bermudan,
    hull_whites_cube,
    marked,
    request,
    structured,
)
from tests.specimens import BP, MARKET, SPECIMENS, every_model, every_model_in_full_runs, priced, swaption

CALLS = {"calls": [2, 3, 4, 5]}
CAP = {"type": "cap", "start": 1, "end": 4, "period": 0.5, "strike": 0.045, "notional": 1e4}
EXOTICS = {
    "bermudan": bermudan(),
    "amortising bermudan": bermudan(notionals=[5, 4, 3, 2, 1]),
    "cancellable swap": structured({"fixed": 0.042}, **CALLS),
    "callable capped CMS": structured({"long_tenor": 5, "cap": 0.05}, **CALLS),
    "callable range accrual": structured("5% * share(3% < cms(5Y) < 5%)", **CALLS),
    "snowball": structured("max(previous(coupon, 4%) + 4% - floating, 0)"),
    "target redemption": structured("max(10% - 1.5 * floating, 0)", target="12%"),
    "callable note": structured("4.5%", note=True, **CALLS),
    "callable inverse floater note": structured("max(8% - floating, 0)", note=True, **CALLS),
    "product of two rates": structured("25 * floating * previous(floating, 4%)"),
}
SLOW = ("callable range accrual", "callable inverse floater note")


def codes(answer):
    return [(each.code, each.pointer) for each in answer.warnings]


def test_what_the_cube_can_price_is_priced_on_it_however_far_it_runs():
    book = [swaption(20, 30), CAP, {"type": "cms_option", "expiry": 5, "tenor": 10, "strike": 0.04}]
    *vanillas, exotic = marked([*book, bermudan()])
    assert tuple(vanillas) == priced(SKEWED, book)
    assert (exotic.method, len(exotic.hedges)) == ("monte_carlo", 5)


def test_a_bermudans_hedges_are_its_own_europeans_with_the_cubes_vols():
    (result,), (untied,) = marked([bermudan()], method=PATHS), priced(HULL_WHITE, [bermudan()], PATHS)
    europeans = [swaption(expiry, 6 - expiry, 0.04, side="receiver", notional=1e4) for expiry in range(1, 6)]
    quoted, exact = priced(SKEWED, europeans), priced(HULL_WHITE, europeans)
    assert [(each.expiry, each.tenor, each.strike) for each in result.hedges] == [
        (expiry, 6 - expiry, 0.04) for expiry in range(1, 6)
    ]
    for hedge, on_cube, in_model in zip(result.hedges, quoted, exact, strict=True):
        assert hedge.market_normal_vol == pytest.approx(on_cube.normal_vol)
        assert hedge.model_normal_vol == pytest.approx(in_model.normal_vol, abs=0.2 * BP)
    assert result.model_price == untied.price
    gaps = np.array([each.price for each in quoted]) - untied.europeans
    assert result.price == pytest.approx(untied.price + gaps @ [each.weight for each in result.hedges])


@every_model
def test_a_bermudan_with_one_date_is_the_cubes_european(specimen):
    terms = {"end": 8, "strike": 0.045, "notionals": [3, 3, 2, 2, 1], "notional": 1e4}
    (tied,) = marked([{"type": "bermudan_swaption", "exercises": [3], **terms}], specimen.model, method=PATHS)
    assert tied.price == pytest.approx(priced(SKEWED, [{"type": "swaption", "expiry": 3, **terms}])[0].price)


@pytest.mark.parametrize("fixing", ["forward_looking", "backward_looking"])
def test_a_vanilla_that_is_simulated_comes_back_to_the_cubes_price_and_vols(fixing):
    book = [swaption(2, 5, "atm+1%", side="straddle"), CAP | {"fixing": fixing}]
    tied = marked(book, SPECIMENS["heston_lmm"].model, method=PATHS)
    for result, quoted in zip(tied, priced(SKEWED, book), strict=True):
        assert result.method == "monte_carlo"
        assert abs(result.model_price / quoted.price - 1) > 0.005
        assert result.price == pytest.approx(quoted.price, rel=1e-4)
        assert result.normal_vol == quoted.normal_vol


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in EXOTICS]
)
def test_the_tie_takes_a_model_with_wrong_vols_back_to_the_model_that_made_the_cube(name):
    wrong = HULL_WHITE | {"vol": {"times": [0, 5], "values": [0.0115, 0.0108]}}
    (truth,) = priced(HULL_WHITE, [EXOTICS[name]], PATHS)
    (tied,) = marked([EXOTICS[name]], wrong, hull_whites_cube(), method=PATHS)
    assert abs(tied.price - truth.price) < 0.1 * abs(tied.model_price - truth.price) + 3 * tied.std_error
    assert abs(tied.model_price - truth.price) > 10 * tied.std_error


@every_model_in_full_runs
def test_the_tied_price_hardly_depends_on_the_level_of_the_models_vols(specimen):
    level = next(name for name in ("vol", "alpha", "sigma0", "g") if name in specimen.model)
    own = specimen.model[level]
    if isinstance(own, dict) and "values" not in own:
        raised = {"k0": 1.05}
    else:
        raised = {
            level: own | {"values": np.multiply(own["values"], 1.05).tolist()}
            if isinstance(own, dict)
            else 1.05 * own
        }
    base, moved = (marked([bermudan()], specimen.model | more, method=PATHS)[0] for more in ({}, raised))
    assert abs(moved.price - base.price) < abs(moved.model_price - base.model_price) / 20


def hedges(trade, market=MARKET):
    """The tenor and the strike of each."""
    book, context = PriceRequest.model_validate(request([trade], market=market)).resolve(Runtime())
    return [(each.fixing.swap.tenor, each.strike) for each in hedges_of(book.contracts[0], context.market)]


@pytest.mark.parametrize(
    ("terms", "conventions", "strike"),
    [
        ({}, None, 0.042),
        ({"note": True}, None, 0.042),
        ({"note": True, "calls": [1, 3]}, None, 0.042),
        ({"spread": "50bp"}, None, 0.037),
        ({"notionals": [5, 4, 3, 2, 1]}, "USD-SOFR", 0.042),
        ({}, "EUR-EURIBOR-3M", 0.042),
    ],
)
def test_a_call_on_a_fixed_coupon_is_hedged_at_that_coupon_less_any_spread(terms, conventions, strike):
    dates = {"valuation_date": "2025-07-08", "conventions": conventions} if conventions else {}
    strikes = [level for _, level in hedges(structured("4.2%", **CALLS | terms), MARKET | dates)]
    assert len(strikes) > 1 and strikes == pytest.approx([strike] * len(strikes))


def test_a_barrier_is_hedged_on_either_side_once_a_period_and_a_target_at_the_money():
    accrual = hedges(structured("5% * share(3% < cms(5Y) < 5%)"))
    assert sorted(level for _, level in accrual) == sorted([0.0275, 0.0325, 0.0475, 0.0525] * 5)
    assert [level for _, level in hedges(structured("if(floating > 4.5%, 6%, 3%)"))] == [0.0425] * 5 + [
        0.0475
    ] * 5
    forwards = [each.forward for each in priced(SKEWED, [swaption(expiry, 1) for expiry in range(1, 6)])]
    levels = [level for _, level in hedges(EXOTICS["target redemption"])]
    assert all(pytest.approx(forward) in levels for forward in forwards)


def test_a_far_kink_is_hedged_only_if_the_rate_has_no_hedge_at_the_money():
    snowball, floored = (
        hedges(structured(text))
        for text in ("max(previous(coupon, 4%) + 4% - floating, 0)", "max(8% - floating, 0)")
    )
    assert (len(snowball), floored) == (5, [(1, 0.08)] * 5)


def test_a_collar_is_long_its_floor_and_short_its_cap():
    (collar,) = marked(
        [structured({"long_tenor": 5, "floor": 0.03, "cap": 0.055}, side="receiver")], method=PATHS
    )
    weights = {
        strike: [each.weight for each in collar.hedges if each.strike == strike] for strike in (0.03, 0.055)
    }
    assert len(collar.hedges) == 15
    assert min(weights[0.03]) > 0 > max(weights[0.055])


def test_both_bounds_move_with_the_price():
    method = PATHS | {"upper_bound": True}
    (tied,), (untied,) = marked([bermudan()], method=method), priced(HULL_WHITE, [bermudan()], method)
    assert tied.upper_bound - tied.price == pytest.approx(untied.upper_bound - untied.price)
    assert abs(tied.price - untied.price) > 10 * tied.std_error


def test_the_weights_are_steady_across_a_days_move():
    later = {"curve": MARKET["curve"] | {"values": [value + 5 * BP for value in MARKET["curve"]["values"]]}}
    model = SPECIMENS["heston_lmm"].model
    (first,), (second,) = marked([bermudan()], model), marked([bermudan()], model, market=later)
    for one, other in zip(first.hedges, second.hedges, strict=True):
        assert one.weight == pytest.approx(other.weight, rel=0.1)


def test_a_model_far_from_the_cube_warns_that_it_should_be_fitted_again():
    near, far = (
        ratesmile.price(request([bermudan()], HULL_WHITE | {"vol": vol}, hull_whites_cube(), method=PATHS))
        for vol in (0.011, 0.013)
    )
    assert (codes(near), codes(far)) == ([], [("poor_fit", "/instruments/0")])


def test_a_model_that_gives_value_where_the_cube_gives_none_is_far_from_it():
    market = {"curve": {"type": "flat", "rate": -0.004}}
    answer = ratesmile.price(request([bermudan(strike=-0.03)], market=market, method=PATHS))
    assert ("poor_fit", "/instruments/0") in codes(answer)


def test_a_trade_with_next_to_no_vega_is_never_far_from_the_cube():
    trade = structured("max(20% - floating, 0)", target="10%")  # its first coupon all but surely ends it
    assert codes(ratesmile.price(request([trade], HULL_WHITE | {"vol": 0.014}, method=PATHS))) == []


def test_a_tied_trade_is_not_warned_of_the_gap_that_the_tie_closes(monkeypatch):
    monkeypatch.setattr(european_gaps, "_TOLERATED_GAP", -1.0)
    untied, tied = (
        ratesmile.price(request([bermudan(3)], cube=cube, method=PATHS)) for cube in (None, SKEWED)
    )
    assert (codes(untied), codes(tied)) == ([("approximation_gap", "/instruments/0")], [])
    assert tied.results[0].approximation_gap is None


def test_a_hedge_whose_mark_is_weak_flags_its_trade():
    trade = bermudan(notionals=[0, 0, 0, 0, 1], exercises=[1])
    answer = ratesmile.price(request([trade], cube=SKEWED | {"spread_correlation": 0.5}, method=PATHS))
    assert answer.results[0].weak_approximation and ("weak_approximation", "/instruments/0") in codes(answer)


def test_a_trade_past_the_grid_stays_on_the_cube_if_it_can_and_fails_alone_if_not():
    answer = ratesmile.price(request([swaption(10, 10), bermudan(15), bermudan()], method=PATHS))
    quoted, failed, tied = answer.results
    assert (quoted.method, tied.method, answer.failed) == ("approximation", "monte_carlo", 1)
    assert "extend model.grid" in failed.error.message
    assert ("not_simulated", "/instruments/0") in codes(answer)


def test_a_hedge_with_no_price_on_the_cube_fails_its_trade_and_names_the_cubes_field():
    market = {"curve": {"type": "flat", "rate": -0.005}}
    answer = ratesmile.price(request([bermudan(strike=0)], cube=SKEWED | {"shift": 0}, market=market))
    assert answer.results[0].price is None
    assert "hedge" in answer.results[0].error.message
    assert "raise cube.shift" in answer.results[0].error.message


def test_a_refusal_from_pricing_on_the_cube_names_the_cubes_field():
    with pytest.raises(ratesmile.InvalidInput, match=r"set cube\.formula"):
        marked([swaption(1, 1)], method={"type": "approximation", "formula": "exact"})


def test_only_a_quoted_smile_is_a_cube():
    with pytest.raises(ratesmile.InvalidInput, match="/cube"):
        marked([bermudan()], cube=HULL_WHITE)
