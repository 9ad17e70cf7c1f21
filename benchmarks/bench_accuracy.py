"""The time to a given accuracy: a simulated 5Y x 5Y smile in each model, against plain NumPy.

Ours doubles its paths until the largest of the nine standard errors is within 0.1 bp of normal vol, and
that request is timed whole. NumPy takes the same steps on pseudo-random paths with no control variate,
and prices the options that are out of the money. It would need minutes, so its time is extrapolated
from a short run, by the square of its error over ours.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.stats import norm
from threadpoolctl import threadpool_limits

import ratesmile
from benchmarks import bench_bergomi_smm, bench_heston, bench_rough, bench_sabr, rough_numpy
from benchmarks.timing import Figure, race, threads

BP = 1e-4
EXPIRY, END, TARGET = 5, 10, 0.1 * BP
OFFSETS = bench_rough.OFFSETS
SEEDS = 8  # one reported error is uncertain by a fifth, so each is the root mean square of several
NUMPY_PATHS, TIMED_BLOCKS = 65_536, 2

Bonds = Callable[[np.random.Generator], np.ndarray]  # a block of deflated bonds, from the expiry to the end


def rough_bonds(random: np.random.Generator) -> np.ndarray:
    model = bench_rough
    forwards, alpha, rho = (np.full(model.PERIODS, each) for each in (model.FORWARD, model.ALPHA, model.RHO))
    terms = (forwards, model.HURST, model.KAPPA, alpha, rho, model.CORRELATION, EXPIRY, 8 * EXPIRY, 4096)
    rates = rough_numpy.annual_curves(*terms, random)[-1]
    return np.cumprod(1 / (1 + rates[:END]), axis=0)[EXPIRY - 1 :]


def cases() -> Iterator[tuple[dict, int, Bonds]]:
    """Each model's market and parameters, its steps to the expiry, and its NumPy paths."""
    yield bench_rough.SETTING, 40, rough_bonds
    heston = bench_heston.Case("annual, full rank", END - 1, 1.0, END - 1)
    yield bench_heston.cap_request(heston), 40, partial(bench_heston.numpy_bonds, heston, 8, EXPIRY)
    for model in bench_sabr.MODELS:
        setting = {"market": bench_sabr.MARKET, "model": model | {"grid": {"end": END, "period": 1}}}
        yield setting, 60, partial(bench_sabr.numpy_bonds, model.get("rho", 0), END - 1, EXPIRY)
    yield bench_bergomi_smm.setting(END, 1.0), 40, partial(bench_bergomi_smm.numpy_bonds, END, 1.0, 8, EXPIRY)


def smile(setting: dict, paths: int, seed: int = 0) -> tuple:
    swaption = {"type": "swaption", "expiry": EXPIRY, "tenor": END - EXPIRY}
    book = [
        swaption | {"strike": f"atm{offset / BP:+.0f}bp", "side": "payer" if offset >= 0 else "receiver"}
        for offset in OFFSETS
    ]
    method = {"type": "monte_carlo", "paths": paths, "seed": seed}
    return ratesmile.price(setting | {"instruments": book, "method": method}, runtime=threads()).results


def largest_error(setting: dict, paths: int) -> float:
    errors = [[each.normal_vol_std_error for each in smile(setting, paths, seed)] for seed in range(SEEDS)]
    return math.sqrt(np.square(errors).mean(axis=0).max())


def numpy_payoffs(bonds: Bonds, strikes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    block = bonds(random)
    swaps = block[0] - block[-1] - strikes[:, None] * block[1:].sum(axis=0)
    return np.maximum(np.where(OFFSETS >= 0, 1, -1)[:, None] * swaps, 0)


def figure(setting: dict, steps: int, bonds: Bonds) -> Figure:
    paths = 16_384
    while (error := largest_error(setting, paths)) > TARGET:
        paths *= 2
    results, random = smile(setting, paths), np.random.default_rng(0)
    prices, strikes, vols = np.array([(each.price, each.strike, each.normal_vol) for each in results]).T
    plain = partial(numpy_payoffs, bonds, strikes, random)
    block = plain().shape[1]
    payoffs = np.hstack([plain() for _ in range(NUMPY_PATHS // block)])
    deviations = payoffs.std(axis=1)
    assert results[0].steps == steps
    assert (np.abs(payoffs.mean(axis=1) - prices) < 4 * deviations / math.sqrt(NUMPY_PATHS)).all()

    vegas = results[0].annuity * math.sqrt(EXPIRY) * norm.pdf(OFFSETS / (vols * math.sqrt(EXPIRY)))
    plain_paths = ((deviations / vegas).max() / error) ** 2
    ours, sample = race(lambda: smile(setting, paths), lambda: [plain() for _ in range(TIMED_BLOCKS)])
    theirs = sample * plain_paths / (TIMED_BLOCKS * block)
    detail = (
        f"{error / BP:.3f} bp from {paths:,} paths in {1e3 * ours:.0f} ms; "
        f"NumPy would take {plain_paths / 1e6:.1f} million and {theirs:.0f} s, extrapolated"
    )
    what = f"{setting['model']['type']}, a 5Y x 5Y smile to 0.1 bp, against plain NumPy"
    return Figure(what, theirs / ours, at_least=100, detail=detail)


def measure() -> Iterator[Figure]:
    with threadpool_limits(1):
        for case in cases():
            yield figure(*case)
