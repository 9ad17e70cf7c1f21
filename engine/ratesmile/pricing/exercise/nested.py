"""A closer upper bound on a right to cancel, by simulation within simulation.

It follows Andersen and Broadie, "Primal-Dual Simulation Algorithm for Pricing Multidimensional American
Options". With C the value of going on and then following the rule, the true value exceeds the rule's by at
most the mean of the greatest, over the dates and the end, of

    the sum of C over the earlier dates on which the rule stops,   less C if it goes on at this one.

An inner path shares an outer one's normals up to a date, and has fresh ones after it. The trained hedges are
its control variate, so their misses add only the noise of a mean, and no longer add up from date to date.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Reals, Vector
from ratesmile.base.runtime import Runtime
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.vector_math import aligned_empty
from ratesmile.pricing.exercise.induction_kernels import write_regressors
from ratesmile.pricing.exercise.kernels import (
    LINEAR_REGRESSORS,
    Basis,
    Policy,
    ProblemColumns,
    write_bounds,
)
from ratesmile.pricing.exercise.problem import StoppingProblem
from ratesmile.pricing.exercise.training import TRAINING, hedging_work
from ratesmile.simulation.paths import SCRAMBLINGS, PathSource
from ratesmile.simulation.settings import BLOCK
from ratesmile.simulation.sheet import Sheet, Stage

_OUTER, _INNER = TRAINING + 1, TRAINING + 2  # the purposes of their normals
_PATHS_PER_OUTER = 512  # of the price's: the inner paths then cost about twice as much as those
_MOST_OUTER = BLOCK
_GROUP = 8  # inner paths are handed out in groups of this many
_MOST_GROUPS = 48
_CLEARANCE = 2.5  # an outer path gets enough inner ones to tell its C from 0 by this many standard errors


@dataclass(frozen=True, eq=False)
class _Paths:
    """One problem on a sheet of its own, with its outer paths."""

    basis: Basis
    layout: ProblemColumns
    policy: Policy
    source: PathSource
    stages: list[Stage]
    outputs: Indices
    outer_normals: Reals  # (slots, outer paths)

    def fill(self, normals: Reals, table: Reals) -> None:
        self.source.evolve(normals, table)
        for stage in self.stages:
            stage.fill(normals, table)


class _InnerBlock(NamedTuple):
    """Up to a block of inner paths that branch off at one date."""

    block: int  # of the normals
    segment: int  # that ends at the date
    shared_slots: int
    owners: Indices  # the outer path of each group


def nested_gaps(
    problem: StoppingProblem, policy: Policy, priced: PathSource, paths: int, runtime: Runtime
) -> Vector:
    """Independent estimates of the most by which the right is worth more than the rule makes of it."""
    count = TILE * int(np.clip(paths // (_PATHS_PER_OUTER * TILE), 1, _MOST_OUTER // TILE))
    run, work = _prepared(problem, policy, priced, count, runtime)
    segments = np.flatnonzero(run.layout.choices >= 0).tolist()
    guesses, deviation = _outer_guesses(run, segments)
    times = np.array([node.time for node in problem.nodes if node.may_stop])
    shared = run.source.normals.offsets[run.source.steps.ending_at(times) + 1].tolist()
    stopped, greatest, blocks, widest = np.zeros(count), np.zeros(count), 0, deviation
    for segment, slots, guess in zip(segments, shared, guesses, strict=True):
        # A path that has ended has nothing to choose, and one that is far behind cannot catch up.
        (live,) = ((guess != 0) & (stopped > greatest - widest)).nonzero()
        if not len(live):
            continue
        margins = np.maximum(np.abs(guess[live]) + greatest[live] - stopped[live], 1e-12)
        groups = np.ceil(np.minimum((_CLEARANCE * deviation / margins) ** 2 / _GROUP + 0.5, _MOST_GROUPS))
        owners = live.repeat(groups.astype(np.int64))
        firsts = range(0, len(owners), BLOCK // _GROUP)
        items = [
            _InnerBlock(blocks + number, segment, slots, owners[first : first + firsts.step])
            for number, first in enumerate(firsts)
        ]
        works = [work * _GROUP * len(item.owners) for item in items]
        scratch = run.source.scratch_bytes
        values = np.concatenate(
            list(
                runtime.run(_inner_values, run, items, works, scratch=scratch, pointer="/method/upper_bound")
            )
        )
        blocks, deviation = blocks + len(items), float(np.sqrt(values.var(axis=1, ddof=1).mean()))
        going_on = np.bincount(owners, values.mean(axis=1), count)[live] / groups
        stops = guess[live] < 0
        greatest[live] = np.maximum(greatest[live], stopped[live] - np.where(stops, 0.0, going_on))
        stopped[live] += np.where(stops, going_on, 0.0)
    return np.asarray(problem.unit * np.maximum(greatest, stopped).reshape(SCRAMBLINGS, -1).mean(axis=1))


def _prepared(
    problem: StoppingProblem, policy: Policy, priced: PathSource, count: int, runtime: Runtime
) -> tuple[_Paths, float]:
    """The problem ready to run, and the work of one path."""
    sheet = Sheet(problem.grid, runtime)
    sheet.hedging_times = priced.hedging_times
    layout, outputs = problem.declare(sheet), np.array([sheet.new_column() for _ in range(3)])
    source = PathSource(sheet, priced.steps, priced.evolver, priced.seed, priced.real, priced.normals)
    work = source.work + sum(stage.finish(source, runtime) for stage in sheet.stages())
    work += hedging_work(problem.basis, layout)
    runtime.charge(count * work, 8.0 * count * source.normals.slots, "/method/upper_bound")
    tiles: list[Reals] = []
    for _, normals in source.draws(_OUTER, range(1)):
        if len(tiles) * TILE < count:
            tiles += list(normals.copy())
    outer = np.concatenate(tiles[: count // TILE], axis=1)
    return _Paths(problem.basis, layout, policy, source, sheet.stages(), outputs, outer), work


def _outer_guesses(run: _Paths, segments: list[int]) -> tuple[Matrix, float]:
    """The rule's values of going on, shape (dates, outer paths), and the deviation that the hedges leave."""
    basis, layout, policy, real = run.basis, run.layout, run.policy, run.source.real
    normals = aligned_empty((1, len(run.outer_normals), TILE), np.float32)
    table = aligned_empty((1, run.source.columns, TILE), real)
    regressors = aligned_empty((LINEAR_REGRESSORS + basis.rule_terms, 1, TILE), real)
    guesses, hedged = np.empty((len(segments), run.outer_normals.shape[1])), []
    for first in range(0, guesses.shape[1], TILE):
        normals[0] = run.outer_normals[:, first : first + TILE]
        run.fill(normals, table)
        write_bounds(basis, layout, policy, run.outputs, np.empty((0, TILE), real), table)
        hedged.append(table[0, run.outputs[0]].copy())
        for date, segment in enumerate(segments):
            write_regressors(
                basis, layout, policy, segment, layout.starts[segment + 1] - 1, table, regressors
            )
            guesses[date, first : first + TILE] = policy.rules[segment] @ regressors[:, 0]
    return guesses, float(np.std(hedged))


