"""Greeks on common random numbers."""

import functools

import numpy as np
import pytest

import ratesmile
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import Threads
from ratesmile.sensitivities import derivatives, revaluation
from tests.sensitivities.books import (
    BERMUDAN,
    BOND,
    CAP,
    CMS,
    EUROPEANS,
    HESTON,
    SPREAD,
    STRUCTURED,
    SWAP,
    column,
    moved,
    request,
    risk,
    table,
)
from tests.specimens import (
    APPROXIMATION,
    BP,
    MARKET,
    WILD_SABR,
    every_model,
    every_model_in_full_runs,
    monte_carlo,
    priced,
    swaption,
)

ALL = ["delta", "gamma", "vega", "theta"]
SHORT_GRID = {"grid": {"end": "5Y", "period": "1Y"}}


def figures(results):
    """Each measure's values and standard errors, shape (2, trades, figures)."""
    listed = {
        name: np.array([table(results, name, part) for part in ("value", "std_error")])
        for name in ("delta", "vega")
    }
    return listed | {
        name: np.array([column(results, name), column(results, f"{name}_std_error")])[..., None]
        for name in ("gamma", "theta")
    }


@every_model
def test_european_greeks_match_the_approximations_within_the_maps_error(specimen):
    """A map that is a bp out in a vol of 100 moves a greek by about 1% of the trade's largest."""
    model, book = specimen.model | SHORT_GRID, [swaption(2, 3), swaption(1, 2, "atm+50bp"), CAP]
    simulated, approximated = (
        figures(risk(model, book, ALL, each).results) for each in (monte_carlo(16_384), APPROXIMATION)
    )
    for name, (values, errors) in simulated.items():
        wanted = approximated[name][0]
        size = np.abs(wanted).max(axis=1, keepdims=True)
        width = 0.21**2 / 12 * (name == "gamma")  # the bias of a bump of up to 21% of the deviation
        assert (np.abs(values - wanted) < 4 * errors + (0.01 * specimen.map_error[1] + width) * size).all(), (
            name
        )
        assert (errors < {"gamma": 0.06, "theta": 0.1}.get(name, 0.02) * size).all(), name


def test_standard_errors_are_the_spread_between_seeds():
    runs = [
        figures([risk(HESTON | SHORT_GRID, [swaption(1, 3), CAP], ALL, monte_carlo(4096, seed)).total])
        for seed in range(16)
    ]
    for name in ALL:
        values, errors = np.moveaxis([run[name] for run in runs], 1, 0)
        assert 0.6 < np.linalg.norm(values.std(axis=0, ddof=1)) / np.linalg.norm(errors.mean(axis=0)) < 1.5, (
            name
        )


@pytest.mark.slow
@every_model
def test_single_precision_moves_no_greek_by_a_tenth_of_its_error_at_default_paths(specimen, monkeypatch):
    body = (
        specimen.model | {"grid": [1, 2, 3]},
        [swaption(1 / 12, 2), swaption(2, 1)],
        ALL,
        monte_carlo(65_536),
    )
    single = figures(risk(*body).results)
    monkeypatch.setattr(
        revaluation, "simulate_together", functools.partial(revaluation.simulate_together, real=np.float64)
    )
    for name, (values, errors) in figures(risk(*body).results).items():
        rounding = 1e-4 * np.abs(values).max(axis=1, keepdims=True)  # where the error is next to nothing
        assert (np.abs(single[name][0] - values) < 0.1 * errors + rounding).all(), name


def test_swaps_and_bonds_have_exact_greeks_even_when_simulated():
    simulated, exact = (
        figures(risk(HESTON, [SWAP, BOND], ALL, each).results) for each in (monte_carlo(2048), APPROXIMATION)
    )
    for name in ALL:
        assert simulated[name] == pytest.approx(exact[name], abs=1e-15)


def test_greeks_have_the_same_bits_on_any_number_of_threads():
    body = request(
        HESTON | SHORT_GRID, [CAP, BERMUDAN | {"exercises": [1, 2, 3], "end": 4}], monte_carlo(18_432)
    )
    one, three = (ratesmile.risk(body, runtime=Runtime(workers=Threads(count))) for count in (1, 3))
    assert one == three


def test_a_target_error_sets_the_paths_of_the_greeks_too():
    reached = risk(HESTON, EUROPEANS[:1], ["delta"], {"type": "monte_carlo", "target_std_error": 1e-4})
    assert reached == risk(HESTON, EUROPEANS[:1], ["delta"], monte_carlo(reached.results[0].paths, 0))


@every_model
def test_hold_and_vol_shift_move_the_paths_as_they_move_the_smiles(specimen):
    fields = {"hold": "atm_normal_vol", "scenarios": [{"vol_shift": "10bp"}, {"curve_shift": "50bp"}]}
    simulated, approximated = (
        risk(
            specimen.model | SHORT_GRID, [swaption(2, 3), swaption(1, 2), CAP], ["delta"], each, **fields
        ).results
        for each in (monte_carlo(8192), APPROXIMATION)
    )
    found, wanted = (table(each, "scenarios", "pnl") for each in (simulated, approximated))
    assert found[:, 0] == pytest.approx(wanted[:, 0], rel=0.06)
    assert found[:, 1] == pytest.approx(wanted[:, 1], rel=0.02)
    assert column(simulated, "parallel_delta") == pytest.approx(
        column(approximated, "parallel_delta"), rel=0.03
    )


