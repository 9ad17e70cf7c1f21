"""Fits by simulation, the gap that a fit by approximation leaves, and CMS spread quotes in `global`."""

import functools

import numpy as np
import pytest

import ratesmile
from ratesmile.base.errors import InvalidInput
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import Threads
from ratesmile.calibration.catalogue import CALIBRATORS
from ratesmile.models.catalogue import GRID_MODEL_TYPES
from tests.calibration.markets import calibrated, instruments_of, misses, own_quotes, quoted, rmse, warned
from tests.specimens import BP, MARKET, SPECIMENS, priced, swaption

GRID = {"end": "4Y", "period": "1Y"}
FEW_PATHS = {"type": "monte_carlo", "paths": 8192, "seed": 5}
SPREAD = {"type": "cms_spread_option", "expiry": 1, "long_tenor": 3, "short_tenor": 1, "strike": "atm"}
# Its map is several bp from its simulation, so only a corrected fit can reprice these.
WILD = {"type": "sabr_lmm", "grid": {"end": "16Y", "period": "4Y"}, "beta": 0.3, "nu": 0.65}
WILD_QUOTES = [swaption(expiry, 16 - expiry) | {"normal_vol": 0.009} for expiry in (4, 8, 12)]

STRATEGIES = [
    (name, each) for name, kind in CALIBRATORS.items() if name != "sabr_cube" for each in kind.strategies
]


@functools.cache
def short_quotes(name):
    return own_quotes(SPECIMENS[name].model | {"grid": GRID}, 4)


def simulated_misses(model, quotes, seed):
    results = priced(model, instruments_of(quotes), method={"type": "monte_carlo", "seed": seed})
    return (
        np.array([each.normal_vol - quote["normal_vol"] for each, quote in zip(results, quotes, strict=True)])
        / BP
    )


@pytest.mark.parametrize(("name", "strategy"), STRATEGIES)
def test_a_fit_by_simulation_reports_what_price_gives_by_the_same_method(name, strategy):
    quotes = short_quotes(name) + [SPREAD | {"normal_vol": 0.003}] * (strategy == "spread")
    answer = calibrated({"type": name, "grid": GRID}, quotes, strategy=strategy, method=FEW_PATHS)
    results = priced(answer.model, instruments_of(quotes), method=FEW_PATHS)
    assert [(row.model_normal_vol, row.std_error) for row in answer.fit.quotes] == [
        (result.normal_vol, result.normal_vol_std_error) for result in results
    ]
    matched = [
        row
        for quote, row in zip(quotes, answer.fit.quotes, strict=True)
        if row.used and quote["strike"] == "atm"
    ]
    assert all(
        abs(miss) < 0.5 + 5 * row.std_error / BP for row, miss in zip(matched, misses(matched), strict=True)
    )
    assert answer.fit.simulation_gap is None


@pytest.mark.parametrize("strategy", [pytest.param("coterminal", marks=pytest.mark.slow), "global"])
def test_a_fit_by_simulation_reprices_on_fresh_paths_where_the_approximation_does_not(strategy):
    plain = calibrated(WILD, WILD_QUOTES, strategy=strategy)
    gaps = simulated_misses(plain.model, WILD_QUOTES, 11)
    assert rmse(plain.fit.quotes) < 0.2
    assert np.abs(gaps).max() > 2
    assert plain.fit.simulation_gap / BP == pytest.approx(np.sqrt(np.mean(gaps**2)), rel=0.3)
    assert '"monte_carlo"' in warned(plain, "approximation_gap")["/method"]

    answer = calibrated(WILD, WILD_QUOTES, strategy=strategy, method={"type": "monte_carlo"})
    errors = np.array([row.std_error for row in answer.fit.quotes]) / BP
    assert (np.abs(simulated_misses(answer.model, WILD_QUOTES, 11)) < 0.2 + 5 * errors).all()
    assert not warned(answer, "approximation_gap")


def test_a_long_fit_whose_map_is_exact_gives_its_gap_and_no_warning():
    answer = calibrated({"type": "hull_white", "grid": WILD["grid"]}, WILD_QUOTES)
    assert answer.fit.simulation_gap < 0.3 * BP
    assert not warned(answer, "approximation_gap")
    assert all(row.std_error is None for row in answer.fit.quotes)


def test_a_fit_by_simulation_has_the_same_bits_on_any_number_of_workers():
    request = {"market": MARKET, "model": WILD, "quotes": WILD_QUOTES, "method": FEW_PATHS}
    one, three = (ratesmile.calibrate(request, runtime=Runtime(workers=Threads(count))) for count in (1, 3))
    assert one == three


def test_another_approximation_is_fitted_and_reported():
    method = {"type": "approximation", "mapping": "paper"}
    answer = calibrated(WILD, WILD_QUOTES, method=method)
    papers, refined = (
        priced(answer.model, instruments_of(WILD_QUOTES), method=each) for each in (method, None)
    )
    assert [each.normal_vol for each in papers] == pytest.approx([0.009] * 3, abs=0.2 * BP)
    assert max(abs(each.normal_vol - 0.009) for each in refined) > BP


