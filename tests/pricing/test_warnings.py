"""A warning reaches each trade that it concerns, once, and no other."""

import pytest

import ratesmile
from tests.specimens import (
    APPROXIMATION,
    MARKET,
    SPECIMENS,
    every_model,
    every_model_in_full_runs,
    monte_carlo,
    priced,
    swaption,
)

LONG = {"grid": {"end": 31, "period": 1}}
DATED = MARKET | {"valuation_date": "2025-07-02", "conventions": "USD-SOFR"}
NODE = {"expiry": 1, "tenor": 1, "atm_normal_vol": 0.01, "rho": -0.3, "nu": 0.8}
SMILES = {
    "heston": {"v0": 0.05, "kappa": 0.2, "theta": 0.06, "epsilon": 0.6, "rho": -0.6},
    "sabr": {"alpha": 0.05, "beta": 0.5, "rho": -0.3, "nu": 0.4},
    "rough_bergomi": {"hurst": 0.2, "kappa": 1.0, "rho": -0.5, "alpha": 0.25},
    "normal_bergomi": {"sigma0": 0.01, "omega": 1, "kappa": 0.1, "rho": 0.2},
}


def pointers(code, model, instruments, method=APPROXIMATION, market=MARKET):
    request = {"market": market, "model": model, "instruments": instruments, "method": method}
    return sorted(each.pointer for each in ratesmile.price(request).warnings if each.code == code)


def test_a_weak_map_warns_every_trade_on_its_rate_and_a_cap_once():
    cap = {"type": "cap", "start": 8, "end": 12, "period": 1, "strike": "atm"}
    cms = {"type": "cms_option", "expiry": 10, "tenor": 1, "strike": "atm"}
    book = [swaption(10, 21), swaption(10, 1), swaption(10, 1, "atm+2%"), cap, cms, cms | {"side": "put"}]
    found = pointers("weak_approximation", SPECIMENS["bergomi_smm"].model | LONG, book)
    assert found == [f"/instruments/{place}" for place in range(1, 6)]


@pytest.mark.parametrize("name", ["bergomi_smm", "rough_fmm", "rebonato_lmm", "heston_lmm"])
def test_far_wing_names_the_far_strike_and_not_its_neighbour_at_the_money(name):
    book = [swaption("1M", 5), swaption("1M", 5, 0.3)]
    assert pointers("far_wing", SPECIMENS[name].model, book) == ["/instruments/1/strike"]


@pytest.mark.parametrize("name", SMILES)
def test_a_smile_names_each_far_strike(name):
    strip = {"forward": 0.03, "expiry": "1M", "strikes": [0.03, 0.3, 0.4]}
    answer = ratesmile.smile(strip | {"model": {"type": name, **SMILES[name]}})
    assert [each.pointer for each in answer.warnings if each.code == "far_wing"] == [
        "/strikes/1",
        "/strikes/2",
    ]


@every_model
def test_an_ordinary_cap_is_not_in_the_wing_although_its_first_period_is(specimen):
    cap = {"type": "cap", "start": "0M", "end": "5Y", "period": "3M", "strike": 0.06}
    assert not pointers("far_wing", specimen.model, [cap], market=DATED)


def test_a_cap_whose_periods_fit_the_grid_badly_in_two_ways_is_warned_once():
    cap = {"type": "cap", "start": 1, "end": 4.2, "period": 1.5, "strike": "atm"}
    assert pointers("coarse_grid", SPECIMENS["sabr_lmm"].model, [cap]) == ["/instruments/0"]


def test_a_bond_that_has_been_paid_says_so():
    bonds = [{"type": "zero_bond", "maturity": date} for date in ("2025-06-02", "2025-07-02", "2025-07-03")]
    found = pointers("expired", {"type": "bachelier", "vol": 0.01}, bonds, market=DATED)
    assert found == ["/instruments/0/maturity", "/instruments/1/maturity"]


