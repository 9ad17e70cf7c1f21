import json

import numpy as np
import pytest

import ratesmile
from benchmarks.rough_numpy import payer_swaptions
from ratesmile.models.rough_fmm.memory import step_memory
from ratesmile.smiles.rough_bergomi.step_means import double_integral
from tests.calibration.markets import cube_fit, instruments_of
from tests.days import MADE_UP
from tests.specimens import APPROXIMATION, BP, MARKET, SPECIMENS, monte_carlo, priced, swaption

MODEL = SPECIMENS["rough_fmm"].model
WINGS = ("atm-200bp", "atm", "atm+200bp")


def forward_curve(forwards):
    return {
        "curve": {"type": "forward_rates", "times": [*range(1, len(forwards) + 1)], "values": list(forwards)}
    }


def answer(change, instruments=None, **request):
    book = instruments or [swaption(1, 2)]
    return ratesmile.price({"market": MARKET, "model": MODEL | change, "instruments": book, **request})


@pytest.mark.parametrize("hurst", [0.03, 0.2, 0.45, 0.5])
def test_the_memory_reproduces_the_exact_weights_on_uneven_steps(hurst):
    lengths = np.random.default_rng(1).choice([1 / 365, 1 / 32, 1 / 8], 150)
    times = np.r_[0, np.cumsum(lengths)]
    exact = -np.diff(np.diff(double_integral(hurst, np.subtract.outer(times, times)), axis=0), axis=1)
    exact /= lengths[:, None] * np.sqrt(lengths)
    memory = step_memory(hurst, lengths)
    held, normals = (
        np.zeros((len(memory.year_ahead), len(lengths))),
        np.eye(len(lengths) + 1, len(lengths), -1),
    )
    for step, row in enumerate(exact):
        ours = (
            memory.own[step] * normals[step + 1]
            + memory.previous[step] * normals[step]
            + memory.reads[step] @ held
        )
        np.testing.assert_allclose(ours, row, rtol=1e-3, atol=1e-12)
        held = memory.decays[step, :, None] * held + np.outer(memory.gains[step], normals[step])
    np.testing.assert_allclose(memory.variances(), (exact**2).sum(axis=1), rtol=3e-4)


def test_map_weights_are_the_swap_rates_derivatives():
    forwards = np.linspace(0.015, 0.07, 11)

    def mapped(rates):
        swaps = [{"expiry": 2.3, "tenor": 5, "fixed_period": "6M"}]
        return ratesmile.map_swaps({"market": forward_curve(rates), "model": MODEL, "swaps": swaps}).results[
            0
        ]

    slopes = [
        (mapped(forwards + bump).forward - mapped(forwards - bump).forward) / 2e-6
        for bump in 1e-6 * np.eye(11)
    ]
    assert mapped(forwards).weights == pytest.approx(slopes[2:8], rel=1e-8)


def test_the_simulation_matches_plain_numpy():
    forwards, strikes = np.linspace(0.03, 0.045, 11), np.array([0.02, 0.04, 0.06])
    correlation = 0.5 + 0.5 * np.exp(-0.15 * np.abs(np.subtract.outer(np.arange(11), np.arange(11))))
    parameters = (0.2, 1.15, np.full(11, 0.26), np.full(11, -0.5), correlation)
    prices, errors = payer_swaptions(forwards, *parameters, 3, 5, strikes, 33, 100_000, seed=1)
    results = priced(MODEL, [swaption(3, 5, k) for k in strikes], monte_carlo(), forward_curve(forwards))
    for result, price, error in zip(results, prices, errors, strict=True):
        assert abs(result.price - price) < 3.5 * np.hypot(error, result.std_error)


@pytest.mark.slow
@pytest.mark.parametrize("expiry", [1, 3, 10])
def test_the_step_bias_is_under_one_bp_in_the_wings(expiry):
    """On the grid's last period the map is exact, so the converged smile is the reference."""
    model, book = MODEL | {"grid": {"end": expiry + 1, "period": 1}}, [swaption(expiry, 1, k) for k in WINGS]
    exact = priced(model, book, APPROXIMATION | {"precision": "high"})
    for simulated, converged in zip(priced(model, book, monte_carlo(2**20)), exact, strict=True):
        assert abs(simulated.normal_vol - converged.normal_vol) + 2 * simulated.normal_vol_std_error < BP


def test_fewer_factors_change_both_methods_alike():
    book, reduced = [swaption(1, 10)], MODEL | {"factors": 1}
    (full,), (mapped,), (simulated,) = (
        priced(MODEL, book),
        priced(reduced, book),
        priced(reduced, book, monte_carlo()),
    )
    assert mapped.normal_vol > full.normal_vol + 5 * BP
    assert abs(mapped.normal_vol - simulated.normal_vol) < 0.5 * BP + 3 * simulated.normal_vol_std_error


