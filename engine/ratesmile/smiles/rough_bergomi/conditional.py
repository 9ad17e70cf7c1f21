"""The smile by conditional Monte Carlo on fixed Sobol points, extrapolated to steps of zero length.

Only the volatility is simulated. Its paths depend on nothing but H, so they are made once and scaled.
"""

import functools
import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from ratesmile.base.arrays import Matrix, Reals, Vector
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.normals import sobol_normals
from ratesmile.numerics.quadrature import panel_nodes, unit_rule
from ratesmile.numerics.vector_math import aligned_empty
from ratesmile.smiles.rough_bergomi.kernels import black_models, mean_time_values, transform
from ratesmile.smiles.rough_bergomi.step_means import log_variance_growth, unit_weights
from ratesmile.smiles.single_rate import Precision

_SEED = 1
_NODES = 6
_PATHS = {"low": 4_096, "standard": 16_384, "high": 131_072}
_THIRD_LEVEL_FADES = (0.15, 0.18)  # between these H, so that prices are continuous in H and a fit can cross
_LEAST_SINGLE_DEVIATION = 2e-3  # below it, a price is a difference that single precision cannot hold
_CACHE_LOCK = threading.Lock()  # two threads would both build the same paths


class Smile(NamedTuple):
    time_values: Vector  # (strikes,) per unit of the forward
    carrying_paths: Vector  # (strikes,) how many equal paths would give the same mean and mean square
    own_weight: float  # how much of a step's log volatility its own normal makes; the scheme needs it small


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


def conditional_smile(
    hurst: float,
    kappa: float,
    rho: float,
    alpha: Callable[[Vector], Vector],
    expiry: float,
    strikes: Vector,
    precision: Precision,
) -> Smile:
    """`alpha` gives the expected volatility at any times, and `strikes` are over the forward."""
    with _CACHE_LOCK:
        levels = _levels(hurst, precision)
    finest = len(levels[0][2])
    nodes, node_weights = panel_nodes(np.linspace(0.0, expiry, finest + 1), _NODES), unit_rule(_NODES)[1]
    vols = alpha(nodes)
    fine_vols = vols @ node_weights
    fine_variances = (vols**2 * np.exp(log_variance_growth(hurst, kappa, nodes))) @ node_weights
    if not np.isfinite(fine_variances).all():
        return Smile(np.full(len(strikes), np.nan), np.zeros(len(strikes)), math.inf)
    is_small = fine_vols.mean() * math.sqrt(expiry) < _LEAST_SINGLE_DEVIATION
    real = np.float64 if is_small else np.float32
    models = aligned_empty((len(levels[0][0]), 2, TILE), real)
    moments = np.empty((len(levels), 2, len(strikes)))
    for level, (normals, means, weights) in enumerate(levels):
        steps = len(weights)
        mean_vols, variances = (fine.reshape(steps, -1).mean(axis=1) for fine in (fine_vols, fine_variances))
        variances = np.maximum(variances, 1e-300)
        scale = kappa / 2 * (expiry / steps) ** hurst
        own, spreads = scale * weights[0], np.cumsum((scale * weights) ** 2)  # of the log volatility
        log_deviations = 0.5 * np.log(variances * expiry / steps) - spreads
        # The step's normal cannot explain more than the whole of its variance.
        most = 1 / max(abs(rho) * math.hypot(1, own), 0.5)
        shares = np.minimum(mean_vols * np.exp(np.minimum(spreads / 2, 300.0)) / np.sqrt(variances), most)
        mean = black_models(normals, means, np.array([log_deviations, shares], real), scale, own, rho, models)
        mean_time_values(models, mean, strikes, moments[level])
    values, squares = moments[0]
    carrying = _PATHS[precision] * values**2 / np.maximum(squares, 1e-300) * (squares > 0)
    found = _extrapolated(moments[:, 0], hurst)
    if precision != "high" and len(levels) > 2:
        found += np.interp(hurst, _THIRD_LEVEL_FADES, (0, 1)) * (_extrapolated(moments[:2, 0], hurst) - found)
    return Smile(found, carrying, own * 2 ** (-hurst * (len(levels) - 1)))


def _extrapolated(levels: Matrix, hurst: float) -> Vector:
    """Remove the errors in steps^−(3H + ½) and, given a third level, in steps^−(5H + ½)."""
    finest = np.maximum(levels[0], 1e-300)
    for order in (3 * hurst + 0.5, 5 * hurst + 0.5)[: len(levels) - 1]:
        levels = levels[:-1] + (levels[:-1] - levels[1:]) / (2**order - 1)
    # Far in a wing the levels disagree. Bend the correction smoothly there, so that no price turns negative.
    ratio = levels[0] / finest
    bent = finest * 0.5 * np.exp(2 * np.minimum(ratio, 0.5) - 1)
    return np.asarray(np.where(ratio > 0.5, levels[0], bent))
