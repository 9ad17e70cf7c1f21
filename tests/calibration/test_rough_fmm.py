"""The rough model's two steps."""

import numpy as np
import pytest

import ratesmile
from tests.calibration.markets import at_the_money, calibrated, misses, own_quotes, quoted, rmse, warned
from tests.specimens import MARKET, SPECIMENS, priced, swaption

GRID = {"end": "6Y", "period": "1Y"}
DRAFT = {"type": "rough_fmm", "grid": GRID}
MODEL = SPECIMENS["rough_fmm"].model | {"grid": GRID}


def test_two_steps_fit_the_smiles_and_every_quote_at_the_money(days):
    quotes = days.usd.annual_cube()
    model = {"type": "rough_fmm", "grid": {"end": "11Y", "period": "1Y"}, "hurst": 0.2}
    answer = calibrated(model, quotes, days.usd.market())
    rows = answer.fit.quotes
    smiles = [row for row in rows if row.tenor == 1 and row.expiry in (1, 3, 5, 10)]
    assert (len(smiles), len(at_the_money(quotes, rows))) == (36, 55)
    assert rmse(smiles) <= days.pick(made_up=1.6, real=1.45)
    assert rmse(at_the_money(quotes, rows)) <= 0.3
    assert answer.model.hurst == 0.2
    codes = [notice.code for notice in answer.warnings]
    assert codes == days.pick(made_up=["poor_fit"], real=[])  # the made-up cube's RMSE is just over 1 bp


@pytest.mark.parametrize("hurst", [0.1, 0.35])
def test_hurst_is_fitted_when_it_is_left_out(hurst):
    model = calibrated(DRAFT, own_quotes(MODEL | {"hurst": hurst}, 6)).model
    assert model.hurst == pytest.approx(hurst, abs=0.005)
    assert model.kappa == pytest.approx(MODEL["kappa"], abs=0.02)
    assert model.rho == pytest.approx([MODEL["rho"]] * 6, abs=0.01)


def test_second_step_recovers_the_correlation():
    fitted = np.array(calibrated(DRAFT, own_quotes(MODEL, 6)).model.correlation)[1:, 1:]
    distances = np.abs(np.subtract.outer(range(5), range(5)))
    assert fitted == pytest.approx(0.5 + 0.5 * np.exp(-0.15 * distances), abs=0.01)


def test_prices_are_continuous_where_the_smile_gains_a_level():
    def vol(hurst):
        return quoted(MODEL | {"hurst": hurst}, [swaption(5, 1, "atm+200bp")])[0]["normal_vol"]

    for hurst in (0.15, 0.18):
        assert vol(hurst - 1e-7) == pytest.approx(vol(hurst + 1e-7), abs=1e-7)


def test_quotes_at_the_money_alone_leave_the_smile_at_stated_defaults():
    answer = calibrated(DRAFT, [quote for quote in own_quotes(MODEL, 6) if quote["strike"] == "atm"])
    assert set(warned(answer, "default_parameter")) == {"/model/hurst", "/model/kappa", "/model/rho"}
    assert "0.2" in warned(answer, "default_parameter")["/model/hurst"]
    assert np.abs(misses(answer.fit.quotes)).max() < 0.1


def test_caplets_alone_leave_the_correlation_at_a_stated_default():
    answer = calibrated(DRAFT, [quote for quote in own_quotes(MODEL, 6) if quote["tenor"] == 1])
    assert set(warned(answer, "default_parameter")) == {"/model/correlation"}


def test_smiles_of_longer_swaps_stand_in_for_missing_ones():
    quotes = [quote for quote in own_quotes(MODEL, 6) if quote["tenor"] > 1 or quote["strike"] == "atm"]
    answer = calibrated(DRAFT, quotes)
    assert warned(answer, "interpolated_quotes")
    assert answer.model.kappa == pytest.approx(MODEL["kappa"], abs=0.15)


