"""The hot loops of the conditional Monte Carlo smile."""

import math

import numpy as np

from ratesmile.base.arrays import Matrix, Reals, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import (
    TILE,
    Lanes,
    convert,
    full,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    total,
    where,
)
from ratesmile.numerics.vector_math import exp, exp2, lane_rows, scaled_normal_tail

_GREATEST_LOG_DEVIATION = 3.0  # a step this volatile already gives an option all the value that it can have
_LEAST_LOG_DEVIATION = -40.0
_LOG2_E = 1 / math.log(2)
_LEAST_VARIANCE = 1e-30
_TILES_PER_SUM = 8  # summed in the lanes' own precision before they join the double-precision total


@kernel
def transform(matrix: Matrix, normals: Reals, out: Reals) -> None:
    """out[tile] = matrix @ normals[tile]."""
    for tile in range(len(normals)):
        for row in range(matrix.shape[0]):
            value = full(0.0, normals.dtype)
            for column in range(matrix.shape[1]):
                value += matrix[row, column] * load(normals, (tile, column))
            store(out, (tile, row), value)


@kernel
def step_terms(fine: Matrix, weights: Vector, scale: float, rho: float, expiry: float) -> Matrix:
    """One level's numbers for each step, from the finest steps' mean vols and variances (2, finest steps).

    The rows are the two that `black_models` takes; the mean vol; the variance; the variance of the log
    volatility; and 1 where the step's normal explains all that it can.
    """
    count, spread = len(weights), 0.0
    terms, repeats = np.zeros((6, count)), fine.shape[1] // count
    most = 1 / max(abs(rho) * math.hypot(1, scale * weights[0]), 0.5)
    for step in range(count):
        vol = variance = 0.0
        for each in range(step * repeats, (step + 1) * repeats):
            vol, variance = vol + fine[0, each] / repeats, variance + max(fine[1, each], 1e-300) / repeats
        spread += (scale * weights[step]) ** 2
        share = vol * math.exp(min(spread / 2, 300.0)) / math.sqrt(variance)
        terms[0, step], terms[1, step] = (
            0.5 * math.log(variance * (expiry / count)) - spread,
            min(share, most),
        )
        terms[2, step], terms[3, step], terms[4, step], terms[5, step] = vol, variance, spread, share > most
    return terms


@inline
def _deviation(mean: Lanes, scale: float, level: float) -> Lanes:
    """Over a step, from its mean of Y and the base-2 log of its deviation where that is 0."""
    doublings = maximum(mean * (scale * _LOG2_E) + level, _LEAST_LOG_DEVIATION * _LOG2_E)
    return exp2(minimum(doublings, _GREATEST_LOG_DEVIATION * _LOG2_E))


@kernel
def black_models(
    normals: Reals, means: Reals, steps: Matrix, scale: float, own: float, rho: float, out: Reals
) -> float:
    """Given the volatility's path, the rate follows Black's model. Gives the mean of the forwards.

    `normals` and `means` (tiles, steps, TILE) are each step's normal and its mean of Y on unit steps.
    `steps` starts with two rows: the log deviation at Y = 0, and the share of it that the normal explains.
    `out` (tiles, 2, TILE) takes the log of each path's forward over today's, and its deviation.
    """
    forwards, levels, shares = 0.0, (steps[0] * _LOG2_E).astype(out.dtype), steps[1].astype(out.dtype)
    for tile in range(len(normals)):
        move, explained, variance = full(0.0, out.dtype), full(0.0, out.dtype), full(0.0, out.dtype)
        for step in range(steps.shape[1]):
            deviation = _deviation(convert(load(means, (tile, step)), out.dtype), scale, levels[step])
            driven = deviation * shares[step]
            move += driven * (convert(load(normals, (tile, step)), out.dtype) - own)
            explained += driven * driven
            variance += deviation * deviation
        explained *= rho * rho * (1 + own * own)
        log_forward = maximum(rho * move - 0.5 * explained, -60.0)
        store(out, (tile, 0), log_forward)
        store(out, (tile, 1), sqrt(maximum(variance - explained, _LEAST_VARIANCE)))
        forwards += total(exp(log_forward))
    return forwards / (len(normals) * TILE)


@kernel
def mean_time_values(
    models: Reals, mean_forward: float, strikes: Vector, means: Vector, squares: Vector
) -> None:
    """Each strike's mean and mean square of the paths' prices, per unit of today's forward.

    Forwards are rescaled to the mean 1. The option is the one that is out of the money today.
    """
    means[:] = squares[:] = 0.0
    paths = len(models) * TILE
    forwards, inverses = lane_rows(_TILES_PER_SUM, models.dtype), lane_rows(_TILES_PER_SUM, models.dtype)
    scaled = strikes * mean_forward
    logs = np.log(scaled)
    for first in range(0, len(models), _TILES_PER_SUM):
        for own in range(_TILES_PER_SUM):
            store(forwards, own, exp(load(models, (first + own, 0))))
            store(inverses, own, 1.0 / load(models, (first + own, 1)))
        for index in range(len(strikes)):
            strike, inverse = strikes[index], min(1 / scaled[index], 1e38)
            sign = 1.0 if strike >= 1 else -1.0
            pivot = 1.0 if scaled[index] > 0.5 else 0.0  # less 1, a forward keeps its digits near the money
            sums = sums_of_squares = full(0.0, models.dtype)
            for own in range(_TILES_PER_SUM):
                moneyness, deviation = (
                    load(models, (first + own, 0)) - logs[index],
                    load(models, (first + own, 1)),
                )
                near = minimum(abs(moneyness) * load(inverses, own), 40.0) - 0.5 * deviation
                near_tail, far_tail = scaled_normal_tail(abs(near)), scaled_normal_tail(near + deviation)
                density = where(near * near < 120.0, exp2(-0.5 * _LOG2_E * (near * near)), 0.0)
                value = density * (where(near > 0.0, near_tail, -near_tail) - far_tail)
                forward = load(forwards, own)
                value = where(near > 0.0, value, value + 1.0) * minimum(forward * inverse, 1.0)
                value += maximum((forward - pivot) * (sign * inverse) + sign * (pivot * inverse - 1), 0.0)
                sums += value
                sums_of_squares += value * value
            means[index] += strike / paths * total(sums)
            squares[index] += strike * strike / paths * total(sums_of_squares)


