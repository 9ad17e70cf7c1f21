"""One-factor Markov models on a lattice, which share no code with the engine. The grid is annual.

The state is a Brownian motion under the terminal measure, and values are over the last bond.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import fftconvolve
from scipy.special import ndtri

STATES = np.linspace(-30, 30, 12_001)


def year_earlier(values):
    kernel = np.exp(-0.5 * STATES[np.abs(STATES) < 8] ** 2)
    return fftconvolve(np.pad(values, len(kernel) // 2, "edge"), kernel / kernel.sum(), "valid")


def gaussian_bonds(discounts, vol):
    """[year][maturity], where each 1 + R is lognormal with the same vol: Ho and Lee's model."""
    exposures = vol * np.arange(len(discounts))[::-1, None]
    ratios = discounts[:, None] / discounts[-1]
    return [ratios * np.exp(exposures * STATES - exposures**2 * year / 2) for year in range(len(discounts))]


def markov_functional_bonds(discounts, vol):
    """[year][maturity], where all co-terminal swaptions share a normal vol (Hunt, Kennedy, Pelsser)."""
    last = len(discounts) - 1
    bonds = {last: np.ones((last + 1, len(STATES)))}
    for year in range(last - 1, 0, -1):
        own = np.array([year_earlier(bond) for bond in bonds[year + 1]])
        annuity = own[year + 1 :].sum(axis=0)
        below = cumulative_trapezoid(annuity * np.exp(-0.5 * STATES**2 / year), initial=0)
        forward = (discounts[year] - discounts[-1]) / discounts[year + 1 :].sum()
        rate = forward + vol * np.sqrt(year) * ndtri(np.clip(below / below[-1], 1e-12, 1 - 1e-12))
        own[year] = 1 + rate * annuity
        bonds[year] = own
    return bonds


def swap_rate(bonds, year, tenor):
    own = bonds[year]
    return (own[year] - own[year + tenor]) / own[year + 1 : year + tenor + 1].sum(axis=0)


def cancellable(discounts, bonds, years, flow, calls):
    """Today's value of `flow(year)` in each of the years, to one who may cancel the rest at `calls`."""
    value = np.zeros(len(STATES))
    for year in range(max(years), 0, -1):
        if year in years:
            value = value + flow(year)
        value = year_earlier(np.maximum(value, 0) if year in calls else value)
    return discounts[-1] * value[len(STATES) // 2]


def bermudan(discounts, bonds, exercises, end, strike, sign, notionals=None):
    """`notionals` are by the year in which a period starts."""
    value = np.zeros(len(STATES))
    for year in range(max(exercises), 0, -1):
        if year in exercises:
            own = bonds[year]
            swap = sum(
                (notionals[start] if notionals else 1) * (own[start] - (1 + strike) * own[start + 1])
                for start in range(year, end)
            )
            value = np.maximum(value, sign * swap)
        value = year_earlier(value)
    return discounts[-1] * value[len(STATES) // 2]
