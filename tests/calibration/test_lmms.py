"""What the SABR, Rebonato and Heston market models' calibrations share."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import ratesmile
from ratesmile.api.price import PriceRequest
from ratesmile.base.notices import Notices
from ratesmile.base.runtime import Runtime
from ratesmile.calibration.catalogue import CALIBRATORS
from ratesmile.calibration.quote_pricer import QuotePricer
from ratesmile.calibration.quotes import CapQuote, SwaptionQuote
from ratesmile.calibration.resolved_quotes import ResolvedQuotes
from ratesmile.models.map_adjoint import MapAdjoint
from tests.calibration.markets import at_the_money, calibrated, misses, own_quotes, quoted, rmse, warned
from tests.specimens import BP, MARKET, SPECIMENS, swaption

GRID = {"end": "4Y", "period": "1Y"}
NAMES = ("sabr_lmm", "rebonato_lmm", "heston_lmm")
CAP = {"type": "cap", "start": 0.5, "end": 3, "period": 0.5, "strike": 0.04}

every_lmm = pytest.mark.parametrize("name", NAMES)
every_papers_strategy = pytest.mark.parametrize(
    ("name", "strategy"), [*((name, None) for name in NAMES), ("sabr_lmm", "bootstrap")]
)


def specimen(name, **changes):
    return SPECIMENS[name].model | {"grid": GRID} | changes


LMMS = {
    "decays": specimen("sabr_lmm", correlation={"decay": [0.02, 0.1, 0.05, 0.05]}, factors=2),
    "displaced": specimen("sabr_lmm", local_vol="displaced", beta=(0.3 + np.eye(4) / 5).tolist(), shift=0.01),
    "blended": specimen(
        "rebonato_lmm", beta=[0.3, 0.4, 0.5, 0.6], k0=1.1, cross_decay=[0.5, 0.02], shift=0.01
    ),
    "scaled": specimen("heston_lmm", v0=0.05, theta=0.04, epsilon=0.2, vol=1.2, factors=2),
    "loadings": specimen(
        "heston_lmm", vol=None, correlation=None, loadings=[[[0.25, k / 20]] * 4 for k in range(4)]
    ),
}
OTHERS = {
    "curves": specimen(
        "rough_fmm", alpha_curve={"times": [0.5, 2], "values": [[0.8, 0.9, 1, 1.1], [1.2] * 4]}
    ),
    "one curve": specimen("rough_fmm", shift=0.02, alpha_curve={"times": [0, 2], "values": [0.8, 1.1]}),
    "aged": specimen("bergomi_smm", theta=[0.02, -0.05, 0.1, 0.0], x=0.3, elapsed=0.5),
}


def chain_of(model):
    """A model, its vector, and a pricer of options off the grid, in the wings and looking backward."""
    kind, runtime, notices = CALIBRATORS[model["type"]], Runtime(), Notices()
    request = PriceRequest(market=MARKET, model=model, instruments=[])
    market = request.market.resolve(runtime, notices)
    dynamics = request.model.resolve(market, runtime, notices, "/model")
    terms = [swaption(0.4, 1), swaption(1, 3, "atm-1%"), swaption(2.5, 1, "atm+1%"), swaption(3, 1)]
    quotes = [SwaptionQuote(**each, normal_vol=0.01) for each in terms]
    quotes.append(CapQuote(**CAP, fixing="backward_looking", normal_vol=0.01))
    targets = ResolvedQuotes.of(quotes, 0.0, market, runtime, notices).targets
    return dynamics, kind.vector_of(request.model, dynamics), QuotePricer(targets, runtime)


@pytest.mark.parametrize("name", LMMS | OTHERS)
def test_a_maps_adjoint_gives_the_slopes_that_bumping_and_mapping_again_does(name, monkeypatch):
    """A smile with no gradient is differenced along other directions each time, which leaves 0.2%."""
    dynamics, vector, pricer = chain_of((LMMS | OTHERS)[name])
    found = pricer.slopes(vector, vector.start) * vector.scales / BP
    monkeypatch.setattr(type(dynamics), "adjoint_type", MapAdjoint)
    vector.unknowns = [replace(each, is_map_input=False) for each in vector.unknowns]
    assert found == pytest.approx(
        pricer.slopes(vector, vector.start) * vector.scales / BP, rel=3e-3, abs=0.03
    )


@pytest.mark.parametrize("name", LMMS)
def test_each_slope_equals_a_plain_difference_of_the_whole_pricer(name):
    dynamics, vector, plain = chain_of(LMMS[name])
    assert plain.vols(vector.dynamics(vector.start)) == pytest.approx(plain.vols(dynamics), abs=1e-4 * BP)
    found, expected = (
        slopes * vector.scales / BP
        for slopes in (
            plain.slopes(vector, vector.start),
            plain.differences(plain.vols, vector, vector.start, 1e-4),
        )
    )
    assert found == pytest.approx(expected, rel=0.01, abs=0.15)


@every_papers_strategy
def test_quotes_at_the_money_alone_leave_the_smile_at_stated_defaults(name, strategy):
    quotes = [quote for quote in own_quotes(specimen(name), 4) if quote["strike"] == "atm"]
    answer = calibrated({"type": name, "grid": GRID}, quotes, strategy=strategy)
    smile = {
        "sabr_lmm": ("beta", "nu"),
        "rebonato_lmm": ("beta", "h", "xi", "rho"),
        "heston_lmm": ("v0", "theta", "kappa", "epsilon", "rho"),
    }[name]
    assert set(warned(answer, "default_parameter")) == {f"/model/{x}" for x in (*smile, "correlation/decay")}
    assert np.abs(misses([row for row in answer.fit.quotes if row.used])).max() < 0.5


@every_papers_strategy
def test_grid_finer_than_the_quotes_still_matches_them_at_the_money(name, strategy):
    quotes = own_quotes(specimen(name), 4)
    rows = calibrated({"type": name, "grid": GRID | {"period": "3M"}}, quotes, strategy=strategy).fit.quotes
    used = [row for row in at_the_money(quotes, rows) if row.used]
    assert len(used) >= 3
    assert np.abs(misses(used)).max() < 0.5


@pytest.mark.slow
@every_lmm
def test_global_fits_a_long_grid_in_blocks(name):
    draft = {"type": name, "grid": {"end": "51M", "period": "3M"}}
    assert rmse(calibrated(draft, own_quotes(specimen(name), 4), strategy="global").fit.quotes) < 0.3


@every_papers_strategy
def test_warm_start_ends_where_a_cold_one_does(name, strategy):
    draft, quotes = {"type": name, "grid": GRID}, own_quotes(specimen(name), 4)
    yesterday = calibrated(draft, quotes, strategy=strategy).model
    moved = [quote | {"normal_vol": quote["normal_vol"] + BP} for quote in quotes]
    cold, warm = (calibrated(draft, moved, strategy=strategy, initial=each).fit for each in (None, yesterday))
    assert misses(warm.quotes) == pytest.approx(misses(cold.quotes), abs=0.1)


@every_lmm
def test_caps_alone_are_fitted_by_the_default_strategy(name):
    caps = [CAP | {"end": end, "strike": strike} for end in (1, 2, 3, 4) for strike in (0.025, 0.037, 0.05)]
    fit = calibrated({"type": name, "grid": GRID}, quoted(specimen(name), caps)).fit
    assert all(row.used for row in fit.quotes)
    assert rmse(fit.quotes) < 0.5


@every_lmm
def test_global_finds_the_decay_and_keeps_the_long_term_correlation(name):
    quotes = own_quotes(specimen(name, correlation={"decay": 0.2, "long_term": 0.5}), 4)
    draft = specimen(name, correlation={"decay": 0.05, "long_term": 0.5})
    draft |= {"k0": 1, "xi": 1} if name == "rebonato_lmm" else {}
    found = calibrated(draft, quotes, strategy="global", free=["correlation"]).model.correlation
    assert (found.decay, found.long_term) == pytest.approx((0.2, 0.5), abs=2e-3)


@every_lmm
def test_a_matrix_is_neither_fitted_nor_silently_dropped(name):
    model, quotes = specimen(name, correlation=np.eye(4).tolist()), [swaption(1, 3, normal_vol=0.01)]
    with pytest.raises(ratesmile.InvalidInput, match="/free/0"):
        calibrated(model, quotes, free=["correlation"])
    answer = calibrated({"type": name, "grid": GRID}, quotes, initial=model)
    assert "/initial/correlation" in warned(answer, "ignored_parameter")


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("sabr_lmm", {"g": 0}),
        ("rebonato_lmm", {"g": dict.fromkeys("abcd", 0)}),
        ("rebonato_lmm", {"k0": 0}),
        ("heston_lmm", {"v0": 0, "theta": 0}),
    ],
)
@pytest.mark.parametrize("strategy", [None, "global"])
def test_model_that_is_given_no_volatility_is_not_called_converged(name, given, strategy):
    answer = calibrated(
        {"type": name, "grid": GRID} | given, own_quotes(specimen(name), 4), strategy=strategy
    )
    assert not answer.fit.converged
    assert warned(answer, "poor_fit")


def test_rebonatos_humps_take_the_shape_and_leave_the_factors_near_one():
    model = specimen("rebonato_lmm", grid={"end": "7Y", "period": "1Y"})
    draft = {key: model[key] for key in ("type", "grid", "beta", "correlation")}
    answer = calibrated(draft, own_quotes(model, 7))
    assert answer.model.k0 == pytest.approx([1] * 7, abs=0.02)
    assert answer.model.xi == pytest.approx([1] * 7, abs=0.04)
    assert answer.model.rho == pytest.approx([-0.4] * 7, abs=0.01)
    assert rmse(answer.fit.quotes) < 0.3


def test_rebonatos_humps_are_fitted_when_the_factors_are_given():
    model = specimen("rebonato_lmm", k0=1, xi=1)
    draft = {key: value for key, value in model.items() if key not in ("g", "h")}
    answer = calibrated(draft, own_quotes(model, 4))
    assert (answer.model.k0, answer.model.xi) == (1, 1)
    assert rmse([row for row in answer.fit.quotes if row.used]) < 0.05


def test_hestons_caplets_give_back_the_variance_process_on_any_scale():
    model = specimen("heston_lmm", v0=0.04, theta=0.04, epsilon=0.3, kappa=0.8, vol=1.35)
    fitted = calibrated({"type": "heston_lmm", "grid": GRID, "theta": 0.04}, own_quotes(model, 4)).model
    assert (fitted.v0, fitted.kappa, fitted.epsilon) == pytest.approx((0.04, 0.8, 0.3), rel=0.03)


def test_hestons_v0_and_shift_are_fitted_when_freed():
    quotes = own_quotes(specimen("heston_lmm", v0=1.3, shift=0.015, vol=0.2), 4)
    fitted = calibrated(
        specimen("heston_lmm", vol=0.2), quotes, free=["v0", "shift"], strategy="global"
    ).model
    assert (fitted.v0, fitted.shift) == pytest.approx((1.3, 0.015), rel=0.01)


def test_hestons_loadings_stay_and_the_rest_is_fitted():
    loadings = [[[0.25, period / 20]] * 4 for period in range(4)]
    quotes = own_quotes(specimen("heston_lmm", vol=None, correlation=None, loadings=loadings), 4)
    draft = {"type": "heston_lmm", "grid": GRID, "loadings": loadings}
    answer = calibrated(draft, quotes)
    assert answer.model.vol is None
    assert rmse(answer.fit.quotes) < 0.1
    with pytest.raises(ratesmile.InvalidInput, match="/free/0"):
        calibrated(draft, quotes, free=["vol"])


@pytest.mark.slow
@every_lmm
def test_caps_at_negative_rates_are_fitted(name, days):
    day = days.negative_eur
    caps = [cap for cap in day.caps("6M", 10) if cap["strike"] in (-0.01, 0, 0.01, 0.02, 0.04)]
    answer = calibrated({"type": name, "grid": {"end": "10Y", "period": "1Y"}}, caps, day.market())
    assert answer.fit.converged
    assert all(row.used for row in answer.fit.quotes)
    assert bool(warned(answer, "poor_fit")) == (
        rmse(answer.fit.quotes) > 1 or max(abs(misses(answer.fit.quotes))) > 5
    )


@pytest.mark.parametrize(("day", "is_far"), [("usd", False), ("eur", True)])
def test_caplet_fit_that_is_far_from_the_swaptions_says_so(day, is_far, days):
    quotes = getattr(days, day).annual_cube()
    draft = {"type": "rebonato_lmm", "grid": {"end": "11Y", "period": "1Y"}}
    answer = calibrated(draft, quotes, getattr(days, day).market())
    others = [row for row in at_the_money(quotes, answer.fit.quotes) if not row.used]
    assert (rmse(others) > 5) == is_far == bool(warned(answer, "poor_fit_elsewhere"))


def vol_spreads(model):
    """nu √T of each caplet on an annual grid, by Rebonato and White's integral."""
    spreads = []
    for expiry, xi in list(enumerate(model.xi))[1:]:
        times = np.linspace(0, expiry, 2001)
        left = expiry - times
        g, h = ((hump.a + hump.b * left) * np.exp(-hump.c * left) + hump.d for hump in (model.g, model.h))
        so_far = cumulative_trapezoid((xi * h) ** 2, times, initial=0)
        spreads.append(np.sqrt(2 * np.trapezoid(g**2 * so_far, times) / np.trapezoid(g**2, times)))
    return np.array(spreads)


