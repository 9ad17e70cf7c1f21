import itertools
import math

import numpy as np
import pytest
import QuantLib as ql
from pydantic import ValidationError
from scipy.integrate import solve_ivp
from scipy.special import ndtr

import ratesmile
from ratesmile.numerics.lanes import TILE
from ratesmile.smiles.heston.model import Heston
from ratesmile.smiles.heston.transform import HestonPieces, log_transform

FORWARD = 0.04
TEXTBOOK = {"type": "heston", "v0": 0.05, "kappa": 0.8, "theta": 0.07, "epsilon": 0.7, "rho": -0.5}
STRIKES = FORWARD * np.exp(np.linspace(-1, 1, 11))


def strip(expiry, strikes=STRIKES, formula="integral", precision="standard", **fields):
    return Heston(**TEXTBOOK | fields).price_strip(FORWARD, expiry, np.array(strikes), formula, precision)


def black(strikes, variance):
    side, deviation = np.where(strikes >= FORWARD, 1, -1), math.sqrt(variance)
    d1 = np.log(FORWARD / strikes) / deviation + deviation / 2
    return side * (FORWARD * ndtr(side * d1) - strikes * ndtr(side * (d1 - deviation)))


def quantlib(days, strikes, v0, kappa, theta, epsilon, rho, **_):
    today = ql.Settings.instance().evaluationDate
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(FORWARD))
    process = ql.HestonProcess(curve, curve, spot, v0, kappa, theta, epsilon, rho)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-13, 1_000_000)
    for strike in strikes:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if strike >= FORWARD else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
        option.setPricingEngine(engine)
        yield option.NPV()


@pytest.mark.parametrize("seed", range(12))
def test_the_transform_solves_its_riccati_equation(seed):
    random = np.random.default_rng(seed)
    lengths, vol, xi = random.uniform(0.1, 8, 4), random.uniform(0, 0.8, 4), random.uniform(-0.6, 0.3, 4)
    rho = np.clip(random.uniform(-1.4, 1.4, 4), -1, 1)
    kappa, epsilon = (0.0, 1e-7, 0.3, 2.0)[seed % 4], (1e-6, 0.5, 3.0)[seed % 3]
    vol[seed % 4] *= seed % 2
    u = np.geomspace(0.01, 30, TILE)
    z = 0.5 + 1j * u

    def riccati(_, state, k):
        slope = state[TILE:]
        pull = kappa + epsilon * (xi[k] - rho[k] * vol[k] * z)
        change = vol[k] ** 2 * (z * z - z) / 2 - pull * slope + epsilon**2 * slope**2 / 2
        return np.concatenate([kappa * 0.9 * slope, change])

    state = np.zeros(2 * TILE, complex)
    for k in (3, 2, 1, 0):
        state = solve_ivp(riccati, (0, lengths[k]), state, "DOP853", args=(k,), rtol=1e-11, atol=1e-12).y[
            :, -1
        ]
    real, imaginary = np.empty((2, 1, TILE))
    log_transform(HestonPieces(1.2, kappa, 0.9, epsilon, lengths, vol, rho, xi), u[None], real, imaginary)
    np.testing.assert_allclose((real + 1j * imaginary)[0], state[:TILE] + 1.2 * state[TILE:], rtol=1e-8)


@pytest.mark.parametrize(("formula", "error"), [("integral", 1e-12), ("fft", 3e-11)])
@pytest.mark.parametrize(("days", "rho"), [(30, -0.5), (365, -0.9), (3650, 0.6), (18250, 0.0)])
def test_prices_agree_with_quantlib(formula, error, days, rho):
    expected = list(quantlib(days, STRIKES, **TEXTBOOK | {"rho": rho}))
    found = strip(days / 365, formula=formula, rho=rho).time_values
    np.testing.assert_allclose(found, expected, rtol=0, atol=error)


@pytest.mark.parametrize("epsilon", [0.0, 1e-300, 1e-12])
@pytest.mark.parametrize("kappa", [0.0, 1e-13, 0.8])
def test_no_vol_of_vol_gives_black(kappa, epsilon):
    variance = 0.07 * 3 - 0.02 * (-math.expm1(-3 * kappa) / kappa if kappa else 3)
    found = strip(3.0, kappa=kappa, epsilon=epsilon).time_values
    np.testing.assert_allclose(found, black(STRIKES, variance), rtol=0, atol=5e-14)


