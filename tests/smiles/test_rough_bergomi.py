import math

import numpy as np
import pytest

import ratesmile
from benchmarks.rough_numpy import conditional_puts

BP = 1e-4
MODEL = {"type": "rough_bergomi", "hurst": 0.2, "kappa": 1.17658, "rho": -0.55, "alpha": 0.27}
WINGS = ["atm-200bp", "atm", "atm+200bp"]


def smile(model=MODEL, expiry=5, strikes=WINGS, **method):
    request = {"forward": 0.037, "expiry": expiry, "strikes": strikes, "model": model}
    return ratesmile.smile(request | {"method": {"type": "approximation", **method}})


def vols(*arguments, **settings):
    return np.array([point.normal_vol for point in smile(*arguments, **settings).results])


def codes(answer):
    return {warning.code for warning in answer.warnings}


@pytest.mark.parametrize("expiry", [1, 2, 5, 10])
def test_the_default_smile_is_within_a_quarter_bp_of_its_converged_value(expiry):
    assert np.abs(vols(expiry=expiry) - vols(expiry=expiry, precision="high")).max() < 0.25 * BP
    assert smile(expiry=expiry).warnings == ()


def test_the_converged_smile_matches_plain_numpy_on_other_points():
    strikes = np.array([0.017, 0.037, 0.057])
    puts = conditional_puts(0.037, 5, strikes, 0.2, 1.17658, -0.55, lambda t: 0.27 + 0 * t, 2**16, 64)
    ours = [point.put for point in smile(precision="high").results]
    assert ours == pytest.approx(puts, abs=0.1 * BP * math.sqrt(5 / (2 * math.pi)))


def test_at_hurst_one_half_it_is_lognormal_sabr():
    rough = MODEL | {"hurst": 0.5, "kappa": 1.0}
    sabr = {"type": "sabr", "alpha": 0.27, "beta": 1, "rho": -0.55, "nu": 0.5}
    assert vols(rough, 3, precision="high") == pytest.approx(vols(sabr, 3), abs=0.1 * BP)


@pytest.mark.parametrize("kappa", [0, 1e-6])
def test_without_vol_of_vol_it_is_black(kappa):
    assert vols(MODEL | {"kappa": kappa}) == pytest.approx(
        vols({"type": "black", "vol": 0.27}), abs=0.02 * BP
    )


@pytest.mark.parametrize("alpha", [1.8, 2])
def test_at_a_huge_deviation_a_call_is_worth_the_forward(alpha):
    """The paths' mean forward is then far below today's, and is scaled back up."""
    model = MODEL | {"alpha": alpha, "rho": -1, "kappa": 0.01}
    calls = [point.call for point in smile(model, 50, [0.037, 0.05]).results]
    assert calls == pytest.approx([0.037, 0.037], rel=0.01)


def test_at_a_tiny_expiry_the_skew_is_the_first_order_one():
    strikes = [0.037 * (1 - 2e-5), 0.037 * (1 + 2e-5)]
    exact, first_order = (
        np.diff(vols(MODEL, 1e-6, strikes, formula=name)) for name in ("conditional_mc", "first_order")
    )
    assert exact == pytest.approx(first_order, rel=0.02)


def test_forward_variance_is_another_way_to_give_alpha():
    times = np.linspace(0, 1, 200) ** 4 * 5
    variances = 0.27**2 * np.exp(1.17658**2 * times**0.4 / 1.6)
    model = MODEL | {
        "alpha": None,
        "forward_variance": {"times": times.tolist(), "values": variances.tolist()},
    }
    assert vols(model) == pytest.approx(vols(), abs=0.01 * BP)


def test_a_shift_moves_the_forward_and_the_strikes_alike():
    request = {"forward": -0.003, "expiry": 5, "strikes": WINGS, "model": MODEL | {"shift": 0.04}}
    assert [point.normal_vol for point in ratesmile.smile(request).results] == pytest.approx(vols(), rel=1e-6)


@pytest.mark.parametrize("formula", ["conditional_mc", "rough_sabr"])
def test_perfect_correlation_is_the_limit_of_nearly_perfect(formula):
    strikes = ["atm-100bp", "atm", "atm+25bp"]
    perfect, near = (vols(MODEL | {"rho": rho}, 1, strikes, formula=formula) for rho in (-1, -0.9999))
    assert perfect == pytest.approx(near, abs=0.1 * BP)


def test_rough_sabr_is_smooth_through_the_money():
    strikes = (0.037 * np.exp(np.linspace(-2e-5, 2e-5, 21))).tolist()
    assert np.abs(np.diff(vols(MODEL, 1, strikes, formula="rough_sabr"), 2)).max() < 1e-11


def test_weak_results_are_flagged():
    assert (
        codes(smile(formula="rough_sabr"))
        == codes(smile(formula="first_order", strikes=["atm"]))
        == {"weak_approximation"}
    )
    assert "weak_approximation" in codes(smile(MODEL | {"hurst": 0.05}))
    assert "far_wing" in codes(smile(expiry="1W", strikes=["atm+5%"]))


def test_a_negative_vol_or_an_overflow_makes_the_strike_unpriceable():
    assert (
        "no positive vol" in smile(expiry=0.01, strikes=[0.5], formula="first_order").results[0].error.message
    )
    assert "overflows" in smile(MODEL | {"hurst": 1e-4}).results[0].error.message


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"rho": 0.1}, "/model/rho"),
        ({"alpha": 27}, "/model/alpha"),
        ({"alpha": None}, "/model/alpha"),
        ({"forward_variance": 0.05}, "/model/forward_variance"),
        ({"alpha": {"times": [0, 1], "values": [0.2, -0.1]}}, "/model/alpha/values/1"),
        ({"alpha": {"times": [1, 1], "values": [0.2, 0.2]}}, "/model/alpha/times/1"),
    ],
)
def test_a_bad_parameter_is_refused_at_its_field(change, pointer):
    with pytest.raises(ratesmile.InvalidInput) as refusal:
        smile(MODEL | change)
    assert [error.pointer for error in refusal.value.errors] == [pointer]


@pytest.mark.parametrize(("alpha", "is_warned"), [(0.2, False), (1.0, True), (3.0, True)])
def test_a_variance_too_high_for_the_paths_is_warned_of(alpha, is_warned):
    answer = smile(MODEL | {"alpha": alpha, "rho": -1, "kappa": 0.01}, expiry=50)
    assert any("miss the rate's mean" in each.message for each in answer.warnings) == is_warned