@pytest.mark.parametrize("years", [pytest.param(12, marks=pytest.mark.slow), 13])
def test_rebonatos_global_fit_caps_nu_root_t_only_on_a_grid_past_twelve_years(years):
    node = {"expiry": 10, "tenor": 1, "atm_normal_vol": 0.009, "rho": 0, "nu": 0.55}  # 1.8 at 11Y
    caplets = [swaption(expiry, 1, f"atm{bp:+}bp") for expiry in (1, 4, 8, 11) for bp in (-150, 0, 150)]
    quotes = quoted({"type": "sabr_cube", "beta": 0.5, "nodes": [node]}, caplets)
    draft = {"type": "rebonato_lmm", "grid": {"end": years, "period": 1}, "beta": 0.5}
    greatest = vol_spreads(calibrated(draft, quotes, strategy="global").model).max()
    assert greatest > 1.5 if years == 12 else greatest == pytest.approx(1.3, abs=0.005)


def test_a_warm_start_keeps_the_humps_shape(days):
    """From cold, half a bp takes the hump to another minimum."""
    day = days.usd
    market, model = day.dated_market(), {"type": "rebonato_lmm", "grid": {"end": "11Y", "period": "1Y"}}
    quotes = day.annual_cube()
    before = calibrated(model, quotes, market).model
    for move, share in ((0, 0.01), (BP, 0.1)):
        moved = [quote | {"normal_vol": quote["normal_vol"] + move} for quote in quotes]
        after = calibrated(model, moved, market, initial=before).model
        assert (after.g.c, after.g.d) == pytest.approx((before.g.c, before.g.d), rel=share)
