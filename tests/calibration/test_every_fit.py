"""What holds for every term-structure model's calibration. Each needs a line in both tables of limits."""

import functools
from typing import NamedTuple

import numpy as np
import pytest

import ratesmile
from ratesmile.api.price import PriceRequest
from ratesmile.base.notices import Notices
from ratesmile.base.runtime import Runtime
from ratesmile.base.validation import validate
from ratesmile.calibration.catalogue import CALIBRATORS
from ratesmile.calibration.quotes import SwaptionQuote
from ratesmile.calibration.resolved_quotes import ResolvedQuotes
from ratesmile.models.catalogue import GRID_MODEL_TYPES
from ratesmile.models.sabr_family.process import Hump
from tests.calibration.markets import at_the_money, cube_fit, instruments_of, misses, own_quotes, rmse
from tests.specimens import BP, GRID, MARKET, SPECIMENS, priced


class Limits(NamedTuple):
    """RMSE in bp over the 183 quotes of the USD cube."""

    paper: float
    whole: float  # by `global`
    shifted: float | None = None  # by `global` with a free shift


LIMITS = {
    "rough_fmm": Limits(3.6, 2.1, 1.0),
    "sabr_lmm": Limits(6.0, 1.5),
    "rebonato_lmm": Limits(3.8, 1.65),
    "heston_lmm": Limits(3.5, 2.4, 1.0),
    "bergomi_smm": Limits(3.5, 2.2),
    "hull_white": Limits(9.9, 6.6),  # it has no smile to fit
}
REAL_LIMITS = {
    "rough_fmm": Limits(3.1, 2.3, 1.6),
    "sabr_lmm": Limits(7.0, 2.7),
    "rebonato_lmm": Limits(2.7, 1.8),
    "heston_lmm": Limits(2.9, 2.35, 1.5),
    "bergomi_smm": Limits(4.6, 3.7),
    "hull_white": Limits(9.0, 9.0),
}

every_model = pytest.mark.parametrize("name", GRID_MODEL_TYPES)
SHORT_GRID = {"end": "5Y", "period": "1Y"}


def limits(days, name):
    return days.pick(made_up=LIMITS, real=REAL_LIMITS)[name]


def short_model(name):
    return SPECIMENS[name].model | {"grid": SHORT_GRID}


@functools.cache
def own_fit(name, strategy):
    quotes = own_quotes(short_model(name), 5)
    request = {"market": MARKET, "model": {"type": name, "grid": SHORT_GRID}, "quotes": quotes}
    return request, ratesmile.calibrate(request | {"strategy": strategy})


@every_model
def test_default_strategy_matches_its_atm_quotes_and_fits_the_cube(name, days):
    quotes, fit = days.usd.annual_cube(), cube_fit(days.usd, name).fit
    assert len(quotes) == 183
    assert fit.converged
    assert np.abs(misses([row for row in at_the_money(quotes, fit.quotes) if row.used])).max() < 0.5
    assert rmse(fit.quotes) <= limits(days, name).paper
    assert fit.rmse_normal_vol / BP == pytest.approx(rmse([row for row in fit.quotes if row.used]))
    assert all(row.used != bool(row.reason) for row in fit.quotes)


@pytest.mark.slow
@every_model
def test_global_fits_the_cube(name, days):
    fit = cube_fit(days.usd, name, "global").fit
    assert fit.converged
    assert all(row.used for row in fit.quotes)
    assert rmse(fit.quotes) <= limits(days, name).whole


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in LIMITS if LIMITS[name].shifted])
def test_free_shift_improves_the_fit(name, days):
    answer = cube_fit(days.usd, name, "global", ("shift",))
    assert answer.model.shift > 0
    assert rmse(answer.fit.quotes) <= limits(days, name).shifted


@every_model
def test_global_recovers_the_models_own_prices(name):
    fit = own_fit(name, "global")[1].fit
    assert fit.converged
    assert rmse(fit.quotes) < 0.1


