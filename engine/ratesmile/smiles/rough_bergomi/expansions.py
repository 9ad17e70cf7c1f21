"""Two short-expiry formulas for the Black vol. They reproduce the paper, and are far out at real expiries."""

import math

import numpy as np

from ratesmile.base.arrays import Vector

_NEAR_THE_MONEY = 1e-5
_LEAST_RHO = -1 + 1e-12  # the formula has a limit at −1, but not a value


def first_order_vols(
    hurst: float,
    kappa: float,
    rho: float,
    mean_vol: float,
    spot_vol: float,
    expiry: float,
    log_strikes: Vector,
) -> Vector:
    """Theorem 1 of Adachi et al. `mean_vol` is the root of the mean forward variance."""
    skew = kappa * rho * expiry ** (hurst - 0.5) / ((2 * hurst + 1) * (hurst + 1.5))
    return np.asarray(mean_vol * (1 + skew * log_strikes / spot_vol))


def rough_sabr_vols(
    hurst: float, kappa: float, rho: float, mean_vol: float, expiry: float, log_strikes: Vector
) -> Vector:
    """Fukasawa and Gatheral's interpolation between the exact limits at H = 0 and H = ½."""
    rho = max(rho, _LEAST_RHO)
    root = math.sqrt(1 - rho**2)
    scaled = kappa * expiry ** (hurst - 0.5) * log_strikes / ((2 * hurst + 1) * mean_vol)
    near = np.abs(scaled) < _NEAR_THE_MONEY
    z = np.where(near, 1.0, scaled)
    excess = z * (2 * rho + z)
    roughest = np.log1p(excess) - 2 * rho / root * np.arctan2(z * root, 1 + rho * z)
    smoothest = 4 * np.log1p((excess / (np.sqrt(1 + excess) + 1) - z) / (1 - rho)) ** 2
    blend = (3 * (1 - 2 * hurst) * roughest + 2 * hurst * smoothest) / (2 * hurst + 3)
    ratios: Vector = np.where(near, 1 + rho * scaled / (hurst + 1.5), np.abs(z) / np.sqrt(blend))
    return mean_vol * ratios
