"""The rough model's two schemes in plain NumPy, as a competent user would write them first.

They share no code with the engine, so the tests also use them as independent references.
"""

import functools
import math

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

NODES, WEIGHTS = np.polynomial.legendre.leggauss(4)


def kernel_weights(hurst, steps):
    primitive = np.maximum(np.arange(-1.0, steps + 1), 0) ** (hurst + 1.5)
    return np.diff(primitive, 2) / ((hurst + 0.5) * (hurst + 1.5))


def step_nodes(expiry, steps):
    return expiry / steps * (np.arange(steps)[:, None] + (NODES + 1) / 2)


@functools.cache
def driver_paths(hurst, paths, steps):
    """Each level's normals and their convolution, shape (steps, paths). They are made once for each H."""
    halves = np.arange(steps) + 0.5
    components = math.sqrt(2 / (steps + 0.5)) * np.cos(np.pi * np.outer(halves, halves) / (steps + 0.5))
    fine = components @ ndtri(qmc.Sobol(steps, seed=1).random(paths)).T
    coarse = (fine[::2] + fine[1::2]) / math.sqrt(2)
    return [(z, np.tril(toeplitz(kernel_weights(hurst, len(z)))) @ z) for z in (fine, coarse)]


def conditional_puts(forward, expiry, strikes, hurst, kappa, rho, alpha, paths=16_384, steps=32):
    """Undiscounted puts under rough Bergomi; `alpha` is a function of time."""
    levels = []
    for z, convolved in driver_paths(hurst, paths, steps):
        length, times = expiry / len(z), step_nodes(expiry, len(z))
        weights = length**hurst * kernel_weights(hurst, len(z))
        own, spread = kappa * weights[0] / 2, kappa**2 * np.cumsum(weights**2)
        variance = (alpha(times) ** 2 * np.exp(kappa**2 * times ** (2 * hurst) / (8 * hurst))) @ WEIGHTS / 2
        share = alpha(times) @ WEIGHTS / 2 * np.exp(spread / 8) / np.sqrt(variance)
        scale = np.sqrt(variance * length) * np.exp(-spread / 4)
        deviations = scale[:, None] * np.exp(kappa / 2 * length**hurst * convolved)
        squares = deviations**2
        explained = rho**2 * (1 + own**2) * (share**2 @ squares)
        forwards = np.exp(rho * (share @ (deviations * (z - own))) - explained / 2)
        forwards *= forward / forwards.mean()
        deviation = np.sqrt(squares.sum(axis=0) - explained)
        above = (np.log(strikes)[:, None] - np.log(forwards)) / deviation + deviation / 2
        levels.append((strikes[:, None] * ndtr(above) - forwards * ndtr(above - deviation)).mean(axis=1))
    return levels[0] + (levels[0] - levels[1]) / (2 ** (3 * hurst + 0.5) - 1)


def annual_curves(forwards, hurst, kappa, alpha, rho, correlation, expiry, steps, paths, seed):
    """The rates (periods, paths) at the end of each year, by pseudo-random paths of the full model.

    The grid is annual, and `steps` is a multiple of the expiry.
    """
    rng, count, length = np.random.default_rng(seed), len(forwards), expiry / steps
    times, weights = step_nodes(expiry, steps), kappa / 2 * length**hurst * kernel_weights(hurst, steps)
    own, spread = weights[0], np.cumsum(weights**2)
    pulls = rho * alpha * forwards / (1 + forwards)
    later = kappa * times[..., None] ** (hurst + 0.5) / (hurst + 0.5) * (pulls.sum() - np.cumsum(pulls))
    growth = np.exp(kappa**2 * times ** (2 * hurst) / (8 * hurst))
    scales = alpha * np.sqrt(length * np.einsum("sn,snp->sp", growth * WEIGHTS / 2, np.exp(-later)))
    shares = np.minimum(np.exp(spread / 2) / np.sqrt(growth @ WEIGHTS / 2), 1 / math.hypot(1, own))
    rates, history = np.tile(forwards[:, None], paths), np.empty((steps, paths))
    unit_drift, curves = np.zeros(paths), []
    for step in range(steps):
        live = slice(step * expiry // steps + 1, count)  # rates that have fixed are not needed
        factor = np.linalg.cholesky((correlation - np.outer(rho, rho))[live, live])
        normals = rng.standard_normal((2 + len(factor), paths))
        vol = np.exp(own * normals[0] + weights[step:0:-1] @ history[:step] - spread[step])
        damping = 1 / (1 - own * unit_drift * vol)
        vol, slope = vol * damping, own * damping
        rest = math.sqrt(max(1 - shares[step] ** 2 * (1 + own**2), 0))
        shocks = (
            rho[live, None] * (shares[step] * (normals[0] - slope) + rest * normals[1]) + factor @ normals[2:]
        )
        deviations = np.minimum(scales[step, live, None] * vol, 4.0)
        change = deviations * (shocks - deviations / 2)
        middle = rates[live] * np.exp(change / 2 + deviations * (deviations / 8 + rho[live, None] * slope))
        pull = deviations * middle / (1 + middle)
        drift = np.tril(correlation[live, live]) @ pull
        rates[live] = np.clip(rates[live] * np.exp(change + deviations * drift), 1e-17, 5e8)
        driver_drift = shares[step] * rho[live] @ pull
        history[step], unit_drift = normals[0] + driver_drift, driver_drift / vol
        if (step + 1) % (steps // expiry) == 0:
            curves.append(rates.copy())
    return curves


def payer_swaptions(
    forwards, hurst, kappa, alpha, rho, correlation, expiry, tenor, strikes, steps, paths, seed
):
    """Prices and standard errors. The swap is the control variate."""
    rates = annual_curves(forwards, hurst, kappa, alpha, rho, correlation, expiry, steps, paths, seed)[-1]

    def swaps(period_rates):
        bonds = np.cumprod(1 / (1 + period_rates[: expiry + tenor]), axis=0)
        return bonds[expiry - 1] - bonds[-1] - strikes[:, None] * bonds[expiry:].sum(axis=0)

    control = swaps(rates) - swaps(forwards[:, None])
    payoffs = np.maximum(swaps(rates), 0)
    payoffs -= ((payoffs * control).mean(axis=1) / control.var(axis=1))[:, None] * control
    return payoffs.mean(axis=1), payoffs.std(axis=1) / math.sqrt(paths)
