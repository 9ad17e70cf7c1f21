"""Brownian bridges in the time of a path's own variance.

A rate moves by ∫ σ dW. A bridge in calendar time gives its first Sobol point to ∫ dW, which is a poor
guide when σ is wild. A bridge on the clock ∫ σ² dt gives it to ∫ σ dW itself. The clock reads only the
volatility's driver and rotates only the others, so they stay independent unit normals whatever it
says: a rough clock costs variance, never bias.
"""

from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Reals, Vector
from ratesmile.numerics.jit import inline
from ratesmile.numerics.lanes import full, load, maximum, minimum, sqrt, store
from ratesmile.numerics.vector_math import exp, inverse_sqrt

_LEAST_TICK, _GREATEST_TICK = 1e-25, 1e25  # their sums and ratios stay within single precision
_LEAST_ROOT_VARIANCE = 0.01  # keeps a bridge smooth in the parameters where the variance touches zero


class Clock(NamedTuple):
    """Roughly the variance of each step, from the normals z of one driver. Make one with a function below."""

    driver: int
    is_square_root: bool
    start: float
    terms: Reals  # (steps, 4)
    memory: Reals  # (steps, 3, states) reads, decays and gains


def calendar_clock() -> Clock:
    """No driver moves it, so each bridge is in calendar time."""
    return Clock(-1, False, 0.0, np.empty((0, 4), np.float32), np.empty((0, 3, 0), np.float32))


def lognormal_clock(
    driver: int, levels: Vector, own: Vector, previous: Vector, memory: tuple[Matrix, Matrix, Matrix]
) -> Clock:
    """Step k's log variance is levels[k] + own[k] z[k] + previous[k] z[k − 1] + reads[k] · m.

    `memory` holds reads, decays and gains. After the step, m becomes decays[k] m + gains[k] z[k − 1].
    """
    terms = np.column_stack([levels, own, previous, np.zeros_like(own)])
    return Clock(driver, False, 0.0, _single(terms), _single(np.stack(memory, axis=1)))


def square_root_clock(
    driver: int, start: float, lengths: Vector, kept: Vector, inflows: Vector, spreads: Vector
) -> Clock:
    """V is about 1, from `start`. A step takes its mean to kept V + inflows, and moves √V by spreads z."""
    terms = np.column_stack([lengths, kept, inflows - spreads**2, spreads])
    return Clock(driver, True, float(start), _single(terms), np.empty((len(lengths), 3, 0), np.float32))


def _single(array: Matrix) -> Reals:
    return np.ascontiguousarray(np.clip(array, -1e6, 1e6), np.float32)


@inline
def _lognormal_ticks(clock: Clock, offsets: Indices, normals: Reals, states: Reals, ticks: Reals) -> None:
    last = full(0.0, np.float32)
    for state in range(len(states)):
        store(states, state, 0.0)
    for step in range(len(clock.terms)):
        normal = load(normals, offsets[step] + clock.driver)
        level = normal * clock.terms[step, 1] + last * clock.terms[step, 2] + clock.terms[step, 0]
        for state in range(len(states)):
            held = load(states, state)
            level += held * clock.memory[step, 0, state]
            store(states, state, held * clock.memory[step, 1, state] + last * clock.memory[step, 2, state])
        store(ticks, step, minimum(maximum(exp(level), _LEAST_TICK), _GREATEST_TICK))
        last = normal


@inline
def _square_root_ticks(clock: Clock, offsets: Indices, normals: Reals, ticks: Reals) -> None:
    variance = full(clock.start, np.float32)
    for step in range(len(clock.terms)):
        root = sqrt(maximum(variance * clock.terms[step, 1] + clock.terms[step, 2], _LEAST_ROOT_VARIANCE))
        root = maximum(root + load(normals, offsets[step] + clock.driver) * clock.terms[step, 3], 0.0)
        tick = (variance + root * root + _LEAST_ROOT_VARIANCE) * clock.terms[step, 0]
        store(ticks, step, minimum(maximum(tick, _LEAST_TICK), _GREATEST_TICK))
        variance = root * root


@inline
def write_shares(
    clock: Clock, offsets: Indices, splits: Indices, normals: Reals, states: Reals, ticks: Reals, out: Reals
) -> None:
    """For each split (splits, 2), two rows of `out`: the square roots of each half's share of the clock."""
    if clock.is_square_root:
        _square_root_ticks(clock, offsets, normals, ticks)
    else:
        _lognormal_ticks(clock, offsets, normals, states, ticks)
    # From the leaves up, an interval's time gathers in its first step. No difference loses digits.
    for split in range(len(splits) - 1, -1, -1):
        left, right = load(ticks, splits[split, 0]), load(ticks, splits[split, 1])
        inverse = inverse_sqrt(left + right)
        store(ticks, splits[split, 0], left + right)
        store(out, 2 * split, left * inverse_sqrt(left) * inverse)
        store(out, 2 * split + 1, sqrt(right) * inverse)
