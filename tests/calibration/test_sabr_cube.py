"""The SABR cube, smile by smile."""

from collections import Counter

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import least_squares

import ratesmile
from ratesmile.smiles.sabr.hagan import hagan_normal_vols
from tests.calibration.markets import at_the_money, calibrated, instruments_of, misses, quoted, rmse, warned
from tests.calibration.test_every_fit import check_slopes
from tests.days import OFFSETS
from tests.specimens import BP, MARKET, priced, swaption

STRIKES = ("atm-200bp", "atm-100bp", "atm-50bp", "atm", "atm+50bp", "atm+100bp", "atm+200bp")
NODES = [
    {"expiry": "1Y", "tenor": "2Y", "atm_normal_vol": 0.011, "rho": -0.3, "nu": 0.6},
    {"expiry": "1Y", "tenor": "10Y", "atm_normal_vol": 0.01, "rho": 0.2, "nu": 0.5},
    {"expiry": "10Y", "tenor": "2Y", "atm_normal_vol": 0.009, "rho": -0.6, "nu": 0.35},
    {"expiry": "10Y", "tenor": "10Y", "atm_normal_vol": 0.008, "rho": 0.0, "nu": 0.25},
]
DRAFT = {"type": "sabr_cube", "beta": 0.5, "shift": 0.02}


def smiles(model, strikes=STRIKES):
    return quoted(model, [swaption(node["expiry"], node["tenor"], k) for node in NODES for k in strikes])


def assert_nodes(model, tolerance):
    for fitted, node in zip(model.nodes, NODES, strict=True):
        assert fitted.model_dump(exclude_unset=True) == pytest.approx(node, abs=tolerance)


def test_a_cubes_smiles_are_fitted_with_every_quote_at_the_money_matched(days):
    quotes, market = days.usd.swaptions(OFFSETS), days.usd.market()
    answer = calibrated({"type": "sabr_cube", "beta": 0.5, "shift": "3%"}, quotes, market)
    rows = answer.fit.quotes
    counts = Counter((row.expiry, row.tenor) for row in rows)
    on_smiles = [row for row in rows if counts[row.expiry, row.tenor] > 1]
    assert (len(on_smiles), answer.fit.converged) == (98 * 9, True)
    assert rmse(on_smiles) <= 0.15
    assert np.abs(misses(at_the_money(quotes, rows))).max() < 1e-8
    results = priced(answer.model, instruments_of(quotes), None, market)
    assert [row.model_normal_vol for row in rows] == [result.normal_vol for result in results]


@pytest.mark.parametrize("formula", ["hagan_normal", "hagan", "exact"])
def test_own_smiles_give_back_the_nodes(formula):
    draft = DRAFT | {"formula": formula}
    assert_nodes(calibrated(draft, smiles(draft | {"nodes": NODES})).model, 1e-4)


def test_smile_with_no_quote_at_the_money_fits_that_vol_too():
    assert_nodes(calibrated(DRAFT, smiles(DRAFT | {"nodes": NODES}, STRIKES[:3] + STRIKES[4:])).model, 1e-4)


@pytest.mark.parametrize(
    ("rho", "nu", "expiry"), [(-0.6, 0.45, 10), (0.7, 0.3, 20), (-0.85, 0.8, 2), (0.3, 3, 0.1)]
)
def test_quantlibs_smiles_are_recovered_from_any_corner(rho, nu, expiry):
    market = {"curve": {"type": "forward_rates", "times": [expiry, expiry + 1], "values": [0.035, 0.035]}}
    quotes = [
        swaption(expiry, 1, strike, black_vol=ql.sabrVolatility(strike, 0.035, expiry, 0.08, 0.7, nu, rho))
        for strike in (0.02, 0.025, 0.03, 0.035, 0.045, 0.06)
    ]
    (node,) = calibrated({"type": "sabr_cube", "beta": 0.7, "formula": "hagan"}, quotes, market).model.nodes
    assert (node.rho, node.nu) == pytest.approx((rho, nu), abs=1e-3)


def test_noisy_smile_gets_the_least_squares_that_scipy_finds():
    noise = np.random.default_rng(3).normal(0, BP, len(STRIKES)) * (np.array(STRIKES) != "atm")
    quotes = smiles(DRAFT | {"nodes": NODES})[: len(STRIKES)]
    quotes = [
        quote | {"normal_vol": quote["normal_vol"] + error}
        for quote, error in zip(quotes, noise, strict=True)
    ]
    rows = calibrated(DRAFT, quotes).fit.quotes
    strikes, vols = np.array([(row.strike + 0.02, row.market_normal_vol) for row in rows]).T
    weights = np.where(noise == 0, 1e4, 1.0)
    best = least_squares(
        lambda x: weights * (hagan_normal_vols(strikes[3], strikes, 1.0, x[0], 0.5, *x[1:]) - vols) / BP,
        [0.045, 0.0, 0.5],
        x_scale=[0.01, 1, 1],
    )
    assert misses(rows) == pytest.approx(best.fun / weights, abs=0.01)


def test_rate_with_no_smile_takes_its_neighbours_rho_and_nu():
    quotes = [*smiles(DRAFT | {"nodes": NODES}), swaption("1Y", "6Y", normal_vol=0.012)]
    node = calibrated(DRAFT, quotes).model.nodes[1]
    assert (node.tenor, node.atm_normal_vol) == ("6Y", 0.012)
    assert (node.rho, node.nu) == pytest.approx((-0.05, 0.55), abs=1e-4)


