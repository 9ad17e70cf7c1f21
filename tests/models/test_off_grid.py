"""Dates that miss a model's grid, in every term-structure model."""

import numpy as np
import pytest

import ratesmile
from tests.quantlib_oracle import days_later, random_fixings
from tests.specimens import APPROXIMATION, BP, GRID, MARKET, every_model, monte_carlo, priced, swaption

SOFR = MARKET | {"valuation_date": "2025-07-02", "conventions": "USD-SOFR"}
EURIBOR = SOFR | {"conventions": "EUR-EURIBOR-6M", "projection_curve": {"type": "flat", "rate": 0.043}}
SOFR, EURIBOR = (
    each | {"fixings": random_fixings(each, np.random.default_rng(1))} for each in (SOFR, EURIBOR)
)

every_market = pytest.mark.parametrize("market", [SOFR, EURIBOR], ids=["overnight", "two curves"])
both_methods = pytest.mark.parametrize("method", [APPROXIMATION, monte_carlo()], ids=["mapped", "simulated"])


@every_model
@every_market
def test_a_simulated_off_grid_swap_has_its_value_from_the_curve(specimen, market):
    terms = [
        {"start": "2026-03-18", "end": "2031-11-05"},
        {"start": "7M", "tenor": "3Y", "notionals": [1, 0.7, 0.2]},
        {"start": "6Y", "tenor": "5Y"},  # it ends days after the grid
        {"start": "2025-02-12", "tenor": "8Y"},
        {"start": "2020-02-12", "tenor": "1Y"},
    ]
    book = [{"type": "swap", "strike": 0.035, **each} for each in terms]
    exact, simulated = (priced(specimen.model, book, how, market) for how in (APPROXIMATION, monte_carlo()))
    for curve, paths in zip(exact, simulated, strict=True):
        assert paths.std_error < 3e-4
        assert abs(paths.price - curve.price) <= 3.5 * paths.std_error + 1e-7  # single precision
    assert exact[2].end > "2036-07-02"


@every_model
@pytest.mark.parametrize("tenor", ["1Y", "5Y"])
def test_a_vol_does_not_jump_as_its_expiry_crosses_a_grid_date(specimen, tenor):
    market = SOFR | {"valuation_date": "2025-09-10"}
    dated = [days_later(grid_date, days) for grid_date in ("2026-09-10", "2030-09-10") for days in (-1, 0, 1)]
    undated = [years + days / 365 for years in (1, 5) for days in (-1, 0, 1)]
    for posted, expiries in ((market, dated), (MARKET, undated)):
        results = priced(specimen.model, [swaption(expiry, tenor) for expiry in expiries], market=posted)
        vols = np.reshape([result.normal_vol for result in results], (2, 3))
        assert np.abs(np.diff(vols)).max() < 0.3 * BP


@both_methods
def test_the_gaussian_limit_has_one_normal_vol_on_and_off_the_grid(method):
    model = {"type": "sabr_lmm", "grid": GRID, "g": 0.01, "beta": 0, "nu": 0, "correlation": {"decay": 0}}
    book = [swaption("1M", "1Y"), swaption("3M", "10Y"), swaption("5Y", "5Y")]
    for result in priced(
        model | {"local_vol": "displaced"}, book, method, {"curve": {"type": "flat", "rate": 0.04}}
    ):
        assert abs(result.normal_vol - 0.01) < 1 * BP


@every_model
@every_market
def test_both_methods_agree_on_trades_that_miss_the_grid(specimen, market):
    cap = {"type": "cap", "period": "3M", "strike": "atm"}
    book = [
        swaption("1M", "1Y"),
        swaption("2027-11-17", None, start="2028-03-15", end="2032-12-15", notionals=[5, 4, 3, 2, 1]),
        swaption("6Y", "5Y"),
        cap | {"start": "1Y", "end": "3Y"},
        cap | {"start": "2025-05-14", "end": "2026-05-14"},
        cap | {"start": "129M", "end": "11Y"},
    ]
    model = specimen.model | {"grid": {"end": "11Y", "period": "6M"}}
    mapped, simulated = (priced(model, book, method, market) for method in (APPROXIMATION, monte_carlo()))
    for terms, quick, full in zip(book, mapped, simulated, strict=True):
        assert 50 * BP < full.normal_vol < 200 * BP
        assert abs(quick.normal_vol - full.normal_vol) < 1.5 * BP + 3 * full.normal_vol_std_error, terms


@every_model
@pytest.mark.slow
@pytest.mark.parametrize(("years", "bound"), [(5, 1.0), (10, 3.0)])
def test_the_markets_formula_for_par_yield_cash_is_as_close_as_documented(specimen, years, bound):
    model = specimen.model | {"grid": {"end": 2 * years, "period": 1}}
    book = [
        swaption(years, years, strike, side=side, settlement=settlement)
        for settlement in ("cash_par_yield", "physical")
        for strike, side in (
            ("atm", "payer"),
            ("atm", "receiver"),
            ("atm+1%", "payer"),
            ("atm-1%", "receiver"),
        )
    ]
    mapped, simulated = (
        np.reshape([result.normal_vol for result in priced(model, book, method)], (2, -1))
        for method in (APPROXIMATION, monte_carlo())
    )
    assert mapped[0] == pytest.approx(mapped[1], rel=1e-12)
    assert 0 < np.abs(simulated[0] - simulated[1]).max() < bound * BP


@every_model
def test_simulated_par_yield_cash_is_exact_where_the_two_annuities_are_one(specimen):
    """A swap of one period pays at its end, and discounting it at its own rate is no approximation."""
    book = [
        swaption(2.3, 1, 0.03, side="straddle", notionals=[1e6], settlement=settlement)
        for settlement in ("cash_par_yield", "physical")
    ]
    cash, physical = priced(specimen.model, book, monte_carlo())
    assert cash.price == pytest.approx(physical.price, abs=cash.std_error)
    assert cash.std_error == pytest.approx(physical.std_error, rel=0.2)


@pytest.mark.parametrize(
    ("expiry", "tenor", "is_short"),
    [("1Y", "1Y", False), ("1Y", "6M", True), ("1M", "1Y", True), ("18M", "2Y", False), ("3M", "10Y", False)],
)
@pytest.mark.parametrize("market", [MARKET, SOFR], ids=["undated", "dated"])
def test_a_rate_that_is_short_against_the_grid_is_warned_of(market, expiry, tenor, is_short):
    model = {
        "type": "sabr_lmm",
        "grid": GRID,
        "g": 0.01,
        "beta": 0.5,
        "nu": 0.3,
        "correlation": {"decay": 0.1},
    }
    for answer in (
        ratesmile.price({"market": market, "model": model, "instruments": [swaption(expiry, tenor)]}),
        ratesmile.map_swaps(
            {"market": market, "model": model, "swaps": [{"expiry": expiry, "tenor": tenor}]}
        ),
    ):
        assert [warning.code for warning in answer.warnings] == ["coarse_grid"] * is_short
