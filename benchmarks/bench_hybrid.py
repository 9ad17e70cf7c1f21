"""One rough Bergomi smile to 0.5 bp of normal vol, against the usual hybrid scheme in NumPy.

The scheme is that of Bennedsen, Lunde and Pakkanen, "Hybrid scheme for Brownian semistationary processes",
with one exact term, left-point variances and pseudo-random paths. It would need minutes, so its time
is extrapolated: its bias is measured on coarse steps and continued as a power, and the steps and paths are
the cheapest whose bias plus two standard errors is 0.5 bp. Ours is the whole request at the precision
`low`, with the volatility's paths for this H already made. Its points are fixed, and so is its error.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtr, ndtri
from scipy.stats import norm, qmc
from threadpoolctl import threadpool_limits

import ratesmile
from benchmarks.bench_rough import ALPHA, FORWARD, HURST, KAPPA, OFFSETS, RHO
from benchmarks.timing import Figure, race

BP, EXPIRY, TARGET = 1e-4, 5.0, 0.5
STRIKES, SIGNS = FORWARD + OFFSETS, np.where(OFFSETS >= 0, 1.0, -1.0)
COARSE_STEPS = (16, 32, 64, 128)
BIAS_BLOCKS, BLOCK, TIMED_PATHS, SMILES = 16, 8_192, 256, 20


def smile(precision: str, hurst: float = HURST) -> tuple:
    model = {"type": "rough_bergomi", "hurst": hurst, "kappa": KAPPA, "rho": RHO, "alpha": ALPHA}
    request = {"forward": FORWARD, "expiry": EXPIRY, "strikes": STRIKES.tolist(), "model": model}
    return ratesmile.smile(request | {"method": {"type": "approximation", "precision": precision}}).results


def step_variances(normals: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """V dt of each step, from the unit normals (paths, steps) of the volatility's driver."""
    steps, power = normals.shape[1], HURST + 0.5
    weights = np.diff(np.arange(steps + 1.0) ** power) / power
    volterra = fftconvolve(normals, weights[None, :], axes=1)[:, :steps]
    volterra += math.sqrt(1 / (2 * HURST) - weights[0] ** 2) * random.standard_normal(normals.shape)
    length = EXPIRY / steps
    logs = np.pad(KAPPA * length**HURST * volterra[:, :-1], ((0, 0), (1, 0)))
    spreads = KAPPA**2 * (length * np.arange(steps)) ** (2 * HURST) / (8 * HURST)
    return ALPHA**2 * length * np.exp(logs - spreads)


def plain_payoffs(paths: int, steps: int, random: np.random.Generator) -> np.ndarray:
    """Of the options that are out of the money, shape (strikes, paths)."""
    normals = random.standard_normal((paths, steps))
    variances = step_variances(normals, random)
    shocks = RHO * normals + math.sqrt(1 - RHO**2) * random.standard_normal((paths, steps))
    rates = FORWARD * np.exp((np.sqrt(variances) * shocks - variances / 2).sum(axis=1))
    return np.maximum(SIGNS[:, None] * (rates - STRIKES[:, None]), 0)


def scheme_prices(steps: int) -> np.ndarray:
    """What `plain_payoffs` converges to, by Sobol points and Black's formula given the volatility."""
    random, sobol, halves = np.random.default_rng(steps), qmc.Sobol(steps, seed=1), np.arange(steps) + 0.5
    components = math.sqrt(2 / (steps + 0.5)) * np.cos(np.pi * np.outer(halves, halves) / (steps + 0.5))
    moves, totals = [], []
    for _ in range(BIAS_BLOCKS):
        normals = ndtri(sobol.random(BLOCK).clip(1e-12)) @ components
        variances = step_variances(normals, random)
        moves.append((np.sqrt(variances) * normals).sum(axis=1))
        totals.append(variances.sum(axis=1))
    total = np.concatenate(totals)
    forwards = np.exp(RHO * np.concatenate(moves) - RHO**2 * total / 2)
    forwards *= FORWARD / forwards.mean()
    deviation = np.sqrt((1 - RHO**2) * total)
    above = np.log(STRIKES[:, None] / forwards) / deviation + deviation / 2
    puts = (STRIKES[:, None] * ndtr(above) - forwards * ndtr(above - deviation)).mean(axis=1)
    return puts - np.maximum(OFFSETS, 0)


def figures() -> Iterator[Figure]:
    prices, vols = np.array([(min(each.call, each.put), each.normal_vol) for each in smile("high")]).T
    vegas = BP * math.sqrt(EXPIRY) * norm.pdf(OFFSETS / (vols * math.sqrt(EXPIRY)))
    error = np.abs([each.normal_vol for each in smile("low")] - vols).max() / BP
    yield Figure("our largest error, against the precision high", error, "bp", at_most=TARGET)

    biases = [np.abs((scheme_prices(steps) - prices) / vegas).max() for steps in COARSE_STEPS]
    slope, level = np.polyfit(np.log(COARSE_STEPS), np.log(biases), 1)
    random = np.random.default_rng(0)
    deviation = (plain_payoffs(4 * BLOCK, COARSE_STEPS[-1], random).std(axis=1) / vegas).max()
    detail = f"it falls to the power {-slope:.2f}, and one path deviates by {deviation:.0f} bp"
    yield Figure(f"the hybrid scheme's bias at {COARSE_STEPS[-1]} steps", biases[-1], "bp", detail=detail)

    def against(what: str, ours: Callable[[], object], bias: float, error: float, **target: float) -> Figure:
        steps, paths = round(math.exp((math.log(bias) - level) / slope)), (deviation / error) ** 2
        many, sample = race(
            lambda: [ours() for _ in range(SMILES)], lambda: plain_payoffs(TIMED_PATHS, steps, random)
        )
        theirs = sample * paths / TIMED_PATHS
        detail = (
            f"{1e6 * many / SMILES:,.0f} µs; it would take {steps:,} steps, "
            f"{paths / 1e6:.1f} million paths and {theirs:.0f} s, extrapolated"
        )
        return Figure(what, theirs * SMILES / many, detail=detail, **target)

    # These shares of the error make steps times paths least.
    bias, mean_square_bias = TARGET / (1 - 2 * slope), TARGET / math.sqrt(1 - 2 * slope)
    error, mean_square_error = (TARGET - bias) / 2, math.sqrt(TARGET**2 - mean_square_bias**2)
    low, hursts = partial(smile, "low"), (HURST + 1e-9 * count for count in itertools.count(1))
    yield against("a 5Y smile to 0.5 bp, against the hybrid scheme", low, bias, error, at_least=100_000)
    yield against("  for a new H, whose paths must be made", lambda: low(next(hursts)), bias, error)
    yield against(
        "  if it need meet 0.5 bp only in root mean square", low, mean_square_bias, mean_square_error
    )


def measure() -> Iterator[Figure]:
    with threadpool_limits(1):
        yield from figures()
