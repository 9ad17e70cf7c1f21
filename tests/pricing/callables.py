"""What the tests of callable trades share."""

import numpy as np

import ratesmile
from tests.specimens import MARKET, SPECIMENS, monte_carlo

BOUNDS = monte_carlo(16_384, upper_bound=True)
FEW = monte_carlo(4096)
HESTON, BERGOMI = SPECIMENS["heston_lmm"].model, SPECIMENS["bergomi_smm"].model
SOFR = MARKET | {"valuation_date": "2025-07-02", "conventions": "USD-SOFR"}
EURIBOR = SOFR | {"conventions": "EUR-EURIBOR-6M", "projection_curve": {"type": "flat", "rate": 0.042}}
DISCOUNTS = np.array(
    [1.0]
    + [each.discount for each in ratesmile.curve({"market": MARKET, "times": list(range(1, 12))}).results]
)

# With a shift of all but 1 on an annual grid, each 1 + R is lognormal: a Gaussian model.
VOL = 0.01
_ONE_FACTOR = {"grid": HESTON["grid"], "shift": 1 - 1e-6, "correlation": {"decay": 0}}
_FLAT = dict.fromkeys("abcd", 0)
GAUSSIAN = {
    "rough_fmm": {"hurst": 0.2, "kappa": 0, "rho": 0, "alpha": VOL},
    "heston_lmm": {"v0": 1, "theta": 1, "kappa": 1, "epsilon": 0, "rho": 0, "vol": VOL},
    "sabr_lmm": {"g": (VOL * DISCOUNTS[:-1] / DISCOUNTS[1:]).tolist(), "beta": 1, "nu": 0},
    "rebonato_lmm": {"g": {**_FLAT, "d": VOL}, "h": _FLAT, "beta": 1, "rho": 0},
}
GAUSSIAN = {name: {"type": name, **_ONE_FACTOR, **fields} for name, fields in GAUSSIAN.items()}


def bermudan(exercises, end, strike="atm", **terms):
    return {"type": "bermudan_swaption", "exercises": exercises, "end": end, "strike": strike, **terms}


def answer(instruments, model=HESTON, method=FEW, market=MARKET):
    return ratesmile.price({"market": market, "model": model, "instruments": instruments, "method": method})


def assert_encloses(result, exact, allowance=0.0):
    (low, low_error), (high, high_error) = sorted(
        [(result.price, result.std_error), (result.upper_bound, result.upper_bound_std_error)]
    )
    assert low - 3.5 * low_error - allowance < exact < high + 3.5 * high_error + allowance
