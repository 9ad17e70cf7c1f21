"""The Bergomi swap market model's paths, against the same scheme in plain NumPy."""

import math
from collections.abc import Iterator

import numpy as np

import ratesmile
from benchmarks.timing import Figure, race, threads

RATE, SIGMA0, OMEGA, KAPPA, RHO_RR, RHO_RV = 0.04, 0.01, 1.0, 0.1, 0.9, 0.25
PATHS, NUMPY_PATHS, NUMPY_BLOCK = 131_072, 16_384, 4096


def numpy_bonds(
    periods: int, accrual: float, steps_per_period: int, expiry: int, random: np.random.Generator
) -> np.ndarray:
    """A block of the deflated bonds that are alive after `expiry` periods, shape (bonds, paths)."""
    angles = math.acos(RHO_RR) * np.array([1, *np.linspace(1, -1, periods - 1)])
    loadings = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(periods)])
    variance_loadings = np.array([RHO_RV, 0, math.sqrt(1 - RHO_RV**2)])
    length = accrual / steps_per_period
    kept, carried = math.exp(-KAPPA * length), -math.expm1(-KAPPA * length) / (KAPPA * length)
    size = OMEGA / 2 * math.sqrt(length)
    own = size * (1 - carried) / (KAPPA * length)
    centres = loadings @ variance_loadings * own
    today = math.expm1(RATE * accrual) / accrual

    rates, states = np.full((periods, NUMPY_BLOCK), today), np.zeros((periods, NUMPY_BLOCK))
    drift, log_weight, known = np.zeros((3, NUMPY_BLOCK)), np.zeros(NUMPY_BLOCK), 0.0
    for step in range(expiry * steps_per_period):
        running, normals = step // steps_per_period, random.standard_normal((3, NUMPY_BLOCK))
        log_weight -= (drift * (normals + drift / 2)).sum(axis=0)
        shocks, drift, inverse_annuity = normals + drift, np.zeros_like(drift), 1 / accrual
        levels = np.log(SIGMA0**2 * length / (1 + centres**2)) / 2 - carried**2 * known - own**2
        for j in range(periods - 1, running - 1, -1):
            seen = shocks - drift
            variance_shock = variance_loadings @ seen
            deviation = np.exp(carried * states[j] + own * variance_shock + levels[j])
            move = deviation * (loadings[j] @ seen - centres[j])
            growth = np.maximum(1 + accrual * (rates[j] + move / 2), 0.05)
            states[j] = kept * states[j] + size * carried * variance_shock
            rates[j] += move
            if j > running:
                share = 1 / (growth + accrual * inverse_annuity)
                drift = growth * share * drift + loadings[j, :, None] * (accrual * deviation * share)
                inverse_annuity = inverse_annuity * share
        known = kept**2 * known + (size * carried) ** 2
    bonds = [np.exp(log_weight - RATE * periods * accrual)]
    for rate in rates[: expiry - 1 : -1]:
        bonds.append(bonds[0] + rate * accrual * sum(bonds))
    return np.array(bonds[::-1])


def setting(periods: int, accrual: float) -> dict:
    return {
        "market": {"curve": {"type": "flat", "rate": RATE}},
        "model": {
            "type": "bergomi_smm",
            "grid": {"end": periods * accrual, "period": accrual},
            "sigma0": SIGMA0,
            "omega": OMEGA,
            "kappa": KAPPA,
            "correlation": {"rho_rr": RHO_RR, "rho_rv": RHO_RV},
        },
    }


def compare(what: str, periods: int, accrual: float, steps_per_period: int) -> Iterator[Figure]:
    end = periods * accrual
    request = setting(periods, accrual) | {
        "instruments": [
            {"type": "cap", "start": end - accrual, "end": end, "period": accrual, "strike": "atm"}
        ],
        "method": {"type": "monte_carlo", "paths": PATHS, "steps_per_year": steps_per_period / accrual},
    }

    def ours() -> float:
        return ratesmile.price(request, runtime=threads()).results[0].price

    def plain() -> np.ndarray:
        random, blocks = np.random.default_rng(0), range(NUMPY_PATHS // NUMPY_BLOCK)
        terms = (periods, accrual, steps_per_period, periods - 1, random)
        opens, closes = np.hstack([numpy_bonds(*terms) for _ in blocks])
        return np.maximum(opens - math.exp(RATE * accrual) * closes, 0)

    our_time, plain_time = race(ours, plain, rounds=3)
    speed, payoffs = PATHS / our_time, plain()
    ratio = speed * plain_time / NUMPY_PATHS
    yield Figure(f"{what}, over NumPy", ratio, at_least=3, detail=f"{speed:,.0f} paths a second")
    gap = abs(ours() - payoffs.mean()) / payoffs.std() * math.sqrt(NUMPY_PATHS)
    yield Figure("  the gap between their prices", gap, "standard errors", at_most=4)


def measure() -> Iterator[Figure]:
    yield from compare("40 quarterly rates, a step a period", 40, 0.25, 1)
    yield from compare("10 annual rates, 8 steps a year", 10, 1.0, 8)
