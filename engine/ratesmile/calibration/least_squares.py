"""The one search: bounded least squares on misses in bp of normal vol, with a penalty on rough parameters."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.units import BASIS_POINT
from ratesmile.calibration.quote_pricer import QuotePricer
from ratesmile.calibration.targets import Targets
from ratesmile.calibration.unknowns import ParameterVector
from ratesmile.numerics.norms import rms

OUTLIER = 20.0  # in bp: past it a miss counts linearly, so that one wild quote cannot drag the rest

_FAR_WING = 2.5  # standard deviations from the money
_SETTLED = 3e-3  # the fall in cost, as a share of it, under which a search stops
_NOT_WORTH_IT = 4.0  # a step that fails, and promised under this many such falls, also ends it
_MAX_EVALUATIONS = 80
_FIRST_DAMPING = 1e-6  # of the largest curvature
_FIRMER = 4.0  # the factor on the damping after a step that fails
_LONGEST_STEP, _SHORTEST_STEP = 1.0, 1e-6  # of any entry's scale
_HOLDINGS = 4  # how often a step is solved again, with the entries that met a bound held there
_NEARLY_PERFECT, _PERFECT = 1.0, 0.02  # RMSE in bp
_REFITS = 3
_IMMATERIAL = 0.1  # an RMSE in bp whose cost is added, so that a search does not chase the last digits


class SearchResult(NamedTuple):
    vector: Vector
    misses: Vector  # (targets,) in bp
    converged: bool
    leverage: Vector  # (entries,) the most that a move of one scale shifts any target, in bp


def nearness(targets: Targets) -> Vector:
    """A weight that falls from 1 far in a wing, where a quote has little value and can miss by tens of bp."""
    deviations = np.abs(targets.offsets) / (targets.vols * targets.terms[2, targets.firsts[1:] - 1])
    return np.asarray((_FAR_WING / np.maximum(deviations, _FAR_WING)) ** 2)


def miss_weights(targets: Targets, atm_weight: float) -> Vector:
    """What multiplies each miss. Only the ratios of the quotes' own weights count."""
    shares: Vector = targets.weights / targets.weights.mean()
    return np.sqrt(shares) * nearness(targets) * np.where(targets.at_the_money, atm_weight, 1.0)


def softened(misses: Vector) -> tuple[Vector, Vector]:
    """Misses in bp whose squares are Huber's loss, and their slopes in the plain ones."""
    sizes = np.sqrt(OUTLIER * (2 * np.maximum(np.abs(misses), OUTLIER) - OUTLIER))
    return np.where(np.abs(misses) > OUTLIER, np.sign(misses) * sizes, misses), OUTLIER / sizes


def search(
    parameters: ParameterVector,
    pricer: QuotePricer,
    weights: Vector,
    refit: bool = False,
    stop: float = _SETTLED,
    known_error: float = math.inf,
) -> SearchResult:
    """Fit the pricer's targets. With `refit`, a penalty that alone keeps a fit from perfect is weakened.

    `known_error` is the RMSE in bp that a fit to nearly the same targets has reached.
    """
    pricer.runtime.reserve(48.0 * len(parameters) * (len(parameters) + len(weights)), "/model/grid")
    floor = _IMMATERIAL * np.linalg.norm(weights).item() if refit else 0.0
    strength = 1.0
    if refit:
        first_misses = pricer.vols(parameters.dynamics(parameters.start)) - pricer.targets.vols
        strength = min(max(min(rms(first_misses) / BASIS_POINT, known_error), _PERFECT), _NEARLY_PERFECT)
    found = _search(parameters, parameters.start, pricer, weights, strength, stop, floor)
    for _ in range(_REFITS if refit else 0):
        error = rms(found.misses)
        if not _PERFECT < error < min(_NEARLY_PERFECT, 0.8 * strength):
            break
        strength = error
        found = _search(parameters, found.vector, pricer, weights, strength, stop, floor)
    return found


class _Point(NamedTuple):
    vector: Vector
    misses: Vector
    residuals: Vector  # the misses, softened and weighted
    cost: float


