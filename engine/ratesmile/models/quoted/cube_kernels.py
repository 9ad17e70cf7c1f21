"""Hagan's formulas for a whole book, and their alpha from a vol at the money.

At the money both are a cubic in L = alpha F^(beta − 1), with σ the Black vol, or the normal vol over F:

    σ = L (1 + (q L² / 24 + rho beta nu L / 4 + (2 − 3 rho²) nu² / 24) T)

q is (1 − beta)² for the Black vol, and −beta (2 − beta) for the normal one.
"""

import math

import numpy as np

from ratesmile.base.arrays import Flags, Indices, Matrix, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.smiles.closed_form_kernels import bachelier, black
from ratesmile.smiles.sabr.density import density_ratio
from ratesmile.smiles.sabr.hagan import hagan_black_vol, hagan_normal_vol

_MAX_ITERATIONS = 100
_DENSITY_ROUNDING = 1e-6


@inline
def _rising_root(cubic: float, square: float, linear: float, target: float) -> float:
    """Where the cubic first reaches the target. NaN if it turns down before: later roots are spurious."""
    if not (linear > 0 and 0 < target < math.inf):
        return math.nan
    low, high = 0.0, math.inf
    discriminant = square * square - 3 * cubic * linear
    if discriminant >= 0 and math.sqrt(discriminant) > square:
        high = linear / (math.sqrt(discriminant) - square)  # the first peak
        if ((cubic * high + square) * high + linear) * high < target:
            return math.nan
    root = min(target / linear, high / 2)
    for _ in range(_MAX_ITERATIONS):
        miss = ((cubic * root + square) * root + linear) * root - target
        step = miss / ((3 * cubic * root + 2 * square) * root + linear)
        if abs(step) <= 1e-15 * root or high - low <= 1e-15 * root:
            return root
        low, high = (root, high) if miss < 0 else (low, root)
        root = root - step if low < root - step < high else (low + high) / 2
    return math.nan


@kernel
def hagan_alphas(
    normal: bool, forwards: Vector, expiries: Vector, vols: Vector, beta: float, rhos: Vector, nus: Vector
) -> Vector:
    """`vols` are normal or Black, and forwards are shifted. NaN where no alpha gives the vol."""
    alphas = np.empty(len(forwards))
    bend = -beta * (2 - beta) if normal else (1 - beta) ** 2
    for i in range(len(alphas)):
        expiry, rho, nu = expiries[i], rhos[i], nus[i]
        forward = 1.0 if normal and beta == 0 else forwards[i]  # normal SABR ignores the level, of any sign
        level = _rising_root(
            bend * expiry / 24,
            rho * beta * nu * expiry / 4,
            1 + (2 - 3 * rho * rho) * nu * nu * expiry / 24,
            vols[i] / forward if normal else vols[i],
        )
        alphas[i] = level * math.pow(forward, 1 - beta)
    return alphas


@kernel
def price_by_hagan(
    normal: bool,
    beta: float,
    smiles: Matrix,
    rates: Indices,
    strikes: Vector,
    vols: Vector,
    time_values: Vector,
) -> Flags:
    """`smiles` (5, rates) holds shifted forwards, times, alphas, rhos and nus, and `rates` each option's.

    Writes each option's vol and time value, or NaN. Gives where the density is negative.
    """
    arbitrage = np.empty(len(strikes), np.bool_)
    for i, rate in enumerate(rates):
        forward, time, strike = smiles[0, rate], smiles[1, rate], strikes[i]
        terms = (forward, strike, time, smiles[2, rate], beta, smiles[3, rate], smiles[4, rate])
        vol = math.nan
        if strike > 0 or (normal and beta == 0):
            vol = hagan_normal_vol(*terms) if normal else hagan_black_vol(*terms)
        vols[i] = vol if 0 < vol < 1e100 else math.nan
        deviation = vols[i] * math.sqrt(time)
        time_values[i] = (
            bachelier(abs(forward - strike), deviation) if normal else black(forward, strike, deviation)
        )
        arbitrage[i] = vol > 0 and density_ratio(normal, *terms) < -_DENSITY_ROUNDING
    return arbitrage