@pytest.mark.parametrize(
    ("name", "wild"),
    [
        ("bergomi_smm", {"sigma0": 0.03, "omega": 2}),
        ("sabr_lmm", {"local_vol": "displaced", "beta": 0, "nu": 0.6}),
        ("heston_lmm", {"shift": 0.5}),
    ],
)
def test_paths_that_miss_the_curve_are_reported(name, wild):
    book, model = [swaption(20, 11)], SPECIMENS[name].model | LONG
    assert pointers("off_curve", model | wild, book, monte_carlo(16_384)) == ["/method"]
    assert not pointers("off_curve", model, book, monte_carlo(16_384))


def test_payoffs_whose_squares_underflow_count_as_no_paths():
    model = SPECIMENS["sabr_lmm"].model | {"grid": {"end": 60, "period": 5}, "g": 1e-12, "nu": 3}
    index = {"long_tenor": 6, "short_tenor": 1}
    cap = {"type": "cap", "start": 1, "end": 3, "period": 1, "strike": "atm", "index": index}
    market = {"curve": {"type": "flat", "rate": 1e-9}}
    assert pointers("far_wing", model, [cap], monte_carlo(2048, steps_per_year=1), market)


WILD = SPECIMENS["sabr_lmm"].model | {"grid": {"end": 20, "period": 1}, "nu": 0.5, "factors": 2}
DATES = list(range(1, 20))
CALLABLES = [
    {"type": "bermudan_swaption", "exercises": DATES, "end": 20, "strike": 0.04},
    {"type": "structured_swap", "start": 1, "end": 20, "period": 1, "coupon": "cms(1Y)", "calls": DATES},
]


def test_a_callable_says_how_far_its_simulated_europeans_are_from_their_approximations():
    method = monte_carlo(8192)
    answer = ratesmile.price({"market": MARKET, "model": WILD, "instruments": CALLABLES, "method": method})
    found = {each.pointer: each.message for each in answer.warnings if each.code == "approximation_gap"}
    for place, strike in enumerate([0.04, "atm"]):
        message, gap = found[f"/instruments/{place}"], answer.results[place].approximation_gap
        expiry = int(message.split("at ")[1].split("Y")[0])
        book = [swaption(expiry, 20 - expiry, strike)]
        (quick,), (full,) = (priced(WILD, book, how) for how in (APPROXIMATION, monte_carlo(32_768)))
        assert gap == pytest.approx(full.normal_vol - quick.normal_vol, abs=1e-4)
        assert f"{-gap * 1e4:.1f} bp of normal vol below" in message
        assert "method monte_carlo" in message


@every_model_in_full_runs
def test_a_callable_whose_europeans_agree_has_no_gap_even_on_few_paths(specimen):
    book = [{"type": "bermudan_swaption", "exercises": DATES[:10], "end": 11, "strike": "atm"}]
    assert not pointers("approximation_gap", specimen.model, book, monte_carlo(2048))


@pytest.mark.parametrize(
    ("name", "changes", "is_warned"),
    [("hull_white", {}, True), ("heston_lmm", {"factors": 1}, True), ("heston_lmm", {}, False)],
)
def test_an_option_on_a_spread_warns_in_a_model_of_one_factor(name, changes, is_warned):
    spread = {"type": "cms_spread_option", "expiry": 2, "long_tenor": 5, "short_tenor": 2, "strike": "atm"}
    swap = {"type": "structured_swap", "start": 1, "end": 3, "period": 1}
    coupons = ("max(cms(5Y) - cms(2Y), 0)", "cms(5Y) - cms(2Y)", "max(cms(5Y) - 3%, 0)")
    book = [spread, spread | {"side": "rate"}, *(swap | {"coupon": each} for each in coupons)]
    warned = pointers("one_factor", SPECIMENS[name].model | changes, book, monte_carlo(2048))
    assert warned == (["/instruments/0", "/instruments/2"] if is_warned else [])