@pytest.mark.parametrize(
    ("model", "method", "pointer"),
    [
        ({"type": "sabr_cube"}, FEW_PATHS, "/method"),
        ({"type": "sabr_cube"}, {"type": "approximation", "formula": "exact"}, "/method/formula"),
        (WILD, {"type": "approximation", "formula": "fft"}, "/method/formula"),
        (WILD, {"type": "monte_carlo", "paths": 0}, "/method/paths"),
    ],
)
def test_a_method_that_cannot_serve_is_refused(model, method, pointer):
    with pytest.raises(InvalidInput) as refusal:
        calibrated(model, WILD_QUOTES, method=method)
    assert refusal.value.errors[0].pointer == pointer


@pytest.mark.parametrize("name", [name for name in CALIBRATORS if name != "sabr_cube"])
@pytest.mark.parametrize("strategy", [None, "global"])
def test_coterminals_at_one_strike_are_matched(name, strategy):
    terms = [swaption(expiry, 4 - expiry, 0.03) for expiry in (1, 2, 3)]
    quotes = quoted(SPECIMENS[name].model | {"grid": GRID}, terms)
    fit = calibrated({"type": name, "grid": GRID}, quotes, strategy=strategy).fit
    used = [row for row in fit.quotes if row.used]
    assert len(used) == 3
    assert rmse(used) < 0.35


@pytest.mark.parametrize("name", [name for name in GRID_MODEL_TYPES if name != "hull_white"])
@pytest.mark.parametrize("measure", ["normal_vol", pytest.param("price", marks=pytest.mark.slow)])
def test_a_spread_quote_pins_the_correlation_that_coterminals_leave_open(name, measure):
    model, draft = SPECIMENS[name].model | {"grid": GRID}, {"type": name, "grid": GRID}
    quotes = quoted(model, [swaption(expiry, 4 - expiry) for expiry in (1, 2, 3)])
    (wanted,) = priced(model, [SPREAD], method=None)
    figure = 1.25 * getattr(wanted, measure)
    answer = calibrated(draft, [*quotes, SPREAD | {measure: figure}], strategy="global")
    (found,) = priced(answer.model, [SPREAD], method={"type": "monte_carlo", "seed": 9})
    assert all(row.used for row in answer.fit.quotes)
    assert getattr(found, measure) == pytest.approx(figure, rel=0.02)
    assert rmse(answer.fit.quotes) < 0.4


def test_spread_quotes_that_global_cannot_take_say_why():
    spreads = [SPREAD | {"long_tenor": 10}, SPREAD | {"weight": 0}, SPREAD]
    quotes = short_quotes("heston_lmm") + [each | {"normal_vol": 0.003} for each in spreads]
    rows = calibrated({"type": "heston_lmm", "grid": GRID}, quotes, strategy="global").fit.quotes[-3:]
    assert "extend model.grid" in rows[0].reason
    assert [rows[1].reason, rows[2].reason] == ["its weight is 0", None]


def test_bergomis_kappa_has_a_floor_on_a_long_grid_unless_it_is_given():
    grid = {"end": "20Y", "period": "5Y"}
    terms = [
        swaption(expiry, 20 - expiry, strike) for expiry in (5, 15) for strike in ("atm-2%", "atm", "atm+2%")
    ]
    quotes = quoted(SPECIMENS["bergomi_smm"].model | {"grid": grid, "kappa": 0.0, "omega": 0.5}, terms)
    draft = {"type": "bergomi_smm", "grid": grid}
    answer = calibrated(draft, quotes, strategy="global")
    assert answer.model.kappa == pytest.approx(0.1)
    assert "/model/kappa" in warned(answer, "parameter_at_bound")
    assert calibrated(draft | {"kappa": 0.0}, quotes, strategy="global").model.kappa == 0


def test_a_strategy_that_leaves_one_long_swaption_far_out_says_so():
    """The other swaptions are so close that the RMSE of those not taken is under 5 bp."""
    grid = {"end": "15Y", "period": "3Y"}
    terms = [swaption(expiry, tenor) for expiry in (3, 6, 9, 12) for tenor in range(3, 16 - expiry, 3)]
    model = {"type": "sabr_lmm", "grid": grid, "beta": 0.3, "nu": 0.2, "correlation": {"decay": 0.02}}
    quotes = quoted(model | {"g": 0.009}, terms)
    assert not warned(calibrated(model, quotes), "poor_fit_elsewhere")
    quotes[2]["normal_vol"] -= 9 * BP
    message = warned(calibrated(model, quotes), "poor_fit_elsewhere")["/quotes"]
    assert "long callable" in message
    assert "quote 2 (3Y × 9Y at the money) by +9.0 bp" in message


def test_a_correction_by_simulation_leaves_kinked_coterminals_as_closely_matched():
    """The penalty on rough vols has to be weak for these, in the first fit and in each refit."""
    quotes = [
        swaption(expiry, 20 - expiry, 0.0375) | {"normal_vol": (80 + abs(expiry - 13)) * BP}
        for expiry in range(1, 20)
    ]
    draft = {"type": "heston_lmm", "grid": {"end": 20, "period": 1}}
    fit = calibrated(draft, quotes, strategy="global", method={"type": "monte_carlo"}).fit
    assert rmse(fit.quotes) < 0.2
