"""The SABR/LMM's bootstrap, and its fit to CMS spread options."""

import numpy as np
import pytest

import ratesmile
from tests.calibration.markets import (
    at_the_money,
    calibrated,
    instruments_of,
    misses,
    own_quotes,
    quoted,
    rmse,
    warned,
)
from tests.specimens import BP, SPECIMENS, priced, swaption

DRAFT = {"type": "sabr_lmm", "grid": {"end": "5Y", "period": "1Y"}}
MODEL = SPECIMENS["sabr_lmm"].model | DRAFT | {"nu": 0.3}
DECAYS = [0.05, 0.15, 0.15, 0.15, 0.15]


def spread(expiry, strike="atm", **terms):
    return {"type": "cms_spread_option", "expiry": expiry, "long_tenor": 3, "short_tenor": 1} | {
        "strike": strike,
        **terms,
    }


def full_cube(model, years=5):
    strikes = ("atm", "atm-150bp", "atm-50bp", "atm+50bp", "atm+150bp")
    swaps = [(expiry, tenor) for expiry in range(1, years) for tenor in range(1, years + 1 - expiry)]
    return quoted(model, [swaption(*swap, strike) for swap in swaps for strike in strikes])


def test_coterminal_quotes_give_back_a_model_that_is_constant_in_time():
    vols = [0.011, 0.011, 0.0105, 0.01, 0.0102]
    answer = calibrated(DRAFT | {"correlation": MODEL["correlation"]}, full_cube(MODEL | {"g": vols}))
    assert answer.model.g == pytest.approx(vols, rel=2e-3)
    assert answer.model.beta == pytest.approx([0.5] * 5, abs=0.01)
    assert answer.model.nu == pytest.approx([0.3] * 5, abs=0.005)
    assert {row.expiry + row.tenor for row in answer.fit.quotes if row.used} == {5}


@pytest.mark.parametrize("local_vol", ["cev", "displaced"])
def test_bootstrap_gives_back_a_table_of_vols(local_vol):
    steps = np.minimum(np.arange(5), np.arange(5).clip(1)[:, None] - 1)  # a running rate keeps its last vol
    table = 0.01 + 0.0008 * steps - 0.0004 * np.arange(5).clip(1)[:, None]
    given = {"correlation": MODEL["correlation"], "local_vol": local_vol}
    answer = calibrated(DRAFT | given, full_cube(MODEL | given | {"g": table.tolist()}), strategy="bootstrap")
    assert np.array(answer.model.g) == pytest.approx(table, rel=2e-3)
    assert np.array(answer.model.beta) == pytest.approx(0.5, abs=0.01)
    assert rmse(answer.fit.quotes) < 0.02
    assert "misses them by 0.00 bp" in warned(answer, "converted_smiles")["/quotes"]


def test_bootstrap_holds_what_is_given():
    answer = calibrated(DRAFT | {"beta": 0.2, "nu": [0.4] * 5}, own_quotes(MODEL, 5), strategy="bootstrap")
    assert (answer.model.beta, answer.model.nu) == (0.2, (0.4,) * 5)
    assert np.abs(misses(at_the_money(own_quotes(MODEL, 5), answer.fit.quotes))).max() < 0.01


def test_swaption_that_needs_a_negative_variance_stops_the_bootstrap_at_a_bound():
    quotes = [swaption(1, 1, normal_vol=0.01), swaption(1, 2, normal_vol=0.003)]
    answer = calibrated(DRAFT, quotes, strategy="bootstrap")
    assert "lower bound" in warned(answer, "parameter_at_bound")["/model/g"]
    assert "quote 1" in warned(answer, "poor_fit")["/quotes"]


def test_bootstrap_on_a_cube_matches_the_money_and_names_the_smiles_that_do_not_convert(days):
    quotes, draft = days.usd.annual_cube(), DRAFT | {"grid": {"end": "11Y", "period": "1Y"}}
    answer = calibrated(draft, quotes, days.usd.market(), strategy="bootstrap")
    assert np.abs(misses(at_the_money(quotes, answer.fit.quotes))).max() < 0.01
    assert rmse(answer.fit.quotes) < 3.1
    message = warned(answer, "converted_smiles")["/quotes"]
    assert "the 16 quoted" in message
    assert f"the worst: 1Y × 1Y by {days.pick(made_up=3.5, real=7.4)}" in message


@pytest.mark.parametrize("measure", ["normal_vol", "price"])
def test_spread_options_give_back_the_decay_of_each_step(measure):
    model, options = (
        MODEL | {"correlation": {"decay": DECAYS}},
        [spread(1), spread(2, "atm+10bp", side="put")],
    )
    results = priced(model, options, method=None)
    spreads = [
        each | {measure: getattr(result, measure)} for each, result in zip(options, results, strict=True)
    ]
    quotes = spreads + full_cube(model)
    answer = calibrated(DRAFT, quotes, strategy="spread")
    assert answer.model.correlation.decay == pytest.approx(DECAYS, abs=0.005)
    assert all(row.used for row in answer.fit.quotes)
    assert np.abs(misses(answer.fit.quotes)).max() < 0.3
    rows = answer.fit.quotes[:2]
    expected = [result.normal_vol for result in results]
    assert [row.market_normal_vol for row in rows] == pytest.approx(expected, abs=0.05 * BP)
    back = priced(answer.model, instruments_of(quotes), method=None)
    assert [row.model_normal_vol for row in answer.fit.quotes] == [result.normal_vol for result in back]


def test_spread_quotes_that_are_not_taken_say_why():
    others = {
        "nearest the money": spread(1, "atm+30bp", normal_vol=0.004),
        "grid ends": spread(4, normal_vol=0.004),
        "weight is 0": spread(2, normal_vol=0.004, weight=0),
        "expired": spread(0, normal_vol=0.004),
        "no time value": spread(2, price=-1),
    }
    quotes = [*others.values(), spread(1, normal_vol=0.004), *own_quotes(MODEL, 5)]
    rows = calibrated(DRAFT, quotes, strategy="spread").fit.quotes
    assert all(words in row.reason for words, row in zip(others, rows, strict=False))
    assert rows[len(others)].model_normal_vol == pytest.approx(0.004, abs=0.3 * BP)
    assert "`spread`" in calibrated(DRAFT, quotes).fit.quotes[len(others)].reason


def test_spread_that_no_decay_reaches_is_explained():
    answer = calibrated(DRAFT, [spread(1, normal_vol=1e-5), *own_quotes(MODEL, 5)], strategy="spread")
    assert "lower bound" in warned(answer, "parameter_at_bound")["/model/correlation/decay"]
    assert "1Y × 3Y less 1Y" in warned(answer, "poor_fit")["/quotes"]


@pytest.mark.parametrize(
    ("given", "quote", "pointer"),
    [
        ({}, swaption(1, 2, normal_vol=0.01), "/quotes"),
        ({}, spread(1, black_vol=0.3), "/quotes/0/black_vol"),
        ({}, spread(1, side="rate", price=0.001), "/quotes/0/side"),
        ({"correlation": {"decay": 0.1}}, spread(1, normal_vol=0.004), "/model/correlation"),
    ],
)
def test_spread_refuses_what_it_cannot_fit(given, quote, pointer):
    with pytest.raises(ratesmile.InvalidInput) as failure:
        calibrated(DRAFT | given, [quote, swaption(1, 1, normal_vol=0.01)], strategy="spread")
    assert [error.pointer for error in failure.value.errors] == [pointer]
