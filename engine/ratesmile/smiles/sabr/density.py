"""Where Hagan's formulas imply a negative density.

The sign comes from the vol's slope and curvature, so it is still found where the price underflows.
"""

import math

from ratesmile.base.arrays import Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.smiles.sabr.hagan import hagan_black_vol, hagan_normal_vol

_BETWEEN = 16  # parts into which the strikes' range is cut, to look between them too
_BUMP = 1e-3
_ROUNDING = 1e-6


@kernel
def negative_density_strike(
    normal: bool,
    forward: float,
    strikes: Vector,
    expiry: float,
    alpha: float,
    beta: float,
    rho: float,
    nu: float,
) -> float:
    """The highest such level found within the range of the (shifted) strikes, or NaN."""
    if len(strikes) == 0:
        return math.nan
    low, high, found = strikes.min(), strikes.max(), math.nan
    for i in range(len(strikes) + (_BETWEEN - 1 if high > low else 0)):
        strike = strikes[i] if i < len(strikes) else low + (high - low) * (i - len(strikes) + 1) / _BETWEEN
        if (
            not strike <= found
            and density_ratio(normal, forward, strike, expiry, alpha, beta, rho, nu) < -_ROUNDING
        ):
            found = strike
    return found


@inline
def density_ratio(
    normal: bool,
    forward: float,
    strike: float,
    expiry: float,
    alpha: float,
    beta: float,
    rho: float,
    nu: float,
) -> float:
    """The implied density over the one that a flat smile at this strike's vol would give."""
    if normal:
        distance = strike - forward
        bump = _BUMP * (strike if beta > 0 else abs(distance) + alpha)
        below = hagan_normal_vol(forward, strike - bump, expiry, alpha, beta, rho, nu)
        vol = hagan_normal_vol(forward, strike, expiry, alpha, beta, rho, nu)
        above = hagan_normal_vol(forward, strike + bump, expiry, alpha, beta, rho, nu)
    else:
        distance, bump = math.log(strike / forward), _BUMP
        below = hagan_black_vol(forward, strike * math.exp(-bump), expiry, alpha, beta, rho, nu)
        vol = hagan_black_vol(forward, strike, expiry, alpha, beta, rho, nu)
        above = hagan_black_vol(forward, strike * math.exp(bump), expiry, alpha, beta, rho, nu)
    slope, curvature = (above - below) / (2 * bump), (above - 2 * vol + below) / (bump * bump)
    ratio = (1 - distance * slope / vol) ** 2 + expiry * vol * curvature
    return ratio if normal else ratio - (expiry * vol * slope / 2) ** 2
