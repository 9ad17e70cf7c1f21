"""Given the variance factor's increments, the normal Bergomi rate is all but Gaussian.

Each step takes the expectations of ∫√ξ dZ and ∫ξ dt given the increments, which are closed forms in m,
the expectation of the factor's mean over the step. What the increments leave open joins the Gaussian
part. So the rate's variance is exact on any steps, and prices converge at second order.
"""

import math

import numpy as np

from ratesmile.base.arrays import Matrix, Reals, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import convert, full, load, maximum, minimum, sqrt, store, total, where
from ratesmile.numerics.vector_math import exp, scaled_normal_tail

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_LAST_DEVIATION = 37.0  # past it a price underflows
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


@inline
def decay_mean(decay: float) -> float:
    """The mean of exp(−s) for s from 0 to `decay`."""
    return -math.expm1(-decay) / decay if decay > 1e-16 else 1.0


@inline
def step_shares(decay: float) -> tuple[float, float, float]:
    """With `decay` = kappa × the step: X' = kept X + carried ΔZ, and m = carried X + own ΔZ."""
    carried = decay_mean(decay)
    own = (1 - carried) / decay if decay > 1e-4 else 0.5 - decay / 6 + decay**2 / 24
    return math.exp(-decay), carried, own


@kernel
def factor_variance(kappa: float, time: float) -> float:
    """v(t), the variance that the factor gains in `time`."""
    return time * decay_mean(2 * kappa * time)


@kernel
def mean_growth(
    theta: float, omega: float, kappa: float, x: float, elapsed: float, start: float, end: float
) -> float:
    """The mean of today's forward variance from `start` to `end`, over sigma0²."""
    past_variance, mean = factor_variance(kappa, elapsed), 0.0
    for node in range(len(_NODES)):
        time = start + (end - start) * (_NODES[node] + 1) / 2
        loading = omega * math.exp(-kappa * time)
        level = theta * (elapsed + time) + loading * (x - loading * past_variance / 2)
        mean += _WEIGHTS[node] / 2 * math.exp(level)
    return mean


@kernel
def step_growths(
    theta: float, omega: float, kappa: float, x: float, elapsed: float, expiry: float, steps: int
) -> Vector:
    """`mean_growth` over each of some equal steps to the expiry."""
    growths, length = np.empty(steps), expiry / steps
    for step in range(steps):
        growths[step] = mean_growth(theta, omega, kappa, x, elapsed, step * length, (step + 1) * length)
    return growths


@kernel
def conditional_moments(
    variances: Vector, omega: float, kappa: float, rho: float, length: float, normals: Reals, out: Reals
) -> None:
    """Fill `out` (2, tiles, TILE) with each path's mean move and deviation.

    `variances` (steps,) is the rate's expected variance in each step; `normals` is (tiles, steps, TILE).
    """
    steps = len(variances)
    kept, carried, own = step_shares(kappa * length)
    size = omega / 2 * math.sqrt(length)  # of a step's shock to the log of the vol
    offsets, scales, residuals = np.empty(steps), np.empty(steps), np.empty(steps)
    known = 0.0  # the variance of the factor's expectation, in steps
    for step in range(steps):
        time = step * length
        middle = factor_variance(kappa, time + length / 2)
        whole = (factor_variance(kappa, time) + 4 * middle + factor_variance(kappa, time + length)) / 6
        offsets[step] = size**2 * (carried**2 * known + own**2)
        caught = min(math.exp(offsets[step] - omega**2 / 4 * whole), 1 / (1 + (size * own) ** 2))
        scales[step] = rho * math.sqrt(variances[step] * caught)
        residuals[step] = variances[step] * max(1 - rho**2 * caught * (1 + (size * own) ** 2), 0.0)
        known = kept**2 * known + carried**2

    for tile in range(len(normals)):
        factor = mean = variance = full(0.0, np.float64)
        for step in range(steps):
            shock = convert(load(normals, (tile, step)), np.float64)
            vol = exp(factor + shock * (size * own) - offsets[step])
            mean = mean + vol * (shock - size * own) * scales[step]
            variance = variance + vol * vol * residuals[step]
            factor = factor * kept + shock * (size * carried**2)
        store(out, (0, tile), mean)
        store(out, (1, tile), sqrt(variance))


@kernel
def mixed_prices(moments: Reals, weights: Matrix, offsets: Vector) -> tuple[Vector, Vector]:
    """Bachelier's time values averaged over the paths, and the number of paths that each rests on."""
    centre = full(0.0, np.float64)
    for tile in range(len(weights)):
        centre = centre + load(weights, tile) * load(moments, (0, tile))
    drift = total(centre)
    values, support = np.empty(len(offsets)), np.empty(len(offsets))
    for index in range(len(offsets)):
        side = 1.0 if offsets[index] > 0 else -1.0
        sums = squares = full(0.0, np.float64)
        for tile in range(len(weights)):
            gain = (load(moments, (0, tile)) - (offsets[index] + drift)) * side
            deviation = load(moments, (1, tile))
            z = minimum(abs(gain) / deviation, _LAST_DEVIATION)
            tail = exp(z * z * -0.5) * (1 / _ROOT_TWO_PI - z * scaled_normal_tail(z))
            price = maximum(gain, 0.0) + where(z < _LAST_DEVIATION, deviation * tail, 0.0)
            price = price * load(weights, tile)
            sums, squares = sums + price, squares + price * price
        values[index] = total(sums)
        support[index] = values[index] ** 2 / max(total(squares), 1e-300)
    return values, support
