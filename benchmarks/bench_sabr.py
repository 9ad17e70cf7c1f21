"""The exact SABR smile against QuantLib, and the two SABR market models' paths against NumPy."""

import math
from collections.abc import Iterator

import numpy as np
import QuantLib as ql
from scipy.special import exprel
from threadpoolctl import threadpool_limits

import ratesmile
from benchmarks.timing import Figure, race, threads

RATE, VOL, BETA, NU, RHO, DECAY = 0.04, 0.01, 0.5, 0.35, -0.4, 0.1
ALPHA = VOL / RATE**BETA
FORWARDS, STEPS_PER_YEAR = 10, 12
PATHS, NUMPY_PATHS = 65_536, 8_192
NUMPY_BLOCK = 2_048  # it is slower with arrays that outgrow the cache
SMILES = 50

MARKET = {"curve": {"type": "flat", "rate": math.log1p(RATE)}}
SHARED = {"grid": {"end": FORWARDS + 1, "period": 1}, "beta": BETA, "correlation": {"decay": DECAY}}
FLAT = {"a": 0, "b": 0, "c": 0}
MODELS = (
    {"type": "sabr_lmm", "g": VOL, "nu": NU, **SHARED},
    {"type": "rebonato_lmm", "g": {**FLAT, "d": ALPHA}, "h": {**FLAT, "d": NU}, "rho": RHO, **SHARED},
)


def smile_figure(count: int, rho: float, target: float = -math.inf) -> Figure:
    """Each side builds its model and prices the strikes; our time is the whole request's, with its vols."""
    strikes = np.linspace(0.01, 0.08, count).tolist()
    model = {"type": "sabr", "alpha": ALPHA, "beta": BETA, "rho": rho, "nu": NU}
    request = {"forward": RATE, "expiry": 5, "strikes": strikes, "model": model}

    def quantlib() -> list[float]:
        section = ql.NoArbSabrSmileSection(5.0, RATE, [ALPHA, BETA, NU, rho])
        return [section.optionPrice(strike) for strike in strikes]

    # QuantLib's density is itself an expansion, so the two agree only to about 6 bp of vol.
    assert np.allclose([point.call for point in ratesmile.smile(request).results], quantlib(), 0, 1e-3)
    ours, theirs = race(
        lambda: [ratesmile.smile(request).failed for _ in range(SMILES)],
        lambda: [quantlib() for _ in range(SMILES)],
    )
    what = f"an exact smile of {count} strikes, rho {rho:g}, against NoArbSabrSmileSection"
    return Figure(what, theirs / ours, at_least=target, detail=f"{1e6 * ours / SMILES:.0f} µs")


def numpy_bonds(rho: float, forwards: int, expiry: int, random: np.random.Generator) -> np.ndarray:
    """A block of the deflated bonds that are alive after `expiry` years, shape (bonds, paths).

    It takes the engine's step. With rho 0, one factor drives all the vols.
    """
    root = math.sqrt(1 / STEPS_PER_YEAR)
    half = NU * root / 2
    lean = half * rho
    scale = ALPHA * root * math.sqrt(exprel(4 * half**2) / (1 + lean**2))
    correlation = np.exp(-DECAY * np.abs(np.subtract.outer(np.arange(forwards), np.arange(forwards))))
    rates, vols = np.full((forwards, NUMPY_BLOCK), RATE), np.ones((forwards, NUMPY_BLOCK))
    for first in range(expiry):
        rate, vol, live = rates[first:], vols[first:], correlation[first:, first:]
        loadings, lower = np.linalg.cholesky(live), np.tril(live)
        for _ in range(STEPS_PER_YEAR):
            move = loadings @ random.standard_normal(rate.shape)
            if rho:
                vol_move = rho * move + math.sqrt(1 - rho**2) * loadings @ random.standard_normal(rate.shape)
            else:
                vol_move = random.standard_normal(NUMPY_BLOCK)
            relative = scale * vol * rate ** (BETA - 1)
            skew = np.clip(3.6 * relative - 0.8, BETA, 1.0)
            halfway = np.exp(half * (vol_move - half))
            relative *= halfway / np.sqrt(1 + (skew**2 / 2 + BETA * (0.5 - BETA)) * relative**2)
            slope = skew * relative
            drift = lower @ (rate * relative * (1 + slope * move / 2) / (1 + rate))
            shock = move + drift
            shock += lean * (move * drift - 1) - slope * (1 + lean**2) / 2
            rate[:] = np.clip(rate * (1 + np.expm1(np.minimum(slope * shock, 20)) / skew), 1e-17, 5e8)
            vol *= (halfway * (1 + lean * drift)) ** 2
    return np.cumprod(1 / (1 + rates), axis=0)[expiry - 2 :] / (1 + RATE)


def numpy_payoffs(rho: float) -> np.ndarray:
    """The last caplet, deflated."""
    random, blocks = np.random.default_rng(1), range(NUMPY_PATHS // NUMPY_BLOCK)
    opens, closes = np.hstack([numpy_bonds(rho, FORWARDS, FORWARDS, random) for _ in blocks])
    return np.maximum(opens - (1 + RATE) * closes, 0.0)


def path_figure(model: dict) -> Figure:
    cap = {"type": "cap", "start": FORWARDS, "end": FORWARDS + 1, "period": 1, "strike": RATE}
    method = {"type": "monte_carlo", "paths": PATHS, "steps_per_year": STEPS_PER_YEAR}
    request, rho = (
        {"market": MARKET, "model": model, "instruments": [cap], "method": method},
        model.get("rho", 0),
    )
    payoffs = numpy_payoffs(rho)
    miss = ratesmile.price(request).results[0].price - payoffs.mean()
    assert abs(miss) < 4 * payoffs.std() / math.sqrt(len(payoffs))
    ours, plain = race(
        lambda: ratesmile.price(request, runtime=threads(1)), lambda: numpy_payoffs(rho), rounds=3
    )
    what = f"{model['type']}, {FORWARDS} annual forwards, full rank, monthly steps, against NumPy"
    return Figure(what, PATHS / ours * plain / NUMPY_PATHS, at_least=3, detail=f"{PATHS / ours:,.0f} paths/s")


def measure() -> Iterator[Figure]:
    yield smile_figure(11, 0.0, target=1)
    yield smile_figure(11, RHO, target=1)
    yield smile_figure(160, RHO)
    with threadpool_limits(1):
        yield from map(path_figure, MODELS)