def test_borrowed_nu_is_lowered_until_a_long_expiry_has_a_vol():
    steep = DRAFT | {"nodes": [NODES[0] | {"rho": -0.9, "nu": 2.0}]}
    quotes = [
        *quoted(steep, [swaption("1Y", "2Y", strike) for strike in STRIKES]),
        swaption("30Y", "2Y", normal_vol=0.008),
    ]
    answer = calibrated(DRAFT, quotes)
    assert answer.fit.quotes[-1].model_normal_vol == pytest.approx(0.008)
    assert "nu is" in warned(answer, "default_parameter")[f"/quotes/{len(STRIKES)}"]


def test_type_alone_is_enough_and_its_defaults_are_stated():
    answer = calibrated({"type": "sabr_cube"}, [swaption(5, 5, normal_vol=0.01)])
    assert set(warned(answer, "default_parameter")) == {"/model/beta", "/model/nodes/rho", "/model/nodes/nu"}
    assert (answer.model.beta, answer.model.shift) == (0.5, 0)


@pytest.mark.parametrize(("name", "wrong"), [("beta", 0.2), ("shift", 0.04)])
def test_free_beta_or_shift_is_fitted_to_all_the_smiles(name, wrong):
    model = calibrated(DRAFT | {name: wrong}, smiles(DRAFT | {"nodes": NODES}), free=[name]).model
    assert getattr(model, name) == pytest.approx(DRAFT[name], rel=0.02)


def test_given_nodes_are_only_reported_on():
    model = DRAFT | {"nodes": NODES}
    answer = calibrated(
        model, [quote | {"normal_vol": quote["normal_vol"] + 2 * BP} for quote in smiles(model)]
    )
    assert_nodes(answer.model, 0)
    assert answer.fit.rmse_normal_vol == pytest.approx(2 * BP)


def test_caps_get_short_nodes_that_leave_the_swaptions_matched():
    model = DRAFT | {
        "nodes": [*NODES, NODES[0] | {"tenor": 0.5, "atm_normal_vol": 0.012}, NODES[2] | {"tenor": 0.5}]
    }
    caps = [
        {"type": "cap", "start": 0.5, "end": end, "period": 0.5, "strike": strike}
        for end in (3, 6, 10)
        for strike in (0.02, 0.04, 0.06)
    ]
    assert np.abs(misses(calibrated(DRAFT, smiles(model) + quoted(model, caps)).fit.quotes)).max() < 0.1


def test_slopes_in_a_posted_cubes_vector_predict_its_vols():
    check_slopes(
        DRAFT | {"nodes": NODES}, quoted(DRAFT | {"nodes": NODES}, [swaption(4, 5, k) for k in STRIKES])
    )


@pytest.mark.parametrize(("side", "measure"), [("call", "normal_vol"), ("call", "price"), ("rate", "price")])
def test_cms_quotes_give_back_the_wing(side, measure):
    node = {"expiry": 10, "tenor": 10, "atm_normal_vol": 0.009, "rho": -0.1, "nu": 0.35}
    cube = {"type": "sabr_cube", "beta": 0.5, "wing": 0.25, "wing_start": 0.03, "nodes": [node]}
    smile = [swaption(10, 10, strike) for strike in ("atm-1%", "atm", "atm+1%", "atm+3%")]
    cms = {"type": "cms_option", "expiry": 10, "tenor": 10, "side": side, "strike": 0.04, "notional": 100}
    quotes = quoted(cube, smile) + quoted(cube, [cms], measure=measure)
    answer = calibrated({"type": "sabr_cube"}, quotes)
    assert (answer.model.wing, answer.model.wing_start) == pytest.approx((0.25, 0.03), abs=2e-3)
    assert answer.fit.quotes[-1].used
    assert answer.fit.quotes[-1].model_price == pytest.approx(priced(cube, [cms])[0].price, rel=1e-4)
    given = calibrated({"type": "sabr_cube", "wing": 0.1}, quotes)
    assert given.model.wing == 0.1
    assert "was given" in given.fit.quotes[-1].reason


def test_a_mid_curve_quote_gets_no_node_and_a_mid_curve_trade_has_its_vega_on_its_basket():
    quotes = [swaption(1, tenor) | {"normal_vol": vol} for tenor, vol in ((2, 0.01), (3, 0.0095), (5, 0.009))]
    mid_curve = {"type": "swaption", "expiry": 1, "start": 3, "tenor": 3, "strike": "atm"}
    answer = calibrated({"type": "sabr_cube"}, [*quotes, mid_curve | {"normal_vol": 0.012}])
    assert [node.tenor for node in answer.model.nodes] == [2, 3, 5]
    assert "no node of its own" in answer.fit.quotes[-1].reason

    def price(moved):
        bumped = [
            quote | {"normal_vol": quote["normal_vol"] + move}
            for quote, move in zip(quotes, moved, strict=True)
        ]
        return priced(calibrated({"type": "sabr_cube"}, bumped).model, [mid_curve])[0].price

    request = {"market": MARKET, "model": answer.model, "instruments": [mid_curve], "quotes": quotes}
    vegas = [each.value for each in ratesmile.risk(request).results[0].vega]
    expected = [(price(move) - price(-move)) / 0.2 for move in 0.1 * BP * np.eye(3)]
    assert vegas == pytest.approx(expected, rel=2e-3, abs=1e-9)
    assert expected[0] < 0 < expected[2]
