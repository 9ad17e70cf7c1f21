"""Whole requests on the stand-in give the CPU's answers, within a hundredth of a standard error."""

import json
import math
from functools import partial
from unittest import mock

import numpy as np
import pytest

import ratesmile
from ratesmile.models.catalogue import GRID_MODEL_TYPES
from ratesmile.sensitivities import derivatives, revaluation
from ratesmile.simulation import adjoint, driver, gpu_sweeps, paired
from tests.device.books import BERMUDAN, CAP, EVERY_STAGE, NOTE, answers, check_agrees, model_of, request
from tests.products.test_every_product import PRODUCTS
from tests.service.servers import ROOT
from tests.specimens import BP, MARKET, SPECIMENS, monte_carlo, swaption

slow = pytest.mark.slow
every_model = pytest.mark.parametrize("name", GRID_MODEL_TYPES)
CUBE = {
    "type": "sabr_cube",
    "beta": 0.5,
    "nodes": [{"expiry": 2, "tenor": 2, "atm_normal_vol": "95bp", "rho": -0.2, "nu": 0.35}],
}


@pytest.fixture(autouse=True)
def only_on_the_card(gpu, monkeypatch):
    """A request for the GPU that hands a block of its price's paths to the CPU fails."""

    def guarded(function):
        def call(body, **options):
            with pytest.MonkeyPatch.context() as patch:
                if body["method"]["device"] == "gpu":
                    for module, task in (
                        (driver, "run_block"),
                        (paired, "_run_block"),
                        (adjoint, "_run_part"),
                    ):
                        patch.setattr(module, task, None)
                return function(body, **options)

        return call

    for name in ("price", "risk", "pnl_explain", "hedged_pnl", "calibrate"):
        monkeypatch.setattr(ratesmile, name, guarded(getattr(ratesmile, name)))


def test_a_book_with_every_stage():
    check_agrees(ratesmile.price, request("bergomi_smm", EVERY_STAGE, upper_bound=True))


@slow
@every_model
def test_every_product(name):
    callable_note = {**NOTE, "calls": [2, 3], "coupon": "5% * share(cms(2Y) > 3%)"}
    book = [*PRODUCTS.values(), *EVERY_STAGE, callable_note, {**NOTE, "target": "6%"}]
    check_agrees(ratesmile.price, request(name, book, 8192) | {"model": model_of(name, 11)})


def test_paths_double_until_the_target_is_met():
    body = request(paths=None, target_std_error=2e-7, steps_per_year=1)
    assert check_agrees(ratesmile.price, body)["results"][0]["paths"] > 16_384


@pytest.mark.parametrize(
    ("name", "book"),
    [
        ("hull_white", [BERMUDAN, CAP]),
        *(pytest.param(each, EVERY_STAGE, marks=slow) for each in GRID_MODEL_TYPES),
    ],
)
def test_greeks_by_the_adjoint_and_scenarios(name, book):
    scenario = {"id": "up", "curve_shift": "50bp", "vol_shift": "5bp"}
    answer = check_agrees(ratesmile.risk, request(name, book) | {"scenarios": [scenario]})
    assert answer["simulated_greeks"] == {"method": "adjoint", "sweeps": len(book), "bumps": 0}


@slow
def test_greeks_by_bumps(monkeypatch):
    """In double precision: in single, rounding over the bump moves a small vega by 0.02 of its error."""
    monkeypatch.setattr(revaluation, "simulate_together", partial(paired.simulate_together, real=np.float64))
    with mock.patch.object(derivatives, "sweep_work", return_value=math.inf):
        answer = check_agrees(ratesmile.risk, request("heston_lmm", [BERMUDAN, NOTE]))
    assert answer["simulated_greeks"]["method"] == "bumps"


@slow
def test_the_greeks_of_a_book_that_takes_no_step():
    body = request("heston_lmm", [swaption(0, 2, 0.03)]) | {"measures": ["delta", "vega"]}
    cpu, gpu = answers(ratesmile.risk, body)
    assert gpu["results"][0]["steps"] == 0 and gpu["simulated_greeks"]["sweeps"] == 1
    assert gpu["total"]["parallel_delta"] == pytest.approx(cpu["total"]["parallel_delta"], rel=1e-6)


def test_a_tape_that_is_too_short_grows(monkeypatch):
    body = request() | {"measures": ["delta", "vega"]}
    expected = ratesmile.risk(body)
    monkeypatch.setattr(gpu_sweeps, "_SPARE_TAPE_ROWS", 16)
    monkeypatch.setattr(gpu_sweeps, "_FIRST_TAPE_SHARE", 0)
    with mock.patch.object(gpu_sweeps, "_run_batch", wraps=gpu_sweeps._run_batch) as run_batch:
        assert ratesmile.risk(body) == expected
    assert run_batch.call_count > 1


@slow
def test_a_trade_tied_to_the_cube():
    check_agrees(ratesmile.risk, request("heston_lmm", [BERMUDAN]) | {"cube": CUBE})


@slow
def test_pnl():
    def day(date, rate):
        curve = {"type": "flat", "rate": rate}
        return {
            "market": {"valuation_date": date, "conventions": "USD-SOFR", "curve": curve},
            "model": model_of("sabr_lmm"),
        }

    days = {"before": day("2025-07-08", 0.04), "after": day("2025-07-09", 0.0404)}
    check_agrees(ratesmile.pnl_explain, days | {"instruments": [BERMUDAN], "method": monte_carlo(2048)})


@slow
def test_hedged_pnl():
    body = json.loads((ROOT / "examples" / "hedged-pnl.json").read_text())
    check_agrees(ratesmile.hedged_pnl, body | {"method": monte_carlo(2048)})


@slow
def test_a_fit_by_simulation():
    quotes = [
        swaption(expiry, 4 - expiry, f"atm{offset:+}bp", normal_vol=(100 - expiry + offset / 20) * BP)
        for expiry in (1, 2, 3)
        for offset in (-50, 0, 50)
    ]
    draft = {"type": "heston_lmm", "grid": {"end": 4, "period": 1}}
    cpu, gpu = answers(
        ratesmile.calibrate, {"market": MARKET, "model": draft, "quotes": quotes, "method": monte_carlo(4096)}
    )
    for own, theirs in zip(gpu["fit"]["quotes"], cpu["fit"]["quotes"], strict=True):
        assert abs(own["model_normal_vol"] - theirs["model_normal_vol"]) < 0.01 * theirs["std_error"]
    assert "device" not in json.dumps(gpu)


@slow
@pytest.mark.parametrize(("name", "end"), [("heston_lmm", 30), ("rough_fmm", 60)])
def test_a_long_quarterly_grid(name, end):
    body = request(name, [swaption(end - 5, 5), swaption(1, end - 1)], steps_per_year=4)
    check_agrees(ratesmile.price, body | {"model": model_of(name, end, 0.25, factors=2)})


@slow
def test_the_greeks_of_a_30y_bermudan_on_a_quarterly_grid():
    body = request(instruments=[{**BERMUDAN, "exercises": list(range(1, 30)), "end": 30}])
    body |= {"model": model_of("hull_white", 30, 0.25), "measures": ["delta", "vega"]}
    assert check_agrees(ratesmile.risk, body)["simulated_greeks"]["method"] == "adjoint"


@slow
@every_model
def test_paths_that_explode_or_vanish(name):
    body = request(name, [swaption(9, 2), swaption(5, 5)], 4096)
    check_agrees(ratesmile.price, body | {"model": model_of(name, 11, **SPECIMENS[name].wild)})