def test_given_correlation_holds_rho_to_a_joint_law():
    answer = calibrated(DRAFT | {"correlation": {"decay": 3}}, own_quotes(MODEL | {"rho": -0.7}, 6))
    assert "given correlation" in warned(answer, "parameter_at_bound")["/model/rho"]
    assert (
        ratesmile.price({"market": MARKET, "model": answer.model, "instruments": [swaption(2, 2)]}).failed
        == 0
    )


def test_factors_bound_the_rank_of_the_fitted_correlation():
    model = calibrated(DRAFT | {"factors": 2}, own_quotes(MODEL, 6)).model
    assert np.linalg.matrix_rank(np.array(model.correlation) - np.outer(model.rho, model.rho), tol=1e-8) == 2


def test_swaption_that_no_correlation_reaches_is_explained():
    quotes = own_quotes(MODEL, 6)
    place = next(i for i, quote in enumerate(quotes) if (quote["expiry"], quote["tenor"]) == (2, 2))
    quotes[place]["normal_vol"] *= 1.15
    answer = calibrated(DRAFT, quotes)
    assert "singular" in warned(answer, "parameter_at_bound")["/model/correlation"]
    assert f"quote {place} (2Y × 2Y at the money)" in warned(answer, "poor_fit")["/quotes"]


@pytest.mark.slow
def test_fit_under_a_low_beta_is_made_for_the_simulation_that_prices_it():
    model = MODEL | {"beta": 0.5, "alpha": 0.05}
    instruments = [swaption(year, 1, strike) for year in (1, 3, 5) for strike in ("atm-1%", "atm", "atm+1%")]
    results = ratesmile.price({"market": MARKET, "model": model, "instruments": instruments}).results
    quotes = [
        each | {"normal_vol": result.normal_vol} for each, result in zip(instruments, results, strict=True)
    ]
    assert results[0].method == "monte_carlo"
    assert rmse(calibrated(DRAFT | {"beta": 0.5, "hurst": 0.2}, quotes).fit.quotes) < 0.5


def test_global_follows_vols_that_change_in_time_with_a_curve():
    curve = {"times": [0.25, 0.5, 1, 2], "values": [0.7, 0.9, 1.15, 1.0]}
    grid = {"end": "4Y", "period": "1Y"}
    terms = [swaption(expiry, tenor) for expiry in (0.25, 0.5, 1, 2) for tenor in (1, 2)]
    quotes = quoted(MODEL | {"grid": grid, "alpha_curve": curve}, terms)
    draft = {"type": "rough_fmm", "grid": grid}
    answer = calibrated(draft, quotes, strategy="global")
    flat = calibrated(draft | {"alpha_curve": {"times": [1], "values": [1]}}, quotes, strategy="global")
    assert list(answer.model.alpha_curve.times) == curve["times"]
    assert rmse(answer.fit.quotes) < 0.1 < 1 < rmse(flat.fit.quotes)
    again = calibrated(draft, quotes, strategy="global", initial=answer.model)
    assert np.array(again.model.alpha_curve.values) == pytest.approx(
        np.array(answer.model.alpha_curve.values), abs=0.01
    )
    assert "/initial/alpha_curve" in warned(
        calibrated(draft, quotes, initial=answer.model), "ignored_parameter"
    )


@pytest.mark.parametrize("strategy", ["two_step", "global"])
def test_a_fitted_correlation_leaves_rho_room_to_move_either_way(strategy):
    """The quotes come from one factor, so the best correlation would be singular."""
    model = calibrated(DRAFT, own_quotes(MODEL | {"correlation": {"decay": 0.0}}, 6), strategy=strategy).model
    rho = np.array(model.rho)
    assert np.linalg.eigvalsh(np.array(model.correlation) - np.outer(rho, rho))[0] > 0.005
    for factor in (0.9, 1.1):
        moved = model.model_dump(exclude_unset=True) | {"rho": (factor * rho).tolist()}
        assert priced(moved, [swaption(1, 3)])[0].price > 0
