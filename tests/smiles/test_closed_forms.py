import itertools
import math

import lets_be_rational
import mpmath
import numpy as np
import pytest

from ratesmile.smiles.closed_forms import (
    bachelier_time_value,
    black_time_value,
    implied_black_deviation,
    implied_normal_deviation,
)
from ratesmile.smiles.vols import quote_vols, why_no_vol

EPSILON = np.finfo(float).eps
FORWARD = 0.03
DISTANCES = [0, 1e-12, 1e-6, 0.01, 0.3, 0.9, 1.5, 2.5, 4, 7, 11.9, 12.1, 20, 30, 36]  # in deviations


def exact_black(forward, strike, deviation):
    with mpmath.workdps(80):
        low, high, s = (mpmath.mpf(x) for x in (min(forward, strike), max(forward, strike), deviation))
        d = mpmath.log(low / high) / s + s / 2
        value = low * mpmath.ncdf(d) - high * mpmath.ncdf(d - s)
        return float(value), float(s * low * mpmath.npdf(d) / value)


def exact_bachelier(forward, strike, deviation):
    with mpmath.workdps(80):
        z = abs(mpmath.mpf(forward) - strike) / deviation
        value = deviation * (mpmath.npdf(z) - z * mpmath.ncdf(-z))
        return float(value), float(deviation * mpmath.npdf(z) / value)


@pytest.mark.parametrize("deviation", [1e-12, 1e-6, 1e-3, 0.05, 0.3, 0.99, 1.01, 2, 5, 12])
def test_black_and_its_inverse_are_as_precise_as_their_inputs_allow(deviation):
    for distance, sign in itertools.product(DISTANCES, (-1, 1)):
        strike = FORWARD * math.exp(sign * distance * deviation)
        value, elasticity = exact_black(FORWARD, strike, deviation)
        if value > 1e-305:
            tolerance = 8 * EPSILON * max(1, elasticity)
            assert black_time_value(FORWARD, strike, deviation) == pytest.approx(value, rel=tolerance, abs=0)
            implied = implied_black_deviation(FORWARD, strike, value)
            assert implied == pytest.approx(deviation, rel=tolerance / elasticity, abs=0)


@pytest.mark.parametrize("deviation", [1e-14, 1e-6, 0.01, 3])
def test_bachelier_and_its_inverse_are_as_precise_as_their_inputs_allow(deviation):
    for distance, sign in itertools.product(DISTANCES, (-1, 1)):
        strike = FORWARD + sign * distance * deviation
        value, elasticity = exact_bachelier(FORWARD, strike, deviation)
        priced = bachelier_time_value(FORWARD, strike, deviation)
        assert priced == pytest.approx(value, rel=8 * EPSILON * elasticity, abs=0)
        implied = implied_normal_deviation(FORWARD, strike, value)
        assert implied == pytest.approx(deviation, rel=8 * EPSILON, abs=0)


def test_implied_black_vols_agree_with_lets_be_rational():
    random = np.random.default_rng(0)
    strikes = FORWARD * np.exp(random.normal(0, 1, 300))
    values = np.minimum(strikes, FORWARD) * 0.9 * 10 ** -random.exponential(8, 300)
    expected = [
        lets_be_rational.implied_volatility_from_a_transformed_rational_guess(
            value, FORWARD, strike, 1, 1 if strike > FORWARD else -1
        )
        for strike, value in zip(strikes, values, strict=True)
    ]
    np.testing.assert_allclose(implied_black_deviation(FORWARD, strikes, values), expected, rtol=1e-13)


def test_every_possible_time_value_has_a_vol_that_gives_it_back():
    random = np.random.default_rng(1)
    count = 50_000
    strikes = FORWARD * np.exp(random.choice([-1, 1], count) * 10 ** random.uniform(-17, 2, count))
    values = np.minimum(strikes, FORWARD) * np.exp(-(10 ** random.uniform(-15, 2.75, count)))
    for price, invert in [
        (black_time_value, implied_black_deviation),
        (bachelier_time_value, implied_normal_deviation),
    ]:
        again = price(FORWARD, strikes, invert(FORWARD, strikes, values))
        np.testing.assert_allclose(again, values, rtol=5e-12)


def test_no_time_value_is_no_vol_and_an_impossible_one_is_nan():
    values = [0, -1e-20, math.nan, math.inf, 0.02]
    nan = math.nan
    np.testing.assert_equal(implied_black_deviation(0.03, 0.02, values), [0, nan, nan, nan, nan])
    np.testing.assert_equal(implied_normal_deviation(0.03, 0.02, values[:4]), [0, nan, nan, nan])
    assert np.isnan(implied_black_deviation([0.03, -0.01], [0, 0.02], 0)).all()
    np.testing.assert_equal(black_time_value(0.03, [-0.01, 0.03, 0.02], [1, 0, math.inf]), [0, 0, 0.02])
    np.testing.assert_equal(bachelier_time_value(0.03, 0.03, [0, -1]), [0, nan])


def test_arguments_broadcast():
    table = black_time_value(0.03, np.array([0.02, 0.03, 0.04]), np.array([[0.1], [0.2]]))
    assert table.shape == (2, 3)
    assert table[1, 2] == black_time_value(0.03, 0.04, 0.2)
    assert bachelier_time_value(0.03, [], 0.01).shape == (0,)


@pytest.mark.parametrize(
    ("option", "has_normal_vol", "reason"),
    [
        ((0.03, 0.03, 0.0, 0.0, 0.0), False, "no time is left"),
        ((0.03, 0.03, 1.0, -1e-6, 0.0), False, "below the intrinsic"),
        ((-0.02, 0.03, 1.0, 1e-3, 0.01), True, "shifted forward"),
        ((0.03, -0.01, 1.0, 1e-3, 0.01), True, "shifted strike"),
        ((0.03, 0.001, 1.0, 2e-3, 0.0), True, "not below the lesser"),
    ],
)
def test_a_missing_vol_is_nan_and_has_a_reason(option, has_normal_vol, reason):
    normal, black = quote_vols(*option)
    assert np.isfinite(normal) == has_normal_vol
    assert np.isnan(black)
    assert reason in why_no_vol(*option)
