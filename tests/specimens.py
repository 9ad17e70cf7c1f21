"""One specimen of each term-structure model, for the tests that run over all of them."""

import math
from dataclasses import dataclass

import pytest

import ratesmile
from ratesmile.models.catalogue import GRID_MODEL_TYPES

BP = 1e-4
GRID = {"end": "11Y", "period": "1Y"}
MARKET = {"curve": {"type": "zero_rates", "times": [1, 3, 6, 12], "values": [0.034, 0.036, 0.038, 0.04]}}


@dataclass(frozen=True)
class Specimen:
    model: dict  # on GRID, with normal vols near 100 bp on MARKET
    without_vol_of_vol: dict  # changes under which the last period's caplet has a closed form...
    closed_form: dict  # ...which is this single-rate model
    map_error: tuple[float, float]  # the documented bound in bp up to 5Y: at the money, and within 200 bp
    wild: dict  # changes that make many paths explode or vanish


SPECIMENS = {
    "bergomi_smm": Specimen(
        model={
            "type": "bergomi_smm",
            "grid": GRID,
            "sigma0": 0.01,
            "omega": 1.0,
            "kappa": 0.1,
            "correlation": {"rho_rr": 0.9, "rho_rv": 0.25},
        },
        without_vol_of_vol={"omega": 0},
        closed_form={"type": "bachelier", "vol": 0.01},
        map_error=(0.5, 3.0),
        wild={"sigma0": 0.03, "omega": 2.0},
    ),
    "rough_fmm": Specimen(
        model={
            "type": "rough_fmm",
            "grid": GRID,
            "hurst": 0.2,
            "kappa": 1.15,
            "alpha": 0.26,
            "rho": -0.5,
            "correlation": {"decay": 0.15, "long_term": 0.5},
        },
        without_vol_of_vol={"kappa": 0},
        closed_form={"type": "black", "vol": 0.26},
        map_error=(0.5, 1.0),
        wild={"alpha": 0.6, "kappa": 2.0},
    ),
    "sabr_lmm": Specimen(
        model={
            "type": "sabr_lmm",
            "grid": GRID,
            "g": {"times": [1, 10], "values": [0.0105, 0.009]},
            "beta": 0.5,
            "nu": {"times": [1, 10], "values": [0.45, 0.25]},
            "correlation": {"decay": 0.08},
        },
        without_vol_of_vol={"nu": 0},
        closed_form={
            "type": "sabr",
            "alpha": 0.009 / math.expm1(0.042) ** 0.5,
            "beta": 0.5,
            "rho": 0,
            "nu": 0,
        },
        map_error=(0.6, 1.3),
        wild={"g": 0.02, "beta": 0.9, "nu": 1.0},
    ),
    "rebonato_lmm": Specimen(
        model={
            "type": "rebonato_lmm",
            "grid": GRID,
            "g": {"a": 0.005, "b": 0.02, "c": 0.6, "d": 0.04},
            "h": {"a": 0.3, "b": 0.05, "c": 0.7, "d": 0.24},
            "beta": 0.5,
            "rho": -0.4,
            "correlation": {"decay": 0.08},
        },
        without_vol_of_vol={"xi": 0, "g": {"a": 0, "b": 0, "c": 0, "d": 0.045}},
        closed_form={"type": "sabr", "alpha": 0.045, "beta": 0.5, "rho": 0, "nu": 0},
        map_error=(0.6, 2.1),
        wild={"k0": 6, "xi": 3, "beta": 0.9, "rho": -0.1},
    ),
    "heston_lmm": Specimen(
        model={
            "type": "heston_lmm",
            "grid": GRID,
            "v0": 1,
            "kappa": 0.5,
            "theta": 1,
            "epsilon": 1.2,
            "rho": -0.4,
            "vol": 0.27,
            "correlation": {"decay": 0.1},
        },
        without_vol_of_vol={"epsilon": 0},
        closed_form={"type": "black", "vol": 0.27},
        map_error=(0.5, 1.0),
        wild={"vol": 0.8, "epsilon": 3.0, "rho": 0.7},
    ),
    "hull_white": Specimen(
        model={"type": "hull_white", "grid": GRID, "mean_reversion": 0.03, "vol": 0.0105},
        without_vol_of_vol={},
        closed_form={
            "type": "black",
            "vol": 0.0105 * -math.expm1(-0.03) / 0.03 * math.sqrt(-math.expm1(-0.6) / 0.6),
            "shift": 1,
        },
        map_error=(0.05, 0.1),
        wild={"vol": 0.04, "mean_reversion": -0.05},
    ),
}

# A model joins by being in the catalogue. Until it has a specimen, all of these tests fail on it.
every_model = pytest.mark.parametrize(
    "specimen", [SPECIMENS.get(name) for name in GRID_MODEL_TYPES], ids=GRID_MODEL_TYPES
)
# For a dear test of code that all models share: `make test` runs it under Heston, and `test-all` under each.
every_model_in_full_runs = pytest.mark.parametrize(
    "specimen",
    [
        pytest.param(SPECIMENS.get(name), id=name, marks=[pytest.mark.slow] * (name != "heston_lmm"))
        for name in GRID_MODEL_TYPES
    ],
)

APPROXIMATION = {"type": "approximation"}


# As fitted to a real cube: a few of its paths explode.
WILD_SABR = {
    "type": "sabr_lmm",
    "grid": GRID,
    "g": 0.01,
    "beta": 0.4,
    "nu": {"times": [1, 10], "values": [0.8, 0.45]},
    "correlation": {"decay": 0.03},
}


def monte_carlo(paths=32_768, seed=1, **settings):
    return {"type": "monte_carlo", "paths": paths, "seed": seed, **settings}


def swaption(expiry, tenor, strike="atm", **terms):
    return {"type": "swaption", "expiry": expiry, "tenor": tenor, "strike": strike, **terms}


def priced(model, instruments, method=APPROXIMATION, market=MARKET, **options):
    """The results of a book in which nothing may fail."""
    request = {"market": market, "model": model, "instruments": instruments, "method": method}
    answer = ratesmile.price(request, **options)
    assert answer.failed == 0, [result.error for result in answer.results]
    return answer.results