@kernel
def extrapolated(levels: Matrix, hurst: float) -> Vector:
    """Remove the errors in steps^−(3H + ½) and, given a third level, in steps^−(5H + ½)."""
    found = np.empty(levels.shape[1])
    first, second = 1 / (2 ** (3 * hurst + 0.5) - 1), 1 / (2 ** (5 * hurst + 0.5) - 1)
    for index in range(len(found)):
        finest, next_finest = levels[0, index], levels[1, index]
        value = finest + (finest - next_finest) * first
        if len(levels) > 2:
            value += (value - next_finest - (next_finest - levels[2, index]) * first) * second
        # Far in a wing the levels disagree. Bend the correction smoothly there, so no price turns negative.
        finest = max(finest, 1e-300)
        found[index] = finest * 0.5 * math.exp(2 * value / finest - 1) if value <= 0.5 * finest else value
    return found


@kernel
def path_slopes(
    normals: Reals,
    means: Reals,
    steps: Matrix,
    scale: float,
    own: float,
    models: Reals,
    mean_forward: float,
    rho: float,
    strikes: Vector,
) -> tuple[Matrix, Matrix]:
    """The slopes of `mean_time_values` in what `black_models` took, which wrote `models`.

    The first array (2, strikes, steps) has them in each step's log deviation and in the log of its share.
    The second (4, strikes) has them in `scale`, `own` and `rho`, and in the log of today's forward.
    """
    tiles, count, rescale = len(normals), steps.shape[1], math.log(mean_forward)
    by_steps, by_numbers = np.zeros((2, len(strikes), count)), np.zeros((4, len(strikes)))
    deltas = np.empty((len(strikes), tiles, TILE), np.float32)  # in the log of each path's forward
    vegas = np.empty_like(deltas)  # in its variance
    for index, strike in enumerate(strikes):
        for tile in range(tiles):
            log_forward, deviation = load(models, (tile, 0)) - rescale, load(models, (tile, 1))
            forward, distance = (
                exp(log_forward),
                (log_forward - math.log(strike)) / deviation + 0.5 * deviation,
            )
            size = minimum(abs(distance), 11.0)
            density = forward * exp(-0.5 * size * size)
            tail = density * scaled_normal_tail(size)
            if strike >= 1:
                delta = where(distance > 0.0, forward - tail, tail)
            else:
                delta = where(distance > 0.0, -tail, tail - forward)
            store(deltas, (index, tile), delta)
            store(
                vegas, (index, tile), where(size < 11.0, density / (deviation * math.sqrt(8 * math.pi)), 0.0)
            )
            by_numbers[3, index] += total(delta) / (tiles * TILE)

    deviations, sums = (
        np.empty((count, TILE), np.float32),
        np.zeros((len(strikes), 2, count, TILE), np.float32),
    )
    explaining = rho * rho * (1 + own * own)
    for tile in range(tiles):
        forward = exp(load(models, (tile, 0)) - rescale)
        move = size = squares = full(0.0, np.float32)
        for step in range(count):
            deviation = _deviation(load(means, (tile, step)), scale, steps[0, step] * _LOG2_E)
            store(deviations, step, deviation)
            driven = deviation * steps[1, step]
            move += driven * (load(normals, (tile, step)) - own)
            size, squares = size + driven, squares + driven * driven
        for index in range(len(strikes)):
            by_move = (
                load(deltas, (index, tile)) - forward * by_numbers[3, index]
            )  # the forwards are rescaled
            twice_vega, by_scale = 2.0 * load(vegas, (index, tile)), full(0.0, np.float32)
            by_driven, by_explained = by_move * rho, (by_move + twice_vega) * explaining
            for step in range(count):
                deviation = load(deviations, step)
                driven = deviation * steps[1, step]
                by_share = driven * (by_driven * (load(normals, (tile, step)) - own) - by_explained * driven)
                by_deviation = by_share + twice_vega * deviation * deviation
                store(sums, (index, 0, step), load(sums, (index, 0, step)) + by_deviation)
                store(sums, (index, 1, step), load(sums, (index, 1, step)) + by_share)
                by_scale += by_deviation * load(means, (tile, step))
            lost = (by_move + twice_vega) * squares
            by_numbers[0, index] += total(by_scale)
            by_numbers[1, index] -= total(by_driven * size + lost * (rho * rho * own))
            by_numbers[2, index] += total(by_move * move - lost * (rho * (1 + own * own)))
    for index in range(len(strikes)):
        for step in range(count):
            for part in range(2):
                by_steps[part, index, step] = total(load(sums, (index, part, step))) / (tiles * TILE)
        for number in range(3):
            by_numbers[number, index] /= tiles * TILE
    return by_steps, by_numbers
