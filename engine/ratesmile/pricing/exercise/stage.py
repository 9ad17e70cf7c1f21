"""Values the book's rights to stop on its one simulation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ratesmile.base.arrays import Flags, Indices, Matrix, Reals, Vector
from ratesmile.base.runtime import Runtime
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.reverse.generated import Call
from ratesmile.pricing.exercise.kernels import Basis, Policy, ProblemColumns, write_bounds, write_stop_weights
from ratesmile.pricing.exercise.problem import StoppingProblem
from ratesmile.pricing.exercise.training import hedging_work, train
from ratesmile.simulation.column_kernels import column_of
from ratesmile.simulation.estimates import Estimates
from ratesmile.simulation.paths import PathSource
from ratesmile.simulation.sheet import Sheet, Stage


class RightEstimates(NamedTuple):
    """Where the figures of one right to stop are, among a simulation's estimates."""

    lower: int
    upper: int
    stops: list[int]  # for each choice, the last payment's bond on the paths that stop there
    bond: int  # the same on all paths
    choice_column: int  # holds the number of each path's choice
    unit: float = 1.0  # of the bounds
    policy: Callable[[], Policy] | None = None  # gives its rule and hedges, once they are trained

    def bounds(self, estimates: Estimates) -> Matrix:
        """The lower and the upper, shape (2, samples)."""
        return self.unit * estimates.samples[[self.lower, self.upper]]

    def probabilities(self, estimates: Estimates) -> Vector:
        """Of each choice, under the measure of that bond: one that every model can give."""
        means = estimates.samples[[*self.stops, self.bond]].mean(axis=1)
        return np.clip(means[:-1] / means[-1], 0.0, 1.0) if means[-1] > 0 else np.zeros(len(self.stops))


class _Entry(NamedTuple):
    basis: Basis
    layout: ProblemColumns
    outputs: Indices  # the lower bound, the upper bound and the stop


class ExerciseStage(Stage):
    """Trains a policy for each right, and writes its bounds and its choice on each path."""

    def __init__(self) -> None:
        self.policies: list[Policy] | None = None  # one for each right, in the order declared
        self._problems: list[tuple[StoppingProblem, ProblemColumns]] = []
        self._entries: list[_Entry] = []
        self._leaders_stops: list[int] = []  # their columns

    def add(self, sheet: Sheet, problem: StoppingProblem, layout: ProblemColumns) -> Indices:
        self._problems.append((problem, layout))
        self._entries.append(
            _Entry(problem.basis, layout, np.array([sheet.new_column(self) for _ in range(3)]))
        )
        return self._entries[-1].outputs

    @property
    def rights(self) -> int:
        return len(self._entries)

    def policy(self, number: int) -> Policy:
        assert self.policies is not None
        return self.policies[number]

    def follow(self, leader: Self) -> None:
        """A policy fits only the segments and choices that it was trained on, and time can change those."""
        own, leaders = (
            [
                (each.layout.aims.tolist(), each.layout.choices.tolist(), each.layout.mix.tolist())
                for each in stage._entries
            ]
            for stage in (self, leader)
        )
        if own == leaders:
            self.policies = leader.policies
            self._leaders_stops = [entry.outputs[2] for entry in leader._entries]

    def fill_frozen(self, normals: Reals, table: Reals, leaders_table: Reals) -> None:
        self.fill(normals, table, [column_of(leaders_table, column) for column in self._leaders_stops])

    def finish(self, source: PathSource, runtime: Runtime) -> float:
        self._real = source.real
        if self.policies is None:
            self.policies = train(self._problems, source, runtime)
        for policy, entry in zip(self.policies, self._entries, strict=True):  # the kernels check no index
            shape = (len(entry.layout.aims), len(entry.basis.hedge_terms))
            assert policy.hedges.shape == shape, "a policy serves only the dates that it was trained on"
        self._problems = []  # they hold the market, which workers have no use for
        return sum(hedging_work(entry.basis, entry.layout) for entry in self._entries)

    def fill(self, normals: Reals, table: Reals, stops: Sequence[Reals] | None = None) -> None:
        assert self.policies is not None
        frozen = stops or [np.empty((0, TILE), table.dtype)] * len(self._entries)
        for (basis, layout, outputs), policy, own in zip(self._entries, self.policies, frozen, strict=True):
            write_bounds(basis, layout, policy, outputs, own, table)

    def calls(self, needed: Flags) -> dict[int, Call]:
        assert self.policies is not None
        calls, undecided = {}, np.empty((0, TILE), self._real)
        for (basis, layout, outputs), policy in zip(self._entries, self.policies, strict=True):
            if needed[outputs].any():
                needed[list(layout.columns_read())] = True
                arguments, work = (basis, layout, policy, outputs, undecided), hedging_work(basis, layout)
                calls[outputs.item(0)] = Call(write_bounds, arguments, checkpoint="segment", work=work)
        return calls

    def stops(self, table: Reals) -> list[Reals]:
        """From a table that it has filled: each right's choice on each path, shape (tiles, TILE)."""
        return [table[:, entry.outputs[2]].copy() for entry in self._entries]


class StopStage(Stage):
    """Writes what the chance of each choice is estimated from."""

    def __init__(self) -> None:
        self.entries: list[tuple[int, int, Indices]] = []

    def finish(self, source: PathSource, runtime: Runtime) -> float:
        return sum(20.0 + 0.2 * len(outputs) for *_, outputs in self.entries)

    def fill(self, normals: Reals, table: Reals) -> None:
        for entry in self.entries:
            write_stop_weights(*entry, table)

    def calls(self, needed: Flags) -> dict[int, Call]:
        raise TypeError("no price rests on the chance of a choice, which has no pathwise slope")


def declare_stops(
    sheet: Sheet, stop: int, choices: int, last_time: float, last_payment: float
) -> tuple[list[int], int, int]:
    """A right's `stops`, `bond` and `choice_column`, from the column of each path's choice."""
    bond = sheet.row(last_time, sheet.grid.bond_weights(last_payment)).column
    stage = sheet.stage(StopStage, reads=[stop])
    outputs = [sheet.new_column(stage) for _ in range(choices)]
    stage.entries.append((stop, bond, np.array(outputs)))
    return [sheet.estimate(column) for column in outputs], sheet.estimate(bond), stop


def declare_right(sheet: Sheet, problem: StoppingProblem, runtime: Runtime) -> RightEstimates:
    runtime.charge(problem.declaring_work, pointer="/instruments")
    layout = problem.declare(sheet)
    stage = sheet.stage(ExerciseStage, reads=layout.columns_read())
    policy = partial(stage.policy, stage.rights)
    lower, upper, stop = stage.add(sheet, problem, layout).tolist()
    times = [node.time for node in problem.nodes if node.may_stop]
    sheet.expiries.update(time for time in times if time > 0)
    stops = declare_stops(sheet, stop, len(times), times[-1], problem.last_payment)
    return RightEstimates(sheet.estimate(lower), sheet.estimate(upper), *stops, problem.unit, policy)
