"""The smile by conditional Monte Carlo on fixed Sobol points, extrapolated to steps of zero length.

Only the volatility is simulated. Its paths depend on nothing but H, so they are made once and scaled.
"""

import functools
import math
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from ratesmile.base.arrays import Matrix, Reals, Vector
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.normals import sobol_normals
from ratesmile.numerics.quadrature import panel_nodes, unit_rule
from ratesmile.numerics.vector_math import aligned_empty
from ratesmile.smiles.rough_bergomi.kernels import (
    black_models,
    extrapolated,
    mean_time_values,
    path_slopes,
    step_terms,
    transform,
)
from ratesmile.smiles.rough_bergomi.step_means import log_variance_growth, unit_weights
from ratesmile.smiles.single_rate import Precision

_SEED = 1
_NODES = 6
_PATHS = {"low": 4_096, "standard": 16_384, "high": 131_072}
_THIRD_LEVEL_FADES = (0.15, 0.18)  # between these H, so that prices are continuous in H and a fit can cross
_LEAST_SINGLE_DEVIATION = 2e-3  # below it, a price is a difference that single precision cannot hold
_CACHE_LOCK = threading.Lock()  # two threads would both build the same paths


class SmileTerms(NamedTuple):
    hurst: float
    kappa: float
    rho: float
    alpha: Callable[[Vector], Vector]  # gives the expected volatility
    expiry: float
    precision: Precision


class ConditionalSmile(NamedTuple):
    time_values: Vector  # (strikes,) per unit of the forward
    carrying_paths: Vector  # (strikes,) how many equal paths would give the same mean and mean square
    own_weight: float  # how much of a step's log volatility its own normal makes; the scheme needs it small
    mean_forward: float  # of the paths, over today's: far from 1, they miss where the rate's mean lies


class ConditionalSlopes(NamedTuple):
    """Each strike's time value per unit of the forward, and its slopes."""

    time_values: Vector
    by_kappa: Vector
    by_rho: Vector
    by_strike: Vector
    times: Vector  # at which alpha is read
    by_alpha: Matrix  # (strikes, times)


def _step_counts(hurst: float, precision: Precision) -> tuple[int, ...]:
    if precision == "high":
        return (64, 32, 16)
    return (32, 16, 8) if hurst < _THIRD_LEVEL_FADES[1] else (32, 16)


def work(hurst: float, strikes: int, precision: Precision) -> float:
    return float(_PATHS[precision] * sum(steps + 3 * strikes for steps in _step_counts(hurst, precision)))


def scratch_bytes(hurst: float, precision: Precision) -> float:
    """While the paths are first made: three arrays of single precision at each level."""
    return 12.0 * _PATHS[precision] * sum(_step_counts(hurst, precision))


def _transformed(matrix: Matrix, normals: Reals) -> Reals:
    out = aligned_empty((len(normals), len(matrix), TILE), np.float32)
    transform(np.ascontiguousarray(matrix), normals, out)
    return out


@functools.cache
def _step_normals(paths: int, steps: int, finest: int) -> Reals:
    """The finest steps' normals come from principal components, and each coarser level's from their pairs."""
    if steps < finest:
        pairs = np.repeat(np.eye(steps), 2, axis=1) / math.sqrt(2)
        return _transformed(pairs, _step_normals(paths, 2 * steps, finest))
    halves = np.arange(steps) + 0.5
    components = math.sqrt(2 / (steps + 0.5)) * np.cos(np.pi * np.outer(halves, halves) / (steps + 0.5))
    return _transformed(components, sobol_normals(steps, paths, _SEED))


@functools.lru_cache(maxsize=4)
def _levels(hurst: float, precision: Precision) -> list[tuple[Reals, Reals, Vector]]:
    """For each level: the steps' normals, their means of Y on unit steps, and the weights between them."""
    counts = _step_counts(hurst, precision)
    levels = []
    for steps in counts:
        normals, weights = _step_normals(_PATHS[precision], steps, counts[0]), unit_weights(hurst, steps)
        levels.append((normals, _transformed(np.tril(toeplitz(weights)), normals), weights))
    return levels


class _Variances(NamedTuple):
    """The expected volatility and the forward variance at the nodes of the finest steps, (steps, nodes)."""

    times: Matrix
    vols: Matrix
    growths: Matrix  # the log of the variance over the squared volatility
    variances: Matrix
    step_means: Matrix  # (2, steps) of the vols and of the variances
    real: type  # the precision that their paths need


class _Level(NamedTuple):
    """One number of steps, with Black's model on each of its paths."""

    normals: Reals
    means: Reals
    steps: Matrix  # from `step_terms`
    scale: float
    own: float
    models: Reals
    mean_forward: float


def _variances(terms: SmileTerms) -> _Variances | None:
    """None if they overflow."""
    hurst, kappa, _, alpha, expiry, precision = terms
    times = expiry * _unit_nodes(_step_counts(hurst, precision)[0])
    vols, growths = alpha(times), log_variance_growth(hurst, kappa, times)
    variances = vols**2 * np.exp(growths)
    means = np.array([vols, variances]) @ unit_rule(_NODES)[1]
    vol, variance = means.sum(axis=1).tolist()
    is_small = vol * math.sqrt(expiry) < _LEAST_SINGLE_DEVIATION * len(times)
    real = np.float64 if is_small else np.float32
    return _Variances(times, vols, growths, variances, means, real) if math.isfinite(variance) else None


