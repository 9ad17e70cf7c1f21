"""Fits to the USD cube: their errors, and their times against NumPy and SciPy."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

import ratesmile
from benchmarks import rough_numpy
from benchmarks.timing import Figure, race, threads
from ratesmile.calibration.catalogue import CALIBRATORS
from tests.calibration.markets import rmse
from tests.days import OFFSETS, best_days

GRID = {"end": "11Y", "period": "1Y"}
BETA, SHIFT = 0.5, 0.03
STRIKES = 0.04 + np.array([-200, -100, -50, -25, 0, 25, 50, 100, 200]) * 1e-4
SPREADS = [  # made up, since that day's market has none
    {"type": "cms_spread_option", "expiry": expiry, "long_tenor": 5, "short_tenor": 1, "strike": "atm"}
    | {"normal_vol": vol}
    for expiry, vol in ((1, 0.005), (2, 0.0048), (5, 0.0042))
]


def numpy_smile():
    return rough_numpy.conditional_puts(0.04, 5.0, STRIKES, 0.2, 1.15, -0.5, lambda t: np.full(t.shape, 0.26))


def against_smiles(what, request, at_most, rounds) -> Figure:
    answers = []
    ours, ten_smiles = race(
        lambda: answers.append(ratesmile.calibrate(request, runtime=threads())),
        lambda: [numpy_smile() for _ in range(10)],
        rounds=rounds,
    )
    fit = answers[0].fit
    detail = (
        f"{ours:.2f} s; RMSE {fit.rmse_normal_vol * 1e4:.2f} bp where used, {rmse(fit.quotes):.2f} in all"
    )
    return Figure(what, 10 * ours / ten_smiles, "NumPy smiles", at_most=at_most, detail=detail)


def term_structures(day) -> Iterator[Figure]:
    base = {"market": day.market(), "quotes": day.annual_cube()}
    model = {"type": "rough_fmm", "grid": GRID, "hurst": 0.2}
    yield against_smiles("rough_fmm two_step at H = 0.2", base | {"model": model}, 70, 3)
    for name, kind in CALIBRATORS.items():
        if "global" in kind.strategies:
            request = base | {"model": {"type": name, "grid": GRID}}
            for strategy in kind.strategies:
                quotes = base["quotes"] + (SPREADS if strategy == "spread" else [])
                chosen = request | {"strategy": strategy, "quotes": quotes}
                yield against_smiles(f"{name} {strategy}", chosen, 700, 1)
            if "shift" in kind.freeable:
                shifted = request | {"strategy": "global", "free": ["shift"]}
                yield against_smiles(f"{name} global with a free shift", shifted, 700, 1)


def numpy_hagan(forward, strikes, expiry, alpha, rho, nu):
    """Hagan's normal vols."""
    middle, logs = np.sqrt(forward * strikes), np.log(forward / strikes)
    level = alpha * middle ** (BETA - 1)
    z = nu * (forward - strikes) / (level * middle)
    x = np.log((np.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))
    smile = np.divide(z, x, out=np.ones_like(z), where=np.abs(z) > 1e-8)
    ageing = -BETA * (2 - BETA) * level**2 / 24 + rho * BETA * nu * level / 4 + (2 - 3 * rho**2) * nu**2 / 24
    return (
        level
        * middle
        * (1 + logs**2 / 24)
        / (1 + ((1 - BETA) * logs) ** 2 / 24)
        * smile
        * (1 + ageing * expiry)
    )


def scipy_smile(expiry, strikes, vols):
    forward = strikes[len(strikes) // 2]
    return least_squares(
        lambda x: 1e4 * (numpy_hagan(forward, strikes, expiry, *x) - vols),
        [vols[len(vols) // 2] / forward**BETA, 0.0, 0.5],
        bounds=([0, -0.999, 0], [np.inf, 0.999, np.inf]),
    ).fun


def cube(day) -> Iterator[Figure]:
    by_rate = defaultdict(list)
    for quote in day.swaptions(OFFSETS):
        by_rate[quote["expiry"], quote["tenor"]].append(quote)
    quotes = [quote for smile in by_rate.values() if len(smile) > 1 for quote in smile]
    model = {"type": "sabr_cube", "beta": BETA, "shift": SHIFT}
    request = {"market": day.market(), "model": model, "quotes": quotes}
    rows = ratesmile.calibrate(request).fit.quotes
    table = np.array([(row.expiry, row.strike + SHIFT, row.market_normal_vol) for row in rows]).reshape(
        -1, 9, 3
    )

    def plain():
        return [scipy_smile(smile[0, 0], *smile[:, 1:].T) for smile in table]

    ours, theirs = race(lambda: ratesmile.calibrate(request, runtime=threads()), plain, rounds=15)
    detail = (
        f"{1e3 * ours:.0f} ms from request to answer, RMSE {rmse(rows):.3f} bp; SciPy {1e3 * theirs:.0f} ms "
        f"on ready arrays, {np.sqrt(np.mean(np.square(plain()))):.3f} bp with no quote matched"
    )
    yield Figure(
        f"{len(table)} SABR smiles, against a loop of least_squares", theirs / ours, at_least=5, detail=detail
    )


def measure() -> Iterator[Figure]:
    day = best_days().usd
    yield from cube(day)
    yield from term_structures(day)
