"""What the map and the evolver need of today's curve and forward variances, compiled."""

import math
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.smiles.normal_bergomi_kernels import mean_growth, step_shares

# The last axis of `step_table`. With y = ω X / 2 less its mean, and z and w the step's unit shocks:
#     ΔS = exp(CARRIED y + OWN z + LOG_DEVIATION) (w − CENTRE)        y' = KEPT y + GAIN z
CARRIED, OWN, LOG_DEVIATION, CENTRE, KEPT, GAIN = range(6)

_PANELS = 8
_DECAY_PANELS = 32
_LEAST_VARIANCE = 1e-300


class Variances(NamedTuple):
    theta: Vector  # (periods,) and the next three alike
    omega: Vector
    kappa: Vector
    x: Vector
    elapsed: float


@inline
def _growth(model: Variances, period: int, start: float, end: float) -> float:
    theta, omega, kappa, x = model.theta[period], model.omega[period], model.kappa[period], model.x[period]
    if theta == 0 and x == 0 and model.elapsed == 0:
        return 1.0
    return mean_growth(theta, omega, kappa, x, model.elapsed, start, end)


@kernel
def total_growths(model: Variances, first: int, opens: float, expiry: float) -> Vector:
    """∫ ξ_j / σ_j² to the expiry, for each period from `first`. From `opens` on, the vol decays to 0."""
    totals = np.zeros(len(model.theta) - first)
    early, late = opens / _PANELS, (expiry - opens) / _DECAY_PANELS
    for index in range(len(totals)):
        for panel in range(_PANELS if early > 0 else 0):
            totals[index] += early * _growth(model, first + index, panel * early, (panel + 1) * early)
        for left in range(_DECAY_PANELS if late > 0 else 0):
            weight = late * (left * left + left + 1 / 3) / _DECAY_PANELS**2
            totals[index] += weight * _growth(
                model, first + index, expiry - (left + 1) * late, expiry - left * late
            )
    return totals


@kernel
def coterminal_weights(floating: Vector, annuity: Vector, accruals: Vector, rates: Vector) -> Vector:
    """dS/dS_j of the swap rate S = (floating · D) / (annuity · D), through D_j = 1 + S_j s_j."""
    periods = len(rates)
    bonds, annuities = np.ones(periods + 1), np.zeros(periods + 1)
    floating_value, annuity_value = floating[periods], annuity[periods]
    for period in range(periods - 1, -1, -1):
        annuities[period] = annuities[period + 1] + accruals[period] * bonds[period + 1]
        bonds[period] += rates[period] * annuities[period]
        floating_value += floating[period] * bonds[period]
        annuity_value += annuity[period] * bonds[period]
    weights, by_annuity = np.empty(periods), 0.0
    for period in range(periods):
        by_bond = (floating[period] - floating_value / annuity_value * annuity[period]) / annuity_value
        by_bond += accruals[period - 1] * by_annuity  # 0 in the first period
        weights[period] = by_bond * annuities[period]
        by_annuity += by_bond * rates[period]
    return weights


@kernel
def step_table(model: Variances, sigma0: Vector, rho: Vector, times: Vector, running: Indices) -> Matrix:
    """Shape (steps, periods, 6). Each step has its exact variance under the rate's own measure."""
    table = np.zeros((len(running), len(sigma0), 6))
    for period in range(len(sigma0)):
        known = 0.0  # the variance of y
        for step in range(len(running)):
            if running[step] > period:
                break
            row, length = table[step, period], times[step + 1] - times[step]
            kept, carried, own = step_shares(model.kappa[period] * length)
            size = model.omega[period] / 2 * math.sqrt(length)
            row[CARRIED], row[OWN], row[KEPT], row[GAIN] = carried, size * own, kept, size * carried
            row[CENTRE] = rho[period] * row[OWN]
            variance = sigma0[period] ** 2 * length * _growth(model, period, times[step], times[step + 1])
            variance = max(variance / (1 + row[CENTRE] ** 2), _LEAST_VARIANCE)
            row[LOG_DEVIATION] = math.log(variance) / 2 - carried**2 * known - row[OWN] ** 2
            known = kept**2 * known + row[GAIN] ** 2
    return table