def _search(
    parameters: ParameterVector,
    start: Vector,
    pricer: QuotePricer,
    weights: Vector,
    strength: float,
    stop: float,
    floor: float,
) -> SearchResult:
    """Levenberg-Marquardt on the normal equations, with each entry measured in its own scale.

    The levels of the vols must follow any change of a smile's shape, which makes the cost a curved valley.
    So a step that falls short of its promise is solved once more, with the misses that it met.
    """
    runtime, scales, tried = pricer.runtime, parameters.scales, list[_Point]()
    penalty, offset = parameters.penalty()
    penalty, offset = strength * penalty, strength * offset
    penalty_curvature = (penalty.T @ penalty).toarray() * np.outer(scales, scales)

    def priced(vector: Vector) -> _Point:
        vector = vector.clip(parameters.low, parameters.high)
        misses = (pricer.vols(parameters.dynamics(vector)) - pricer.targets.vols) / BASIS_POINT
        runtime.expect(1)
        runtime.advance()
        residuals, roughness = weights * softened(misses)[0], penalty @ vector - offset
        tried.append(
            _Point(vector, misses, residuals, residuals @ residuals + roughness @ roughness + floor**2)
        )
        return tried[-1]

    def gradient_at(point: _Point, slopes: Matrix) -> Vector:
        return np.asarray(point.residuals @ slopes + scales * (penalty.T @ (penalty @ point.vector - offset)))

    def room_at(point: _Point) -> tuple[Vector, Vector]:
        return (parameters.low - point.vector) / scales, (parameters.high - point.vector) / scales

    here, leverage, damping = priced(start), np.zeros(len(start)), 0.0
    while len(tried) < _MAX_EVALUATIONS:
        slopes = pricer.slopes(parameters, here.vector) * (scales / BASIS_POINT)
        np.maximum(leverage, np.abs(slopes).max(axis=0), out=leverage)
        runtime.charge(len(start) ** 2 * (len(slopes) + float(len(start))), pointer="/model/grid")
        slopes *= (weights * softened(here.misses)[1])[:, None]
        gradient = gradient_at(here, slopes)
        curvature = slopes.T @ slopes + penalty_curvature
        damping = damping or _FIRST_DAMPING * curvature.diagonal().max() or 1.0
        while len(tried) < _MAX_EVALUATIONS:
            step, damping = _damped_step(curvature, gradient, damping, *room_at(here))
            if np.abs(step).max() < _SHORTEST_STEP:
                return SearchResult(here.vector, here.misses, True, leverage)
            trial, promised = priced(here.vector + step * scales), -step @ (2 * gradient + curvature @ step)
            if here.cost - trial.cost < promised / 2 and promised > stop * here.cost:
                bend = (trial.residuals - here.residuals - slopes @ step) @ slopes
                step = _damped_step(curvature, gradient + bend, damping, *room_at(here))[0]
                trial = min(priced(here.vector + step * scales), trial, key=lambda point: point.cost)
            fall, least = here.cost - trial.cost, stop * here.cost
            here = trial if fall > 0 else here
            if fall < least and promised > 0 and (fall > promised / 4 or promised < _NOT_WORTH_IT * least):
                return SearchResult(here.vector, here.misses, True, leverage)
            if fall > 0 and abs(fall - promised) < least:  # the slopes still hold, so ask them what is left
                gradient = gradient_at(here, slopes)
                step = _damped_step(curvature, gradient, damping / _FIRMER**2, *room_at(here))[0]
                if -step @ (2 * gradient + curvature @ step) < stop * here.cost:
                    return SearchResult(here.vector, here.misses, True, leverage)
            if fall > 0:
                damping *= 0.2 if fall > 0.75 * promised else 0.6 if fall > 0.25 * promised else 2.0
                break
            damping *= _FIRMER
    return SearchResult(here.vector, here.misses, False, leverage)


def _damped_step(
    curvature: Matrix, gradient: Vector, damping: float, down: Vector, up: Vector
) -> tuple[Vector, float]:
    """A step within the bounds, by Cholesky's method, and the damping, raised until that step is short."""
    while math.isfinite(damping):
        free = ~(((down > -_SHORTEST_STEP) & (gradient > 0)) | ((up < _SHORTEST_STEP) & (gradient < 0)))
        step = np.zeros(len(gradient))
        for _ in range(_HOLDINGS):
            if not free.any():
                break
            system, step[free] = curvature[free][:, free], 0.0
            system.flat[:: len(system) + 1] += damping
            right = -(gradient + curvature @ step)[free]
            _, step[free], failed = scipy.linalg.lapack.dposv(system.T, right, overwrite_a=True)
            length = math.inf if failed else np.abs(step.clip(down, up)).max()
            held = (step < down) | (step > up)
            step, free = step.clip(down, up), free & ~held
            if not (length <= _LONGEST_STEP and held.any()):
                break
        if np.abs(step).max() <= _LONGEST_STEP and (not free.any() or not failed):
            return step, damping
        damping *= _FIRMER
    return np.zeros(len(gradient)), damping