def test_beta_under_one_is_simulated_by_default_and_mapped_with_a_warning():
    cev = {"beta": 0.5, "alpha": 0.05}
    book = [swaption(1, 2), {"type": "zero_bond", "maturity": 2}]
    assert [result.method for result in answer(cev, book).results] == ["monte_carlo", "approximation"]
    assert [warning.code for warning in answer(cev, method=APPROXIMATION).warnings] == ["weak_approximation"]


def test_a_short_swap_on_a_long_grid_is_mapped_with_a_warning():
    long_grid = {"grid": {"end": 30, "period": 1}}
    flat = {"curve": {"type": "flat", "rate": 0.04}}
    warnings = answer(long_grid, [swaption(3, 1), swaption(1, 29)], market=flat).warnings
    assert [(warning.code, warning.pointer) for warning in warnings] == [
        ("weak_approximation", "/instruments/0")
    ]


def test_a_long_swap_with_a_large_variance_is_mapped_with_a_warning():
    changes = {"grid": {"end": 30, "period": 2}, "rho": -0.2}
    book = [swaption(10, 20, "atm+3%", fixed_period=2), swaption(2, 10, "atm+1%", fixed_period=2)]
    quick, full = (answer(changes, book, method=how) for how in (APPROXIMATION, monte_carlo(32_768)))
    weak, sound = (a.normal_vol - b.normal_vol for a, b in zip(quick.results, full.results, strict=True))
    assert abs(sound) < 2 * BP < 4 * BP < weak
    assert [each.pointer for each in quick.warnings if each.code == "weak_approximation"] == [
        "/instruments/0"
    ]


def test_a_correlation_that_misses_by_rounding_is_repaired_with_a_warning():
    matrix = [[1, 1, 0.8], [1, 1, 0.81], [0.8, 0.81, 1]]
    (warning,) = answer({"grid": [1, 2, 3], "correlation": matrix}).warnings
    assert (warning.code, warning.pointer) == ("repaired_correlation", "/model/correlation")


def test_rates_that_move_as_one_with_their_volatility_are_priced():
    one_factor = MODEL | {"rho": -1, "correlation": {"decay": 0}}
    (mapped,), (simulated,) = (
        priced(one_factor, [swaption(2, 5)], method) for method in (APPROXIMATION, monte_carlo())
    )
    assert simulated.normal_vol == pytest.approx(mapped.normal_vol, rel=0.02)


@pytest.mark.parametrize(
    ("change", "pointer", "cause"),
    [
        ({"rho": 0.2}, "rho", "martingale"),
        ({"alpha": [0.2] * 10 + [27]}, "alpha/10", "give a decimal"),
        ({"alpha": {"times": [0, 5], "values": [0.2, 0]}}, "alpha/values/1", "outside"),
        ({"shift": -0.04}, "shift", "raise the shift"),
        ({"hurst": 0.001}, "kappa", "raise hurst"),
        ({"grid": [1, 3, 2]}, "grid/2", "later than"),
        ({"grid": 11}, "grid", "list of times"),
        ({"grid": [1, 2], "correlation": [[1, 0.9], [0.8, 1]]}, "correlation/0/1", "not symmetric"),
        ({"grid": [1, 2], "correlation": [[1, 0.9], [0.9, 0.9]]}, "correlation/1/1", "must be 1"),
        ({"grid": [1, 2], "correlation": [[1, 90], [90, 1]]}, "correlation/0/1", "between"),
        ({"grid": [1, 2], "correlation": [[1, 0], [0, 1]], "rho": 0, "factors": 1}, "factors", "use more"),
    ],
)
def test_a_bad_parameter_is_refused_at_its_field(change, pointer, cause):
    with pytest.raises(ratesmile.InvalidInput) as refusal:
        answer(change)
    (error,) = refusal.value.errors
    assert error.pointer == f"/model/{pointer}"
    assert cause in error.message


@pytest.mark.parametrize(("method", "bound"), [(APPROXIMATION, 0.5), ({"type": "monte_carlo"}, 1.0)])
def test_a_fitted_model_reprices_the_at_the_money_matrix(days, method, bound):
    """The real market comes with a fit that other code made."""
    saved = days.usd.folder / "rough-fmm.json"
    model = cube_fit(days.usd, "rough_fmm").model if days is MADE_UP else json.loads(saved.read_text())
    quotes = days.usd.annual_cube(offsets=(0,))
    results = priced(model, instruments_of(quotes), method, days.usd.market())
    misses = [result.normal_vol - quote["normal_vol"] for result, quote in zip(results, quotes, strict=True)]
    assert len(misses) == 55
    assert np.sqrt(np.mean(np.square(misses))) < bound * BP
