"""The two vol expansions of Hagan, Kumar, Lesniewski and Woodward, "Managing Smile Risk".

Forwards and strikes are already shifted, and must be positive, except that the normal formula with
beta 0 takes any sign. Either formula turns negative when nu² T is large: the caller must check.
"""

import math

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.numerics.jit import inline, kernel

Values = Vector | float


def hagan_black_vols(
    forward: Values, strike: Values, expiry: Values, alpha: Values, beta: Values, rho: Values, nu: Values
) -> Vector:
    """Shifted Black vols. The arguments broadcast against each other, in any shape."""
    return _broadcast(False, (forward, strike, expiry, alpha, beta, rho, nu))


def hagan_normal_vols(
    forward: Values, strike: Values, expiry: Values, alpha: Values, beta: Values, rho: Values, nu: Values
) -> Vector:
    """Normal vols. The arguments broadcast against each other, in any shape."""
    return _broadcast(True, (forward, strike, expiry, alpha, beta, rho, nu))


@inline
def hagan_black_vol(
    forward: float, strike: float, expiry: float, alpha: float, beta: float, rho: float, nu: float
) -> float:
    moneyness = math.log(forward / strike)
    level = alpha * math.exp((beta - 1) * (math.log(strike) + moneyness / 2))  # lognormal vol at sqrt(FK)
    bend = ((1 - beta) * moneyness) ** 2
    ageing = ((1 - beta) * level) ** 2 / 24 + _vol_of_vol_ageing(level, beta, rho, nu)
    smile = _smile_factor(nu * moneyness / level, rho)
    return level / (1 + bend / 24 + bend * bend / 1920) * smile * (1 + ageing * expiry)


@inline
def hagan_normal_vol(
    forward: float, strike: float, expiry: float, alpha: float, beta: float, rho: float, nu: float
) -> float:
    if beta == 0:
        smile = _smile_factor(nu * (forward - strike) / alpha, rho)
        return alpha * smile * (1 + _vol_of_vol_ageing(0.0, 0.0, rho, nu) * expiry)
    moneyness = math.log(forward / strike)
    middle = math.sqrt(forward) * math.sqrt(strike)
    local = alpha * math.pow(middle, beta)
    level = local / middle
    ageing = -beta * (2 - beta) * level * level / 24 + _vol_of_vol_ageing(level, beta, rho, nu)
    smile = _smile_factor(nu * (forward - strike) / local, rho)
    average = _sinh_ratio(moneyness / 2) / _sinh_ratio((1 - beta) * moneyness / 2)
    return local * average * smile * (1 + ageing * expiry)


@inline
def _vol_of_vol_ageing(level: float, beta: float, rho: float, nu: float) -> float:
    return rho * beta * nu * level / 4 + (2 - 3 * rho * rho) * nu * nu / 24


@inline
def _sinh_ratio(x: float) -> float:
    return math.sinh(x) / x if abs(x) > 1e-9 else 1.0


@inline
def _smile_factor(z: float, rho: float) -> float:
    """The paper's z / x(z), with no cancellation near z = 0 or |rho| = 1."""
    if abs(z) < 1e-100:
        return 1.0
    if z < 0:
        z, rho = -z, -rho
    residual = (1 - rho) * (1 + rho)
    root = math.sqrt((z - rho) ** 2 + residual)
    growth = (root + z - rho) / (1 - rho) if z > rho else (1 + rho) / (root + rho - z)  # exp(x)
    return z / math.log1p(z / (root + 1) * (growth + 1))


@kernel
def _vols(normal: bool, table: Matrix) -> Vector:
    """`table` has a row for each of the formulas' seven arguments."""
    vols = np.empty(table.shape[1])
    for i in range(len(vols)):
        forward, strike, expiry = table[0, i], table[1, i], table[2, i]
        alpha, beta, rho, nu = table[3, i], table[4, i], table[5, i], table[6, i]
        if normal:
            vols[i] = hagan_normal_vol(forward, strike, expiry, alpha, beta, rho, nu)
        else:
            vols[i] = hagan_black_vol(forward, strike, expiry, alpha, beta, rho, nu)
    return vols


def _broadcast(normal: bool, arguments: tuple[Values, ...]) -> Vector:
    shape = np.broadcast(*arguments).shape
    table = np.empty((len(arguments), *shape))
    for row, argument in enumerate(arguments):
        table[row] = argument
    return _vols(normal, table.reshape(len(arguments), -1)).reshape(shape)