@pytest.mark.slow
@every_model
def test_global_recovers_the_prices_of_its_fit_to_a_cube(name, days):
    market, model = days.usd.market(), cube_fit(days.usd, name, "global").model
    request = {"market": market, "model": {"type": name, "grid": GRID}, "strategy": "global"}
    assert rmse(ratesmile.calibrate(request | {"quotes": own_quotes(model, 11, market)}).fit.quotes) < 0.1


@every_model
@pytest.mark.parametrize("strategy", [None, "global"])
def test_fitted_model_posted_back_gives_the_reported_vols(name, strategy):
    request, answer = own_fit(name, strategy)
    model = answer.model.model_dump(mode="json", exclude_unset=True)
    results = priced(model, instruments_of(request["quotes"]), method=None)
    assert [row.model_normal_vol for row in answer.fit.quotes] == [result.normal_vol for result in results]


def numbers(value):
    if isinstance(value, dict) and set(value) == set(Hump._fields):
        return [Hump(**value).at(np.arange(11.0))]  # its coefficients trade off, and may be near 0
    if isinstance(value, dict):
        return [array for each in value.values() for array in numbers(each)]
    return [] if isinstance(value, str) else [np.array(value, float)]


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("strategy", [None, "global"])
def test_warm_start_after_a_basis_point_moves_the_parameters_a_little(name, strategy, days):
    before = cube_fit(days.usd, name, strategy)
    quotes = [quote | {"normal_vol": quote["normal_vol"] + BP} for quote in days.usd.annual_cube()]
    request = {
        "market": days.usd.market(),
        "model": {"type": name, "grid": GRID},
        "quotes": quotes,
    }
    after = ratesmile.calibrate(request | {"strategy": strategy, "initial": before.model})
    means = [misses([row for row in each.fit.quotes if row.used]).mean() for each in (before, after)]
    assert abs(means[1] - means[0]) < 0.2
    dumps = (answer.model.model_dump(exclude_unset=True) for answer in (before, after))
    for old, new in zip(*map(numbers, dumps), strict=True):
        assert np.abs(new - old).max() <= 0.1 * np.abs(old).max()


@every_model
def test_given_parameters_stay_as_they_were_posted(name):
    request, model = own_fit(name, None)[0], short_model(name)
    kept = CALIBRATORS[name].fitted[1:]
    given = {key: value for key, value in model.items() if key in ("type", "grid", *kept)}
    fitted = ratesmile.calibrate(request | {"model": given, "strategy": "global"}).model
    posted = CALIBRATORS[name].schema.model_validate(model)
    assert all(getattr(fitted, key) == getattr(posted, key) for key in given)


@every_model
def test_slopes_in_a_posted_models_vector_predict_its_vols(name):
    check_slopes(short_model(name), own_quotes(short_model(name), 5))


def check_slopes(model, quotes):
    kind, runtime, notices = CALIBRATORS[model["type"]], Runtime(), Notices()
    request = validate(PriceRequest, {"market": MARKET, "model": model, "instruments": []}, runtime.limits)
    market = request.market.resolve(runtime, notices)
    vector = kind.vector_of(request.model, request.model.resolve(market, runtime, notices, "/model"))
    sheet = ResolvedQuotes.of([SwaptionQuote(**quote) for quote in quotes], 0.0, market, runtime, notices)
    pricer = kind.pricer_type(sheet.targets, runtime)
    assert pricer.vols(vector.dynamics(vector.start)) == pytest.approx(sheet.targets.vols, abs=1e-3 * BP)

    step = 1e-3 * vector.scales * np.random.default_rng(1).uniform(0.2, 1, len(vector))
    step = np.where(vector.start + step > vector.high, -step, step)
    change = pricer.vols(vector.dynamics(vector.start + step)) - sheet.targets.vols
    assert pricer.slopes(vector, vector.start) @ step == pytest.approx(
        change, abs=0.03 * np.abs(change).max()
    )
