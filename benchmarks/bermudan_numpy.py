"""Longstaff and Schwartz's method in plain NumPy, as a competent user would write it first."""

import numpy as np

from benchmarks.rough_numpy import annual_curves


def swaps(curves, strike, sign):
    """At each year but the last: the swap to the last bond, its rate, and the bond of its start."""
    for year, rates in enumerate(curves, 1):
        bonds = np.cumprod(1 / (1 + rates), axis=0)[year - 1 :]
        floating, annuity = bonds[0] - bonds[-1], bonds[1:].sum(axis=0)
        yield sign * (floating - strike * annuity), floating / annuity, rates[year], bonds[0]


def regressors(strike, rate, first, bond):
    x, y = (np.tanh((each - strike) / 0.04) for each in (rate, first))
    return bond * np.array([np.ones_like(x), x, y, x * x, x * y, y * y, x**3])


def cash_flows(curves, strike, sign, rules):
    """It fits the rules that it is not given."""
    flows = np.zeros(curves[0].shape[1])
    for year, (swap, *state) in reversed(list(enumerate(swaps(curves, strike, sign)))):
        basis = regressors(strike, *state)
        if year not in rules:
            rules[year] = np.linalg.lstsq(basis[:, swap > 0].T, flows[swap > 0])[0]
        flows = np.where(swap > np.maximum(rules[year] @ basis, 0), swap, flows)
    return flows


def bermudan(model, end, strike, sign, steps_per_year, training_paths, paths, batch=4096):
    """The price and standard error with annual exercises. `model` holds `annual_curves`' first arguments."""

    def simulated(count, seed):
        curves = annual_curves(*model, end - 1, (end - 1) * steps_per_year, count, seed)
        return [rates[:end] for rates in curves]

    rules = {}
    cash_flows(simulated(training_paths, 0), strike, sign, rules)
    batches = range(1, 1 + paths // batch)
    flows = np.concatenate([cash_flows(simulated(batch, seed), strike, sign, rules) for seed in batches])
    return flows.mean(), flows.std() / np.sqrt(len(flows))
