"""Vega by quote, against Bachelier's vega and against fitting again."""

import math

import numpy as np
import pytest

import ratesmile
from tests.calibration.markets import cube_fit, quoted
from tests.sensitivities.books import (
    CAP,
    CMS,
    MODELS,
    QUOTED,
    SWAP,
    column,
    risk,
    table,
)
from tests.specimens import BP, MARKET, every_model, monte_carlo, priced, swaption

GRID = {"end": "5Y", "period": "1Y"}
COTERMINALS = [swaption(expiry, 5 - expiry) for expiry in range(1, 5)]


def own_vegas(results):
    """Bachelier's, per bp."""
    distances = (column(results, "forward") - column(results, "strike")) / column(results, "normal_vol")
    times = column(results, "expiry")
    return (
        BP * column(results, "annuity") * np.sqrt(times / (2 * math.pi)) * np.exp(-0.5 * distances**2 / times)
    )


def assert_on_own_quotes(model, instruments, share):
    answer = risk(model, [*instruments, SWAP], ["vega"], quotes=quoted(model, instruments))
    *options, swap = table(answer.results, "vega")
    shares = np.array(options) / own_vegas(answer.results[:-1])[:, None]
    assert shares == pytest.approx(np.eye(len(instruments)), abs=share)
    assert not swap.any()
    assert [each.quote for each in answer.total.vega] == list(range(len(instruments)))


@every_model
def test_a_swaption_that_is_fitted_exactly_has_its_vega_on_its_own_quote(specimen):
    assert_on_own_quotes(specimen.model | {"grid": GRID}, COTERMINALS, 1e-4)


@pytest.mark.parametrize("name", ["cube", "cube_of_alphas"])
def test_a_cubes_smile_has_each_vega_on_its_own_strike(name):
    smiles = [
        swaption(e, t, strike) for e in (1, 5) for t in (2, 5) for strike in ("atm-1%", "atm", "atm+1%")
    ]
    assert_on_own_quotes(QUOTED[name], smiles, 1e-4)


@pytest.mark.parametrize("name", ["bachelier", "black"])
def test_one_vol_has_its_vega_on_its_one_quote(name):
    assert_on_own_quotes(QUOTED[name], [swaption(2, 3, "atm+50bp")], 1e-4)


@every_model
def test_a_simulated_swaption_has_its_vega_on_its_own_quote(specimen):
    model = specimen.model | {"grid": GRID}
    results = risk(model, COTERMINALS, ["vega"], monte_carlo(8192), quotes=quoted(model, COTERMINALS)).results
    sizes = own_vegas(results)[:, None]
    misses = np.abs(table(results, "vega") / sizes - np.eye(4))
    assert (misses < 4 * table(results, "vega", "std_error") / sizes + 0.02).all()


@pytest.mark.parametrize("method", [{"type": "approximation"}, {"type": "approximation", "precision": "low"}])
def test_vega_by_quote_is_what_fitting_again_gives(method):
    given = {name: value for name, value in MODELS["bergomi_smm"].items() if name != "sigma0"} | {
        "grid": GRID
    }
    quotes = [each | {"normal_vol": 0.0105 - 2e-4 * each["expiry"]} for each in COTERMINALS]
    book = [swaption(2, 1, 0.045), CAP, CMS | {"tenor": 2}]

    def fitted(place=None, move=0.0):
        own = [
            each | {"normal_vol": each["normal_vol"] + move * (i == place)} for i, each in enumerate(quotes)
        ]
        return ratesmile.calibrate({"market": MARKET, "model": given, "quotes": own}).model.model_dump()

    def prices(*move):
        return column(priced(fitted(*move), book, method), "price")

    wanted = np.array([(prices(place, BP) - prices(place, -BP)) / 2 for place in range(4)]).T
    found = table(risk(fitted(), book, ["vega"], method, quotes=quotes).results, "vega")
    assert (np.abs(found - wanted) < 0.005 * np.abs(wanted).max(axis=1, keepdims=True)).all()


def test_with_more_quotes_than_parameters_a_parallel_move_of_them_is_a_vol_shift():
    model = MODELS["rough_fmm"] | {"grid": GRID}
    cube = [
        swaption(e, t, k)
        for e in range(1, 5)
        for t in range(1, 6 - e)
        for k in ("atm-50bp", "atm", "atm+50bp")
    ]
    results = risk(model, COTERMINALS, ["vega"], quotes=quoted(model, cube)).results
    assert table(results, "vega").sum(axis=1) == pytest.approx(own_vegas(results), rel=0.02)


@pytest.mark.parametrize("name", ["sabr_lmm", "rebonato_lmm"])
def test_a_parameter_that_the_quotes_hardly_see_does_not_swing_the_vegas(name, days):
    """The paper's strategies take no quote that tells the correlation, or a hump's shape."""
    market, cube = days.usd.market(), days.usd.annual_cube()
    fitted = cube_fit(days.usd, name)
    used = [quote for quote, row in zip(cube, fitted.fit.quotes, strict=True) if row.used]
    results = risk(
        fitted.model, [swaption(3, 4), swaption(2, 1)], ["vega"], market=market, quotes=used
    ).results
    shares = table(results, "vega") / own_vegas(results)[:, None]
    assert shares[1].sum() == pytest.approx(1, abs=0.2)
    assert np.abs(shares[0]).sum() < 5


def test_quotes_that_are_unused_or_missed_are_warned_of():
    quotes = [swaption(1, 4, normal_vol=0.02, id="far off"), swaption(20, 5, normal_vol=0.01)]
    answer = risk(MODELS["bergomi_smm"], COTERMINALS, ["vega"], quotes=quotes)
    assert {("poor_fit", "/quotes"), ("unused_quotes", "/quotes/1")} <= {
        (each.code, each.pointer) for each in answer.warnings
    }
    assert [(each.id, each.value > 0) for each in answer.total.vega] == [("far off", True), (None, False)]
    with pytest.raises(ratesmile.InvalidInput, match="/quotes: no quote can be used"):
        risk(MODELS["bergomi_smm"], COTERMINALS, ["vega"], quotes=quotes[1:])


@pytest.mark.parametrize("name", ["sabr_lmm", "rebonato_lmm", "heston_lmm", "bergomi_smm", "rough_fmm"])
def test_a_cube_fits_matched_swaptions_keep_their_vega_or_else_it_warns(name, days):
    market, cube = days.usd.market(), days.usd.annual_cube()
    fitted = cube_fit(days.usd, name)
    used = [quote for quote, row in zip(cube, fitted.fit.quotes, strict=True) if row.used]
    places = [place for place, quote in enumerate(used) if quote["strike"] in ("atm", "atm+0bp")][::4]
    assert places
    book = [swaption(used[place]["expiry"], used[place]["tenor"]) for place in places]
    answer = risk(fitted.model, book, ["vega"], market=market, quotes=used)
    shares = table(answer.results, "vega") / own_vegas(answer.results)[:, None]
    assert shares.sum(axis=1) == pytest.approx(1, abs=0.05)
    assert ("spread_vega" in {each.code for each in answer.warnings}) == (name == "rough_fmm")
    if name != "rough_fmm":
        assert shares == pytest.approx(np.eye(len(used))[places], abs=0.01)
