"""Centres and scales the state that a rule reads, by deciles, which no exploding path moves."""

import numpy as np

from ratesmile.base.arrays import Flags, Indices, Matrix, Reals, Vector
from ratesmile.numerics.lanes import TILE
from ratesmile.pricing.exercise.kernels import ANNUITY, FLOATING, GREATEST_RATE, VOLATILITY, ProblemColumns

_OWN_SHARE = 0.02  # of a variable's deviation: with less than this of its own, it follows the first
_STATE_WIDTH = 3.0  # in deviations: a state this far out starts to saturate
_LEAST_DEVIATIONS = (1e-5, 1e-2)  # of a rate, and of the log volatility
_IDLE = 0.01  # of those
_DECILES_APART = 2.563  # a normal's first and last, in deviations


def scale_state(layout: ProblemColumns, segment: int, table: Reals) -> tuple[Vector, Vector]:
    """The centres and the scales at a segment's end, from the paths of a table."""
    point = layout.starts[segment + 1] - 1
    values = _paths(table, layout.points[point], 0.0)
    rates = np.fmax(np.fmin(values[FLOATING::2] / values[ANNUITY::2], GREATEST_RATE), -GREATEST_RATE)
    state = np.vstack([layout.mix @ rates + _paths(table, layout.guides[point], 0.0), values[VOLATILITY]])
    runs = _paths(table, layout.weights[point : point + 1], 1.0)[0] > 0
    state = state[:, runs] if TILE <= runs.sum() < len(runs) else state
    count = state.shape[1]
    low, centres, high = np.sort(state, axis=1)[:, [count // 10, count // 2, -count // 10]].T
    least = np.repeat(_LEAST_DEVIATIONS, [len(layout.mix), 1])
    if layout.sign:
        centres[0] = np.clip(layout.strikes[segment, 0], low[0], high[0])
    # A variable that is constant but for rounding is left out, or a rule would fit that rounding.
    deviations = (high - low) / _DECILES_APART
    is_kept = (deviations > _IDLE * least) & ~_follows_the_first(state, low[0], high[0])
    return centres, is_kept / (_STATE_WIDTH * np.maximum(deviations, least))


def _paths(table: Reals, columns: Indices, otherwise: float) -> Matrix:
    """These columns, shape (columns, paths). One of −1 holds the other value."""
    values = table[:, columns].transpose(1, 0, 2).reshape(len(columns), -1).astype(float)
    values[columns < 0] = otherwise
    return values


def _follows_the_first(state: Matrix, low: float, high: float) -> Flags:
    """Which later variables are a function of the first, as every rate is in a model of one factor.

    The paths never leave that function's graph, so a fit would be arbitrary off it, where any bump lands.
    """
    follows, inner = np.zeros(len(state), bool), state.compress((low < state[0]) & (state[0] < high), axis=1)
    if inner.shape[1] >= TILE and np.isfinite(inner).all():
        x = (2 * inner[0] - low - high) / (high - low)
        powers, others = np.array([np.ones(len(x)), x, x * x, x * x * x]), inner[1:] - inner[1:, :1]
        shared, squares = powers @ others.T, np.vecdot(others, others)
        explained = (shared * np.linalg.lstsq(powers @ powers.T, shared)[0]).sum(axis=0)
        follows[1:] = squares - explained < _OWN_SHARE**2 * (squares - shared[0] ** 2 / len(x))
    return follows
