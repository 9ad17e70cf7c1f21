"""Whole real cubes with noise, outliers and negative rates: each gives a fit, and its warnings are true."""

import numpy as np
import pytest

from tests.calibration.markets import (
    EUR,
    NEGATIVE_EUR,
    NOISY_USD,
    USD,
    at_the_money,
    calibrated,
    dated_market,
    misses,
    real_caps,
    real_market,
    real_swaptions,
    warned,
)
from tests.calibration.test_every_fit import LIMITS
from tests.specimens import BP, GRID

CUBE = {"type": "sabr_cube", "beta": 0.5, "shift": 0.03}


def whole_fit(folder, model):
    quotes = real_swaptions(folder)
    return quotes, calibrated(model, quotes, real_market(folder))


def named(answer, quotes, code):
    places = [int(pointer.split("/")[2]) for pointer in warned(answer, code) if pointer]
    return {(quotes[place]["expiry"], quotes[place]["tenor"]) for place in places}


def test_clean_cube_with_sharp_smiles_has_no_fault(market_data):
    _, answer = whole_fit(market_data / USD, CUBE)
    assert not warned(answer, "arbitrage") | warned(answer, "atm_off_smile")


def test_noisy_cube_has_thirty_smiles_with_arbitrage_all_from_five_years(market_data):
    quotes, answer = whole_fit(market_data / NOISY_USD, CUBE)
    smiles = named(answer, quotes, "arbitrage")
    assert (len(smiles), warned(answer, "arbitrage")[""]) == (20, "and 10 more warnings of this kind")
    assert all(expiry.endswith("Y") and int(expiry[:-1]) >= 5 for expiry, _ in smiles)
    assert answer.fit.converged


def test_the_three_outliers_are_named_and_are_the_worst_misses(market_data):
    quotes, answer = whole_fit(market_data / EUR, CUBE)
    outliers = {("1Y", "20Y"), ("2Y", "20Y"), ("2Y", "15Y")}
    assert named(answer, quotes, "atm_off_smile") == named(answer, quotes, "arbitrage") == outliers
    assert "Y × 20Y" in warned(answer, "poor_fit")["/quotes"]


def test_a_search_that_is_stuck_on_a_bound_names_it_and_a_way_out(market_data):
    request = {"type": "sabr_cube"}, real_swaptions(market_data / EUR), dated_market(market_data / EUR)
    message = warned(calibrated(*request), "not_converged")["/model"]
    assert "nodes/rho" in message
    assert '"free": ["shift"]' in message
    assert calibrated(*request, free=["shift"]).fit.converged


def test_caps_and_swaptions_at_negative_rates_share_one_cube(market_data):
    folder = market_data / NEGATIVE_EUR
    swaptions = real_swaptions(folder)
    answer = calibrated({"type": "sabr_cube"}, swaptions + real_caps(folder, "6M", 10), real_market(folder))
    assert all(row.used for row in answer.fit.quotes)
    assert np.abs(misses(answer.fit.quotes[: len(swaptions)])).max() < 1e-8
    assert answer.fit.rmse_normal_vol < 1.5 * BP
    assert "/model/shift" in warned(answer, "default_parameter")


@pytest.mark.slow
@pytest.mark.parametrize("day", [NOISY_USD, EUR, NEGATIVE_EUR])
@pytest.mark.parametrize("name", LIMITS)
def test_type_and_grid_alone_give_a_fit_that_owns_up_to_its_misses(name, day, market_data):
    quotes, answer = whole_fit(market_data / day, {"type": name, "grid": GRID})
    rows = answer.fit.quotes
    errors = misses([row for row in rows if row.used])
    atm_errors = misses([row for row in at_the_money(quotes, rows) if row.used])
    is_poor = answer.fit.rmse_normal_vol > BP or np.abs(errors).max() > 5 or np.abs(atm_errors).max() > 0.5
    assert bool(warned(answer, "poor_fit")) == is_poor
    assert np.sqrt(np.mean(atm_errors**2)) < 2
    assert all(row.used != bool(row.reason) for row in rows)
    assert bool(warned(answer, "arbitrage")) == (day != NEGATIVE_EUR)
    has_shift = hasattr(answer.model, "shift") and day == NEGATIVE_EUR
    assert ("/model/shift" in warned(answer, "default_parameter")) == has_shift
