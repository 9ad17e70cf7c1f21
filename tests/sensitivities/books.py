"""What the tests of risk share."""

import numpy as np
import pytest

import ratesmile
from tests.specimens import APPROXIMATION, MARKET, SPECIMENS, swaption

_NODES = [
    {"expiry": expiry, "tenor": tenor, "rho": -0.3 + 0.02 * tenor, "nu": 0.5 - 0.03 * expiry}
    for expiry in (1, 5)
    for tenor in (2, 5)
]
CUBE = {"type": "sabr_cube", "beta": 0.5, "spread_correlation": 0.9}
BACHELIER = {"type": "bachelier", "vol": 0.01}
QUOTED = {
    "bachelier": BACHELIER | {"spread_correlation": 0.9},
    "black": {"type": "black", "vol": 0.2, "shift": 0.01, "spread_correlation": 0.9},
    "cube": CUBE | {"nodes": [node | {"atm_normal_vol": 0.011 - 2e-4 * node["tenor"]} for node in _NODES]},
    "cube_of_alphas": CUBE | {"nodes": [node | {"alpha": 0.055 - 1e-3 * node["tenor"]} for node in _NODES]},
}
MODELS = {name: specimen.model for name, specimen in SPECIMENS.items()} | QUOTED
HESTON = MODELS["heston_lmm"]
any_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)

TENORS = ["6M", "9M", "1Y", "2Y", "5Y", "7Y", "12Y", "20Y"]


def par_swaps(level):
    return {"type": "par_swaps", "times": TENORS, "values": np.linspace(level, level + 0.004, 8).tolist()}


SOFR = {"valuation_date": "2025-07-02", "conventions": "USD-SOFR", "curve": par_swaps(0.036)}
EURIBOR = SOFR | {"conventions": "EUR-EURIBOR-6M", "projection_curve": par_swaps(0.038)}

SWAP = {"type": "swap", "start": 0, "tenor": 5, "strike": "atm-50bp"}
BOND = {"type": "zero_bond", "maturity": 4.5}
CAP = {"type": "cap", "start": "1Y", "end": "4Y", "period": "1Y", "strike": "atm"}
EUROPEANS = [
    swaption("5Y", "5Y"),
    swaption("1Y", "2Y", "atm+50bp"),
    swaption("2Y", "7Y", "atm-50bp", side="receiver"),
]
BERMUDAN = {"type": "bermudan_swaption", "exercises": list(range(1, 10)), "end": 10, "strike": 0.04}
CMS = {"type": "cms_option", "expiry": 2, "tenor": 5, "strike": "atm"}
SPREAD = {"type": "cms_spread_option", "expiry": 2, "long_tenor": 5, "short_tenor": 2, "strike": "atm"}
STRUCTURED = {
    "type": "structured_swap",
    "start": 0,
    "end": 4,
    "period": 1,
    "coupon": {"fixed": "1%", "gearing": 0.7, "long_tenor": 5, "floor": "2%"},
}


def request(model, instruments, method=APPROXIMATION, market=MARKET, **fields):
    return {"market": market, "model": model, "instruments": instruments, "method": method, **fields}


def risk(model, instruments, measures, method=APPROXIMATION, market=MARKET, **fields):
    """The answer for a book in which nothing may fail."""
    answer = ratesmile.risk(request(model, instruments, method, market, measures=measures, **fields))
    assert answer.failed == 0, [result.error for result in answer.results]
    return answer


def table(results, name, part="value"):
    """A row for each result, of a listed measure."""
    return np.array([[getattr(entry, part) for entry in getattr(result, name)] for result in results])


def column(results, name):
    return np.array([getattr(result, name) for result in results])


def with_strikes(instruments, results):
    return [
        each | {"strike": result.strike} if "strike" in each else each
        for each, result in zip(instruments, results, strict=True)
    ]


def moved(market, shift, name=None, index=None):
    """One input of one curve or, by default, all of both. The curves hold rates."""
    market = dict(market)
    for each in [name] if name else market.keys() & {"curve", "projection_curve"}:
        values = np.array(market[each]["values"])
        values[slice(None) if index is None else index] += shift
        market[each] = market[each] | {"values": values.tolist()}
    return market
