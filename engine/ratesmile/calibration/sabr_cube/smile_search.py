"""Fits many smiles at once. Each is its own tiny least squares, and one pass of the formula serves them all.

A point is the log of the normal vol at the money, atanh(rho) and the log of nu.
"""

import itertools

import numpy as np

from ratesmile.base.arrays import Flags, Indices, Matrix, Vector
from ratesmile.base.units import BASIS_POINT
from ratesmile.calibration.least_squares import softened
from ratesmile.calibration.sabr_cube.pricer import CubePricer
from ratesmile.models.quoted.cube_smiles import SabrFamily

GREATEST_RHO, LEAST_NU, GREATEST_NU = 0.999, 1e-3, 50.0

_LOW = np.array([np.log(1e-7), -np.arctanh(GREATEST_RHO), np.log(LEAST_NU)])
_HIGH = np.array([np.log(0.5), np.arctanh(GREATEST_RHO), np.log(GREATEST_NU)])
_STARTS = list(itertools.product((-0.6, 0.0, 0.6), (0.3, 0.7, 1.4)))  # rho, and nu √T
_CLOSE, _FAR = 0.1, 2.0  # RMSE in bp
_TRIES = 4
_NEAR_ATM_WEIGHT = 100.0
_NO_VOL = 1e3  # the miss, in bp, where the formula gives none
_PULL = 1e-3  # bp for a unit move from the prior, which settles what the quotes leave open
_MAX_STEPS = 60
_SETTLED = 1e-4


def to_points(parameters: Matrix) -> Matrix:
    """From rows of the vol, rho and nu."""
    vols, rhos, nus = parameters.T
    with np.errstate(divide="ignore"):
        return np.column_stack([np.log(vols), np.arctanh(rhos), np.log(nus)]).clip(_LOW, _HIGH)


def to_parameters(points: Matrix) -> Matrix:
    parameters = np.exp(points)
    parameters[:, 1] = np.tanh(points[:, 1])
    return parameters


def _is_doubtful(points: Matrix, errors: Vector, times: Vector) -> Flags:
    """Whether a minimum may be local. A middling miss is the smile's own, where the expansion is tame."""
    _, rhos, nus = to_parameters(points).T
    is_wild = (np.abs(rhos) > 0.9) | (nus**2 * times > 1.0) | (nus < 0.05)
    return np.asarray(errors > np.where(is_wild, _CLOSE, _FAR))


