import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ratesmile
from ratesmile.smiles.normal_bergomi import BergomiRate
from tests.smiles.bergomi_pde import pde_vols

BASE = {"sigma0": 0.01, "omega": 1.0, "kappa": 0.1, "rho": 0.25}
DEVIATIONS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])


def smile(model, expiry, offsets, precision="standard"):
    return ratesmile.smile(
        {
            "forward": 0.0,
            "expiry": expiry,
            "strikes": [float(offset) for offset in offsets],
            "model": {"type": "normal_bergomi"} | BASE | model,
            "method": {"type": "approximation", "precision": precision},
        }
    )


def vols(*arguments):
    return np.array([point.normal_vol for point in smile(*arguments).results])


@pytest.mark.parametrize(
    ("model", "expiry", "tolerance_bp"),
    [
        ({"omega": 0.3, "rho": 0.2}, 9, 0.01),
        ({"omega": 1.2, "rho": -0.5}, 10, 0.1),
        ({"omega": 0.6, "kappa": 0, "rho": 0.5}, 20, 0.1),
        ({"omega": 3, "kappa": 1, "rho": -0.4}, 1, 0.1),
        ({"omega": 0.9, "kappa": 0.3, "rho": -0.5, "theta": -0.05, "x": 0.5, "elapsed": 1.5}, 4, 0.05),
        ({"omega": 2, "kappa": 2, "rho": -0.6}, 10, 0.5),
        ({}, 30, 0.3),
        ({}, 1 / 365, 0.01),
    ],
)
def test_vols_agree_with_a_pde_within_two_deviations(model, expiry, tolerance_bp):
    offsets = DEVIATIONS * 0.01 * math.sqrt(expiry)
    exact = pde_vols(BASE | model, expiry, offsets, panels=20)
    np.testing.assert_allclose(vols(model, expiry, offsets), exact, atol=tolerance_bp * 1e-4)
    np.testing.assert_allclose(vols(model, expiry, offsets, "high"), exact, atol=tolerance_bp * 0.5e-4)


@pytest.mark.parametrize("rho", [-1, 0, 0.7])
def test_without_vol_of_vol_the_smile_is_flat_and_is_the_limit_of_a_small_one(rho):
    model, offsets = {"rho": rho, "theta": -0.1, "elapsed": 2}, DEVIATIONS * 0.015
    flat = 0.01 * math.sqrt(math.exp(-0.2) * -math.expm1(-0.4) / 0.4)
    np.testing.assert_allclose(vols(model | {"omega": 0}, 4, offsets), flat, rtol=1e-14)
    np.testing.assert_allclose(vols(model | {"omega": 1e-9}, 4, offsets), flat, atol=0.05e-4)


def test_a_short_expiry_has_the_skew_rho_omega_over_four():
    low, high = vols({"rho": -0.6}, 1 / 365, [-5e-4, 5e-4])
    assert (high - low) / 1e-3 == pytest.approx(-0.6 / 4, rel=0.01)


@pytest.mark.parametrize("name", ["sigma0", "omega", "kappa", "rho", "theta", "x", "elapsed"])
def test_prices_are_smooth_in_each_parameter(name):
    model = BASE | {"theta": 0.05, "x": 0.3, "elapsed": 1.0}

    def slope(bump):
        up, down = (
            BergomiRate(**model | {name: model[name] * (1 + move)}).time_values(5.0, DEVIATIONS * 0.02)
            for move in (bump, -bump)
        )
        return (up.time_values - down.time_values) / bump

    np.testing.assert_allclose(slope(1e-8), slope(1e-4), rtol=1e-4, atol=1e-9)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    sigma0=st.floats(0, 0.5),
    omega=st.floats(0, 3) | st.floats(0, 20),
    kappa=st.floats(0, 100),
    rho=st.floats(-1, 1),
    theta=st.floats(-5, 5),
    x=st.floats(-50, 50),
    elapsed=st.floats(0, 200),
    expiry=st.floats(0, 200),
)
def test_any_model_gives_calls_that_fall_and_are_convex_or_says_why_not(expiry, **model):
    answer = smile(model, expiry, np.linspace(-0.05, 0.05, 11), "low")
    if answer.failed:
        assert "omega" in answer.results[0].error.message
        return
    calls = np.array([point.call for point in answer.results])
    rounding = 1e-13 * max(calls.max(), 1)
    assert calls.min() >= 0
    assert np.diff(calls).max() <= rounding
    assert np.diff(calls, 2).min() >= -rounding


def test_a_wing_that_few_paths_reach_is_flagged_and_never_has_a_vol_of_zero():
    answer = smile({"rho": -1, "omega": 0.5}, 1, [0.0, 0.2])
    assert answer.results[1].normal_vol is None
    assert "far_wing" in [warning.code for warning in answer.warnings]
    assert "far_wing" not in [warning.code for warning in smile({}, 1, DEVIATIONS * 0.02).warnings]


def test_a_large_omega_is_flagged_and_a_huge_one_is_unpriceable():
    assert "weak_approximation" in [warning.code for warning in smile({"omega": 2}, 30, [0.0]).warnings]
    assert smile({"omega": 10}, 30, [0.0]).failed == 1
