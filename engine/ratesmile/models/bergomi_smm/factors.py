"""The loadings of the rates and of their variance factors on independent Brownian motions."""

import math
from dataclasses import dataclass

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Vector
from ratesmile.numerics.correlation import principal_loadings, tapered


@dataclass(frozen=True, eq=False)
class Factors:
    rates: Matrix  # (periods, factors) unit rows
    variances: Matrix  # (periods, factors) unit rows
    widths: Indices  # (periods,) how many factors a period and the later ones use
    angles: Vector | None = None  # (periods,) in the reduced form, dW_j = cos α_j dC1 + sin α_j dC2


def reduced_factors(times: Vector, rho_rr: float, rho_rv: float) -> Factors:
    """α is linear in the period's start, from acos(rho_rr) in period 1 to its negative in the last."""
    periods = len(times) - 1
    widest = math.acos(rho_rr)
    angles = np.interp(times[:-1], times[[1, -2]], [widest, -widest]) if periods > 2 else np.zeros(periods)
    rates = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(periods)])
    variances = np.tile([rho_rv, 0.0, math.sqrt(1 - rho_rv**2)], (periods, 1))
    return Factors(rates, variances, np.full(periods, 3), angles)


def full_factors(correlation: Matrix) -> Factors:
    """`correlation` is positive semi-definite, with the rates first and then their variance factors."""
    by_period = np.arange(len(correlation)).reshape(2, -1).T.ravel()
    loadings, widths = tapered(principal_loadings(correlation)[by_period])
    return Factors(loadings[::2].copy(), loadings[1::2].copy(), widths[::2].copy())