def _inner_values(run: _Paths, item: _InnerBlock) -> Matrix:
    """On each inner path, the hedged value of going on at the date, shape (groups, _GROUP)."""
    layout, policy = _after(run.layout, run.policy, item.segment)
    owners, real = item.owners.repeat(_GROUP), run.source.real
    values, done = np.empty(BLOCK), 0
    table = aligned_empty((run.source.batch_tiles(), run.source.columns, TILE), real)
    for _, normals in run.source.draws(_INNER, range(item.block, item.block + 1)):
        tiles = min(len(normals), -((done - len(owners)) // TILE))
        own = np.resize(owners[done : done + tiles * TILE], (tiles, TILE))
        normals[:tiles, : item.shared_slots] = run.outer_normals[: item.shared_slots, own].transpose(1, 0, 2)
        run.fill(normals[:tiles], table[:tiles])
        write_bounds(run.basis, layout, policy, run.outputs, np.empty((0, TILE), real), table[:tiles])
        values[done : done + own.size] = table[:tiles, run.outputs[0]].ravel()
        if (done := done + own.size) >= len(owners):
            break
    return values[: len(owners)].reshape(-1, _GROUP)


def _after(layout: ProblemColumns, policy: Policy, segment: int) -> tuple[ProblemColumns, Policy]:
    """The problem of one who has just gone on at the end of this segment."""
    choices, flows = layout.choices[segment:].copy(), layout.flows[segment:].copy()
    hedges = policy.hedges[segment:].copy()
    choices[0], flows[0, 0], hedges[0] = -1, -1, 0.0
    later = layout._replace(
        starts=layout.starts[segment:],
        aims=layout.aims[segment:] - segment,
        choices=choices,
        strikes=layout.strikes[segment:],
        flows=flows,
    )
    return later, Policy(policy.centres[segment:], policy.scales[segment:], policy.rules[segment:], hedges)
