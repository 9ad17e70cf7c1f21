"""Whole cubes with noise, outliers and negative rates: each gives a fit, and its warnings are true."""

import numpy as np
import pytest

from ratesmile.models.catalogue import GRID_MODEL_TYPES
from tests.calibration.markets import at_the_money, calibrated, misses, warned
from tests.specimens import BP, GRID

CUBE = {"type": "sabr_cube", "beta": 0.5, "shift": 0.03}


def whole_fit(day, model):
    quotes = day.swaptions()
    return quotes, calibrated(model, quotes, day.market())


def named(answer, quotes, code):
    places = [int(pointer.split("/")[2]) for pointer in warned(answer, code) if pointer]
    return {(quotes[place]["expiry"], quotes[place]["tenor"]) for place in places}


def test_clean_cube_with_sharp_smiles_has_no_fault(days):
    _, answer = whole_fit(days.usd, CUBE)
    assert not warned(answer, "arbitrage") | warned(answer, "atm_off_smile")


def test_noisy_cube_has_smiles_with_arbitrage_all_from_five_years(days):
    quotes, answer = whole_fit(days.noisy_usd, CUBE)
    smiles = named(answer, quotes, "arbitrage")
    more = days.pick(made_up=6, real=10)
    assert (len(smiles), warned(answer, "arbitrage")[""]) == (20, f"and {more} more warnings of this kind")
    assert all(expiry.endswith("Y") and int(expiry[:-1]) >= 5 for expiry, _ in smiles)
    assert answer.fit.converged


def test_the_three_outliers_are_named_and_are_the_worst_misses(days):
    quotes, answer = whole_fit(days.eur, CUBE)
    outliers = {("1Y", "20Y"), ("2Y", "20Y"), ("2Y", "15Y")}
    assert named(answer, quotes, "atm_off_smile") == named(answer, quotes, "arbitrage") == outliers
    assert "Y × 20Y" in warned(answer, "poor_fit")["/quotes"]


def test_a_search_that_is_stuck_on_a_bound_names_it_and_a_way_out(days):
    request = {"type": "sabr_cube"}, days.eur.swaptions(), days.eur.dated_market()
    message = warned(calibrated(*request), "not_converged")["/model"]
    assert "nodes/rho" in message
    assert '"free": ["shift"]' in message
    assert calibrated(*request, free=["shift"]).fit.converged


def test_caps_and_swaptions_at_negative_rates_share_one_cube(days):
    day = days.negative_eur
    swaptions = day.swaptions()
    answer = calibrated({"type": "sabr_cube"}, swaptions + day.caps("6M", 10), day.market())
    assert all(row.used for row in answer.fit.quotes)
    assert np.abs(misses(answer.fit.quotes[: len(swaptions)])).max() < 1e-8
    assert answer.fit.rmse_normal_vol < 1.5 * BP
    assert "/model/shift" in warned(answer, "default_parameter")


@pytest.mark.slow
@pytest.mark.parametrize("day", ["noisy_usd", "eur", "negative_eur"])
@pytest.mark.parametrize("name", GRID_MODEL_TYPES)
def test_type_and_grid_alone_give_a_fit_that_owns_up_to_its_misses(name, day, days):
    quotes, answer = whole_fit(getattr(days, day), {"type": name, "grid": GRID})
    rows = answer.fit.quotes
    errors = misses([row for row in rows if row.used])
    atm_errors = misses([row for row in at_the_money(quotes, rows) if row.used])
    is_poor = answer.fit.rmse_normal_vol > BP or np.abs(errors).max() > 5 or np.abs(atm_errors).max() > 0.5
    assert bool(warned(answer, "poor_fit")) == is_poor
    assert np.sqrt(np.mean(atm_errors**2)) < 2
    assert all(row.used != bool(row.reason) for row in rows)
    assert bool(warned(answer, "arbitrage")) == (day != "negative_eur")
    has_shift = hasattr(answer.model, "shift") and day == "negative_eur"
    assert ("/model/shift" in warned(answer, "default_parameter")) == has_shift