class SmileSearch:
    """`nodes` gives each of the pricer's rates its smile. A `pinned` smile keeps its vol at the money."""

    def __init__(self, pricer: CubePricer, nodes: Indices, pinned: Flags) -> None:
        self._pricer, self._rate_nodes, self._pinned = pricer, nodes, pinned
        targets = pricer.targets
        self._nodes, self._count = nodes[pricer.options.rates], len(pinned)
        self._sizes = np.bincount(self._nodes)
        shares = targets.weights * self._sizes[self._nodes] / self._sum(targets.weights)[self._nodes]
        is_heavy = targets.at_the_money & ~pinned[self._nodes]
        self._weights = np.sqrt(shares) * np.where(is_heavy, _NEAR_ATM_WEIGHT, 1.0)
        self.unsettled = np.zeros(self._count, bool)

    def from_many_starts(self, family: SabrFamily, prior: Matrix, times: Vector, wanted: Flags) -> Matrix:
        """Hagan's formulas have local minima, so descend from the best few starts of a scan."""
        starts = np.repeat(prior[None], len(_STARTS), axis=0)
        for start, (rho, spread) in zip(starts, _STARTS, strict=True):
            start[:, 1], start[:, 2] = (
                np.arctanh(rho),
                np.log(spread / np.sqrt(times)).clip(_LOW[2], _HIGH[2]),
            )
        ranks = np.argsort([self.costs(family, start, wanted) for start in starts], axis=0, kind="stable")
        best, costs = prior.copy(), np.full(self._count, np.inf)
        unsettled = self.unsettled.copy()
        for rank in ranks[:_TRIES]:
            if wanted.any():
                found, found_costs = self.descend(family, starts[rank, np.arange(self._count)], prior, wanted)
                better = wanted & (found_costs < (1 - 10 * _SETTLED) * costs)
                best[better], costs[better] = found[better], found_costs[better]
                unsettled[better] = self.unsettled[better]
                wanted = wanted & _is_doubtful(best, np.sqrt(costs / self._sizes), times)
        self.unsettled = unsettled
        return best

    def costs(self, family: SabrFamily, points: Matrix, wanted: Flags) -> Vector:
        return self._sum(self._misses(family, points, wanted) ** 2)

    def descend(
        self, family: SabrFamily, start: Matrix, prior: Matrix, wanted: Flags
    ) -> tuple[Matrix, Vector]:
        """Levenberg-Marquardt within the bounds. Gives the points, and their sums of squared misses."""
        if not wanted.any():
            return start, np.zeros(self._count)
        points, active, damping = start.copy(), wanted.copy(), np.full(self._count, 1e-3)
        bump = 1e-4 if family.formula == "exact" else 1e-6

        def penalised(at: Matrix, misses: Vector) -> Vector:
            return np.asarray(self._sum(misses**2) + _PULL**2 * ((at - prior) ** 2).sum(axis=1))

        misses = self._misses(family, points, active)
        costs = penalised(points, misses)
        for _ in range(_MAX_STEPS):
            if not active.any():
                break
            slopes = np.zeros((len(misses), 3))
            for column, moving in enumerate((active & ~self._pinned, active, active)):
                if moving.any():
                    moved = self._misses(family, points + bump * np.eye(3)[column], moving)
                    slopes[:, column] = (moved - misses) * moving[self._nodes] / bump
            trial = (points + self._steps(points, points - prior, slopes, misses, damping)).clip(_LOW, _HIGH)
            trial_misses = self._misses(family, trial, active)
            trial_costs = penalised(trial, trial_misses)
            better = active & (trial_costs < costs)
            settled = (better & (costs - trial_costs < _SETTLED * costs)) | (damping > 1e5)
            settled |= np.abs(trial - points).max(axis=1) < 1e-6
            points[better], costs[better] = trial[better], trial_costs[better]
            misses = np.where(better[self._nodes], trial_misses, misses)
            damping = np.where(
                better, damping / 10, np.where(active, np.maximum(10 * damping, 1e-3), damping)
            )
            active &= ~settled
        self.unsettled[wanted] = active[wanted]
        return points, self._sum(misses**2)

    def _steps(
        self, points: Matrix, moves: Matrix, slopes: Matrix, misses: Vector, damping: Vector
    ) -> Matrix:
        gradients = np.column_stack([self._sum(slope * misses) for slope in slopes.T]) + _PULL**2 * moves
        held = ((points <= _LOW) & (gradients > 0)) | ((points >= _HIGH) & (gradients < 0))
        held[:, 0] |= self._pinned
        systems = np.empty((self._count, 3, 3))
        for row, column in itertools.combinations_with_replacement(range(3), 2):
            products = self._sum(slopes[:, row] * slopes[:, column]) * ~(held[:, row] | held[:, column])
            if row == column:
                products = (products + _PULL**2) * (1 + damping + 1e-9)
            systems[:, row, column] = systems[:, column, row] = products
        steps = -np.linalg.solve(systems, np.where(held, 0.0, gradients)[..., None])[..., 0]
        return np.asarray(steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1.0))

    def _misses(self, family: SabrFamily, points: Matrix, wanted: Flags) -> Vector:
        rows, pricer = to_parameters(points)[self._rate_nodes], self._pricer
        misses = (
            pricer.normal_vols(family, rows, wanted[self._rate_nodes]) - pricer.targets.vols
        ) / BASIS_POINT
        return np.asarray(self._weights * softened(np.where(np.isfinite(misses), misses, _NO_VOL))[0])

    def _sum(self, values: Vector) -> Vector:
        return np.asarray(np.bincount(self._nodes, values, self._count), float)
