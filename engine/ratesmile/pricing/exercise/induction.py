"""Fits a policy backwards through its dates, on blocks of stored paths that the threads share out.

The martingale follows Schoenmakers, Zhang and Huang, "Optimal Dual Martingales, Their Analysis, and
Application to New Algorithms for Bermudan Products". It is taken off the rule's cash flows too, which
leaves the rule's own regression little noise.

Each regression adds its blocks' sums in a fixed order, so the threads never change the policy.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack

from ratesmile.base.arrays import Matrix, Reals, Vector
from ratesmile.base.runtime import Runtime
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.vector_math import aligned_empty
from ratesmile.pricing.exercise import induction_kernels as steps
from ratesmile.pricing.exercise.induction_kernels import COUNTED, LOWER, UPPER
from ratesmile.pricing.exercise.kernels import LINEAR_REGRESSORS, Basis, Policy, ProblemColumns
from ratesmile.pricing.exercise.state_scales import scale_state

_RIDGE = 3e-6
# With one factor all hedges move as one. Large amounts of them would cancel today, but not a day later.
_ONE_FACTOR_RIDGE = 3e-4
# Of the annuity or the bond. A hedge that moves less holds only rounding, whose mean is not zero.
_ROUNDING = 1e-6
# Of the first swap's. A bond that matures within days of the numeraire moves by less, and by how much
# changes from one day to the next.
_LEAST_BOND_MOVE = 0.01
_RULE_PASSES = 3
_NEAR_SHARE = 0.2  # of the paths: these count as near a tie
_NEAR_SAMPLE = 2048  # the paths that say how near that is
_FEWEST_PATHS = 512  # in a rule's regression

Result = TypeVar("Result")


def fit_policy(basis: Basis, layout: ProblemColumns, tables: list[Reals], runtime: Runtime) -> Policy:
    """`tables` (tiles, columns, TILE) hold the paths, and the first of them scales the state."""
    induction = _Induction(basis, layout, tables, runtime)
    with np.errstate(all="ignore"):  # paths that overflow give no finite price, which the book reports
        for segment in reversed(range(len(layout.aims))):
            induction.step_back(segment)
    return induction.policy


class _Block:
    """One table of paths, with its part of the regressions. The arrays have the shape (rows, tiles, TILE)."""

    def __init__(self, table: Reals, rows: Reals, regressors: int, hedges: int) -> None:
        self.table = table
        # The regressors, the hedges, and last the value to explain.
        self.design = rows[: regressors + hedges + 1]
        self.regressors, self.hedges = rows[:regressors], self.design[regressors:-1]
        self.weighted = rows[regressors : 2 * regressors + 1]  # no rule needs the hedges' rows
        self.values = np.zeros((3, len(table), TILE), table.dtype)  # LOWER, UPPER and COUNTED


class _Induction:
    def __init__(self, basis: Basis, layout: ProblemColumns, tables: list[Reals], runtime: Runtime) -> None:
        self._basis, self._layout, self._runtime = basis, layout, runtime
        regressors, hedges = LINEAR_REGRESSORS + basis.rule_terms, len(basis.hedge_terms)
        sizes = (len(layout.mix) + 1, len(layout.mix) + 1, regressors, hedges)
        self.policy = Policy(*(np.zeros((len(layout.aims), size)) for size in sizes))
        shape = (len(tables), regressors + max(hedges, regressors) + 1, len(tables[0]), TILE)
        rows = aligned_empty(shape, tables[0].dtype)
        self._blocks = [_Block(*each, regressors, hedges) for each in zip(tables, rows, strict=True)]
        self._pending: list[Callable[[_Block], object]] = []  # steps that nothing waits for yet

    def step_back(self, segment: int) -> None:
        layout, policy = self._layout, self.policy
        self._book(layout.flows[segment, 1])
        if layout.aims[segment] == segment:
            policy.centres[segment], policy.scales[segment] = scale_state(
                layout, segment, self._blocks[0].table
            )
        if layout.choices[segment] >= 0:
            self._fit_rule(segment)
        self._book(layout.flows[segment, 0])
        if layout.starts[segment + 1] - layout.starts[segment] > 1:
            self._fit_hedges(segment)

    def _each(self, step: Callable[[_Block], Result]) -> list[Result]:
        """A step on every block, after those that are pending. So the threads meet as seldom as can be."""
        pending, self._pending = self._pending, []

        def run(block: _Block) -> Result:
            for earlier in pending:
                earlier(block)
            return step(block)

        return self._runtime.share(run, self._blocks)

    def _book(self, column: int) -> None:
        def book(block: _Block) -> None:
            block.values[LOWER : UPPER + 1] += block.table[:, column]

        self._pending += [book] if column >= 0 else []

    def _fit_rule(self, segment: int) -> None:
        problem, sign = (self._basis, self._layout, self.policy), self._layout.sign
        point, rule = self._layout.starts[segment + 1] - 1, self.policy.rules[segment]

        def count(block: _Block) -> float:
            steps.write_regressors(*problem, segment, point, block.table, block.regressors)
            return steps.count_worthwhile(sign, block.regressors, block.values)

        def gram(block: _Block) -> Matrix:
            steps.weigh_paths(sign, rule, width, block.regressors, block.values, block.weighted)
            return _gram(block.weighted)

        if sum(self._each(count)) < _FEWEST_PATHS:
            rewards = sign * np.array([block.regressors[0] for block in self._blocks])
            least = np.partition(rewards, -_FEWEST_PATHS, axis=None)[-_FEWEST_PATHS]
            for block, own in zip(self._blocks, rewards, strict=True):
                block.values[COUNTED] = own >= least
        for turn in range(_RULE_PASSES):
            width = self._near_width(rule) if turn else steps.NO_WIDTH
            rule[:] = _least_squares(_total(self._each(gram)), 0.0, _RIDGE)
        self._pending.append(lambda block: steps.decide(sign, rule, block.regressors, block.values))

    def _near_width(self, rule: Vector) -> float:
        """How far from a tie the paths lie that are near one."""
        distances, found = np.empty(_NEAR_SAMPLE), 0
        for block in self._blocks:
            found = steps.add_distances(
                self._layout.sign, rule, block.regressors, block.values, distances, found
            )
            if found == len(distances):
                break
        place = int(_NEAR_SHARE * found)
        return float(np.partition(distances[:found], place)[place]) if found else 0.0

    def _fit_hedges(self, segment: int) -> None:
        basis, layout, policy = problem = self._basis, self._layout, self.policy
        regressors = policy.rules.shape[1]

        def part(block: _Block) -> Matrix:
            steps.write_regressors(*problem, segment, layout.starts[segment], block.table, block.regressors)
            steps.write_hedges(*problem, segment, block.table, block.values, block.design[regressors:])
            return _gram(block.design)

        gram = _total(self._each(part))
        has_one_factor = np.count_nonzero(policy.scales[layout.aims[segment]]) == 1
        ridge = _ONE_FACTOR_RIDGE if has_one_factor else _RIDGE
        least = np.full(len(gram) - 1, _ROUNDING**2 * max(gram[1, 1], gram[2, 2]))
        bond = regressors + basis.move_starts[layout.mix.shape[1] + 1 :]
        least[bond[0] : bond[1]] += _LEAST_BOND_MOVE**2 * gram[regressors, regressors]
        policy.hedges[segment] = _least_squares(gram, least, ridge)[regressors:]
        self._pending.append(
            lambda block: steps.take_off_hedges(policy.hedges[segment], block.hedges, block.values)
        )


def _gram(rows: Reals) -> Matrix:
    flat = rows.reshape(len(rows), -1)
    return np.asarray(flat @ flat.T)


def _total(grams: list[Matrix]) -> Matrix:
    return sum(grams, np.zeros(grams[0].shape))  # in double precision


def _least_squares(gram: Matrix, least_square: Vector | float, ridge: float) -> Vector:
    """The last column on the others, with a ridge on each that is at least `least_square`."""
    squares = gram.diagonal()[:-1]
    if not np.isfinite(gram).all():
        return np.zeros(len(squares))
    scales = np.where(squares > 0, 1 / np.sqrt(squares + least_square / ridge), 0.0)
    scaled = gram[:-1, :-1] * scales * scales[:, None]
    scaled.flat[:: len(scaled) + 1] += ridge
    # Not Cholesky's: the sums' rounding can outweigh the ridge.
    solution: Vector = scales * lapack.dgesv(scaled.T, scales * gram[-1, :-1], overwrite_a=True)[2]
    return solution