@pytest.mark.parametrize("expiry", [1e-9, 1e-6])
def test_a_tiny_expiry_has_the_spot_vol(expiry):
    strikes = FORWARD * np.exp(math.sqrt(0.05 * expiry) * np.array([-1, 0, 1]))
    np.testing.assert_allclose(strip(expiry, strikes).time_values, black(strikes, 0.05 * expiry), rtol=2e-3)


def test_a_perfect_correlation_bounds_the_rate():
    # ln(F_T / F) = (v0 − V_T + κ θ T) / ε − (1/2 + κ / ε) ∫V dt
    ceiling = FORWARD * math.exp((0.05 + 0.8 * 0.07 * 2) / 0.7)
    found = strip(2.0, [0.97 * ceiling, 1.001 * ceiling], rho=-1.0).time_values
    assert found[0] > 1e-9
    assert found[1] == 0


def test_extreme_parameters_give_prices_free_of_arbitrage():
    strikes = np.geomspace(1e-4, 1, 160)
    for expiry, v0, kappa, epsilon, rho, xi in itertools.product(
        (1e-6, 1, 200),
        (0.0, 1e-8, 0.05, 50.0),
        (0.0, 0.5, 1e3),
        (0.0, 1.0, 50.0),
        (-1.0, 0.3, 1.0),
        (0.0, -1.0),
    ):
        values = strip(expiry, strikes, v0=v0, kappa=kappa, epsilon=epsilon, rho=rho, xi=xi).time_values
        slopes = np.diff(values + np.maximum(FORWARD - strikes, 0)) / np.diff(strikes)
        assert (values >= 0).all()
        assert (values <= np.minimum(strikes, FORWARD) + 1e-13).all()
        assert (np.diff(slopes) > -1e-8).all(), (expiry, v0, kappa, epsilon, rho, xi)


@pytest.mark.parametrize("formula", Heston.formulas)
def test_a_value_under_the_error_is_zero_with_a_warning(formula):
    request = {"forward": FORWARD, "expiry": "1D", "strikes": [0.02, 0.04, 0.08], "model": TEXTBOOK}
    answer = ratesmile.smile(request | {"method": {"type": "approximation", "formula": formula}})
    low, middle, high = answer.results
    assert (low.put, low.normal_vol, high.call, high.black_vol) == (0, None, 0, None)
    assert middle.black_vol == pytest.approx(math.sqrt(0.05), rel=1e-2)
    assert {warning.code for warning in answer.warnings} == {"far_wing", "no_vol"}
    assert not strip(2.0, formula=formula).warnings


@pytest.mark.parametrize("formula", Heston.formulas)
@pytest.mark.parametrize("fields", [{"vol": 0.0}, {"v0": 0.0, "theta": 0.0}, {"v0": 0.0, "kappa": 0.0}])
def test_no_variance_gives_no_time_value(formula, fields):
    found = strip(2.0, formula=formula, **fields)
    assert not found.time_values.any()
    assert not found.warnings


def test_the_fft_declines_a_transform_that_barely_decays():
    found = strip(1.0, formula="fft", v0=1e-6, theta=1e-6, epsilon=3.0)
    assert np.isnan(found.time_values).all()
    assert "integral" in found.failure


@pytest.mark.parametrize(("expiry", "variance"), [(0.5, 0.02), (1.0, 0.04), (2.0, 0.13), (5.0, 0.4)])
def test_pieces_are_cut_at_expiry_and_the_last_continues(expiry, variance):
    found = strip(expiry, v0=1.0, theta=1.0, epsilon=0.0, times=[1, "3Y"], vol=[0.2, "30%"])
    np.testing.assert_allclose(found.time_values, black(STRIKES, variance), rtol=0, atol=5e-14)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"vol": [0.2, 0.3]}, "vol"),
        ({"times": [1, 2], "rho": [0.1]}, "rho"),
        ({"times": [1, 2], "rho": [0.1, 1.1]}, "rho"),
        ({"times": [2, 2]}, "times"),
        ({"times": [0, 2]}, "times"),
        ({"times": []}, "times"),
        ({"vol": -0.1}, "vol"),
        ({"epsilon": -0.1}, "epsilon"),
        ({"v0": 1e200}, "v0"),
    ],
)
def test_a_bad_field_is_named(fields, field):
    with pytest.raises(ValidationError) as refusal:
        Heston(**TEXTBOOK | fields)
    assert [error["loc"][0] for error in refusal.value.errors()] == [field]