@functools.cache
def _unit_nodes(steps: int) -> Matrix:
    return panel_nodes(np.linspace(0.0, 1.0, steps + 1), _NODES)


def _simulated(terms: SmileTerms, at: _Variances) -> Iterator[_Level]:
    """Each level in turn, the finest first. They share one array of models."""
    hurst, kappa, rho, _, expiry, precision = terms
    with _CACHE_LOCK:
        levels = _levels(hurst, precision)
    models = aligned_empty((len(levels[0][0]), 2, TILE), at.real)
    for normals, means, weights in levels:
        scale = kappa / 2 * (expiry / len(weights)) ** hurst
        steps, own = step_terms(at.step_means, weights, scale, rho, expiry), scale * weights.item(0)
        mean = black_models(normals, means, steps, scale, own, rho, models)
        yield _Level(normals, means, steps, scale, own, models, mean)


def conditional_smile(terms: SmileTerms, strikes: Vector) -> ConditionalSmile:
    """The time values of `strikes`, which are over the forward."""
    if (at := _variances(terms)) is None:
        return ConditionalSmile(np.full(len(strikes), np.nan), np.zeros(len(strikes)), math.inf, 1.0)
    values, squares = np.empty((2, len(_step_counts(terms.hurst, terms.precision)), len(strikes)))
    for number, level in enumerate(_simulated(terms, at)):
        mean_time_values(level.models, level.mean_forward, strikes, values[number], squares[number])
    carrying = _PATHS[terms.precision] * values[0] ** 2 / np.where(squares[0] > 0, squares[0], np.inf)
    own_weight = level.own * 2 ** (-terms.hurst * (len(values) - 1))
    return ConditionalSmile(_combined(values, terms), carrying, own_weight, level.mean_forward)


def conditional_slopes(terms: SmileTerms, strikes: Vector) -> ConditionalSlopes | None:
    """The slopes of `conditional_smile`, or None where single precision cannot give them."""
    if (at := _variances(terms)) is None or at.real is not np.float32:
        return None
    count, fine, rho = len(_step_counts(terms.hurst, terms.precision)), len(at.times), terms.rho
    means, slopes = np.empty((count, len(strikes))), np.empty((count, len(strikes), 2 * fine + 3))
    for level, values, out in zip(_simulated(terms, at), means, slopes, strict=True):
        mean_time_values(level.models, level.mean_forward, strikes, values, np.empty(len(strikes)))
        by_steps, (by_scale, by_own, by_rho, by_log_forward) = path_slopes(*level, rho, strikes)
        (by_log_deviation, by_log_share), (mean_vols, variances, spreads, is_capped) = (
            by_steps,
            level.steps[2:],
        )
        by_cap = by_log_share @ is_capped * (abs(rho) * math.hypot(1, level.own) > 0.5)
        by_log_share, repeats = by_log_share * (1 - is_capped), fine // len(spreads)
        by_own = by_own - by_cap * level.own / (1 + level.own**2)
        by_vol = by_log_share / (repeats * np.maximum(mean_vols, 1e-150))
        out[:, :fine] = by_vol.repeat(repeats, axis=1)
        out[:, fine:-3] = ((by_log_deviation - by_log_share) / (2 * repeats * variances)).repeat(
            repeats, axis=1
        )
        out[:, -3] = (
            by_scale * level.scale + by_own * level.own + (by_log_share - 2 * by_log_deviation) @ spreads
        )
        out[:, -2], out[:, -1] = by_rho - by_cap / (rho or 1.0), (values - by_log_forward) / strikes
    bumps = 1e-6 * np.maximum(means[0], 1e-200)
    bumped = means[:, None] + np.eye(count, count + 1)[:, :, None] * bumps
    found = _combined(bumped.reshape(count, -1), terms).reshape(count + 1, -1)
    by = (((found[:-1] - found[-1]) / bumps)[:, :, None] * slopes).sum(axis=0)
    by_vols, by_variances = (
        part[:, :, None] * unit_rule(_NODES)[1] for part in (by[:, :fine], by[:, fine:-3])
    )
    by_alpha = (by_vols + by_variances * (2 * at.vols * np.exp(at.growths))).reshape(len(strikes), -1)
    by_log_kappa = by[:, -3] + (by_variances * (2 * at.variances * at.growths)).sum(axis=(1, 2))
    return ConditionalSlopes(
        found[-1], by_log_kappa / terms.kappa, by[:, -2], by[:, -1], at.times.ravel(), by_alpha
    )


def _combined(levels: Matrix, terms: SmileTerms) -> Vector:
    """The levels' values (levels, strikes) as one. A third level fades in as `hurst` falls."""
    found = extrapolated(levels, terms.hurst)
    if terms.precision != "high" and len(levels) > 2:
        fade = np.interp(terms.hurst, _THIRD_LEVEL_FADES, (0, 1))
        found += fade * (extrapolated(levels[:2], terms.hurst) - found)
    return found