@every_model_in_full_runs
def test_buckets_of_exotics_sum_to_the_parallel_move(specimen):
    callable_swap, canary = (
        STRUCTURED | {"start": 1, "calls": [2, 3]},
        BERMUDAN | {"exercises": [1, 3], "end": 5},
    )
    book = [canary, BERMUDAN | {"exercises": [1, 2, 3], "end": 5}, CMS, SPREAD, callable_swap]
    scenarios = [{"curve_shift": 10 * BP}, {"curve_shift": -10 * BP}]
    results = risk(specimen.model, book, ["delta"], monte_carlo(8192), scenarios=scenarios).results
    parallel = table(results, "scenarios", "pnl") @ [0.05, -0.05]
    errors = column(results, "parallel_delta_std_error") + table(results, "scenarios", "std_error") @ [
        0.05,
        0.05,
    ]
    assert (np.abs(column(results, "parallel_delta") - parallel) < 3 * errors + 0.01 * np.abs(parallel)).all()


@pytest.mark.slow
@every_model
def test_a_ten_year_bermudans_delta_is_precise_and_smooth(specimen):
    shifts = np.linspace(-50, 50, 5)
    results = [
        risk(
            specimen.model,
            [BERMUDAN],
            ["delta"] + ["gamma"] * (shift == 0),
            None,
            {"curve": {"type": "flat", "rate": 0.039 + shift * BP}},
        ).results[0]
        for shift in shifts.tolist()
    ]
    deltas = column(results, "parallel_delta")
    assert (column(results, "parallel_delta_std_error") < 0.01 * deltas).all()
    assert (np.diff(deltas) > 0).all()
    assert deltas == pytest.approx(np.polyval(np.polyfit(shifts, deltas, 2), shifts), rel=0.005)
    middle = results[2]
    slope_error = np.hypot(*column(results, "parallel_delta_std_error")[[1, 3]]) / 50
    gap = middle.gamma - (deltas[3] - deltas[1]) / 50  # both sides are sampled
    assert abs(gap) < 3 * np.hypot(middle.gamma_std_error, slope_error)
    assert middle.gamma_std_error < 0.1 * middle.gamma


def test_a_bermudans_theta_is_precise_and_is_the_slope_of_its_later_prices():
    book, day = (
        [BERMUDAN | {"exercises": [1, 2, 3], "end": 5}],
        {"market": MARKET, "model": HESTON | SHORT_GRID},
    )
    (result,) = risk(day["model"], book, ["theta"], None).results
    month = ratesmile.pnl_explain({"before": day, "after": day, "instruments": book, "dt": "30D"}).total
    assert result.theta_std_error < 0.05 * abs(result.theta)
    assert result.theta == pytest.approx(
        month.time / 30, abs=3 * result.theta_std_error + 0.03 * abs(result.theta)
    )


@every_model
def test_a_bucket_is_skipped_only_if_it_moves_no_path(specimen, monkeypatch):
    monkeypatch.setattr(derivatives, "sweep_work", lambda *_: np.inf)  # bumps, like the prices below
    book, method = [swaption(1, 1.5, 0.04)], monte_carlo(2048)
    found = table(risk(specimen.model, book, ["delta"], method).results, "delta")[0]
    sides = [
        [
            priced(specimen.model, book, method, moved(MARKET, move, "curve", index))[0].price
            for move in (BP, -BP)
        ]
        for index in range(4)
    ]
    assert found == pytest.approx(np.dot(sides, [0.5, -0.5]), rel=1e-3, abs=1e-10)


def gammas(book):
    results = risk(HESTON, book, ["gamma"], monte_carlo(16_384)).results
    return [result.gamma for result in results]


def test_an_index_with_next_to_no_gearing_leaves_a_callable_swaps_gamma():
    terms = {"type": "structured_swap", "start": 0, "end": 5, "period": 1, "calls": [1, 2, 3]}
    coupons = ({"fixed": 0.04}, {"fixed": 0.04, "gearing": 1e-9, "long_tenor": 2})
    fixed, indexed = gammas([terms | {"coupon": coupon} for coupon in coupons])
    assert indexed == pytest.approx(fixed, rel=0.05)


def test_a_right_that_nobody_would_use_today_leaves_a_bermudans_gamma():
    terms = {"type": "bermudan_swaption", "end": 5, "strike": 0.04}
    later, today = gammas([terms | {"exercises": [*first, 1, 2, 3]} for first in ([], [0])])
    assert later > 0 and today == pytest.approx(later, rel=0.05)


@pytest.mark.slow
def test_exploding_paths_leave_a_parallel_delta_precise():
    bermudan = {"type": "bermudan_swaption", "exercises": [*range(1, 10)], "end": 10, "strike": "atm"}
    market = {"curve": {"type": "zero_rates", "times": [*range(1, 11)], "values": [0.04] * 10}}
    scenarios = [{"curve_shift": shift} for shift in ("-20bp", "20bp")]
    book, method = [bermudan, swaption(5, 5)], monte_carlo(65_536)
    for result in risk(WILD_SABR, book, ["delta"], method, market, scenarios=scenarios).results:
        down, up = result.scenarios
        assert result.parallel_delta_std_error < 0.01 * result.parallel_delta
        noise = np.hypot(result.parallel_delta_std_error, (up.std_error + down.std_error) / 40)
        assert abs(result.parallel_delta - (up.pnl - down.pnl) / 40) < 4 * noise


def test_a_bermudan_that_ends_in_a_month_has_the_gamma_of_its_european():
    bermudan = {
        "type": "bermudan_swaption",
        "exercises": [1 / 52, 1 / 12],
        "start": 1 / 12,
        "end": 5,
        "strike": "atm",
    }
    european = {"type": "swaption", "expiry": 1 / 12, "end": 5, "strike": "atm"}
    early, plain = gammas([bermudan, european])
    assert early == pytest.approx(plain, rel=0.04)
