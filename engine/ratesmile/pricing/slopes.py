"""The slopes of simulated prices along any moves of the market and the model, by one reverse sweep.

The sweep gives a price's slope in every number that the kernels read. A move is then followed only as far
as those numbers: they are built again in double precision, a tiny step along it, with no path run.
Each path keeps its exercise decision, and the hedges and the control variates keep their coefficients.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ratesmile.base.arrays import Matrix, Reals, Vector
from ratesmile.base.errors import InvalidInput, Unpriceable
from ratesmile.models.dynamics import TermStructure
from ratesmile.pricing.book import Book, Valuation
from ratesmile.pricing.pricer import Context, Pricer
from ratesmile.pricing.seeds import SimulatedSums
from ratesmile.simulation.adjoint import (
    SWEEP_COST,
    WEIGHTS,
    Adjoints,
    Sweep,
    adjoint_bytes,
    payoff_inputs,
    sweep_all,
)
from ratesmile.simulation.gpu_sweeps import sweep_on_gpu
from ratesmile.simulation.paths import SCRAMBLINGS
from ratesmile.simulation.retracing import NoSlope, NotedSheet, RetracedSheet, RowInputs

_STEP_SHARE = 1e-3  # of a usual bump: so small that one side will do, and still far above rounding
_STEEP = 3e-5  # a table's change over its size; a parameter's step is usually some 2e-6 of itself
_BEND, _WIDE_BEND = 0.01, 0.2  # how far a second step may differ from the first: a tiny one, and a whole bump
_WAVE_BYTES = 3e8  # of adjoints held at once
_TABLE_WORK, _ROW_WORK = 3e6, 3e4  # of building an evolver's tables, and of declaring one row


class SweptMove(NamedTuple):
    """A direction in which the market and the model can move."""

    at: Callable[[float], TermStructure]  # the model on its market, so far along; may raise InvalidInput
    step: float  # the size of a usual bump
    is_noisy: bool = False  # whether `at` is solved to a tolerance that a tiny step would drown in


class Slopes(NamedTuple):
    """What a sweep found along each move."""

    samples: Matrix  # (sums, moves, SCRAMBLINGS) independent estimates, for each unit of a move's amount
    unusable: list[int]  # the moves that have no usable slope. Their samples are 0: bump them


def sweep_work(valuation: Valuation, weights: Matrix) -> float:
    """Roughly the work of `book_slopes`, less that of its moves. Each sum evolves the paths again."""
    estimates = valuation.estimates()
    assert estimates.source
    evolving = estimates.source.evolving_work
    return SWEEP_COST * estimates.paths * (estimates.path_work + (len(weights) - 1) * evolving)


def book_slopes(
    book: Book, valuation: Valuation, context: Context, weights: Matrix, moves: Sequence[SweptMove]
) -> Slopes:
    """The slopes of weighted sums of the simulated trades' prices, notionals included.

    `weights` (sums, trades) has a row for each sum. A trade that failed or was not simulated counts as 0.
    """
    chain, runtime = _Chain(book, valuation, context, weights), context.runtime
    samples, estimates = np.zeros((len(weights), len(moves), SCRAMBLINGS)), valuation.estimates()
    for sums, sweeps in chain.waves() if moves else ():
        adjoints = (sweep_on_gpu if estimates.is_on_gpu else sweep_all)(sweeps, estimates.paths, runtime)
        for number, move in enumerate(runtime.each(moves, _TABLE_WORK, pointer="/measures")):
            try:
                samples[sums, number] = chain.slopes(move, sums, adjoints)
            except NoSlope:
                samples[sums, number] = np.nan
    unusable = np.flatnonzero(~np.isfinite(samples).all(axis=(0, 2)))
    samples[:, unusable] = 0.0
    return Slopes(samples, unusable.tolist())


class _Inputs(NamedTuple):
    """All of a simulation that a move can change."""

    tables: dict[str, Reals]  # named as their adjoints are
    direct: Matrix | None = None  # (sums, SCRAMBLINGS) the sums with the paths held, less a constant


class _Chain:
    """The inputs of a finished simulation, and how each move changes them."""

    def __init__(self, book: Book, valuation: Valuation, context: Context, weights: Matrix) -> None:
        self._context, self._estimates, model = context, valuation.estimates(), context.model.term_structure()
        assert valuation.sheet and self._estimates.source
        self._sheet, self._source = valuation.sheet, self._estimates.source
        self._sums = SimulatedSums(book, valuation, context, weights)
        self._noted = NotedSheet(model.grid, context.runtime, self._sheet.shows_upper_bound)
        pricers = self._sums.declare(self._noted, model)
        self._rows = RowInputs(self._noted, self._source, context.runtime)
        self._seeds, self._on_means = self._sums.seeds(self._noted, pricers)
        self._payoffs_vary = bool(payoff_inputs(self._noted))
        self._base = self._with_book(self._model_tables(model), self._noted, pricers)

    def waves(self) -> Iterator[tuple[slice, list[Sweep]]]:
        """The sums' sweeps, as many at a time as memory allows."""
        wave: list[Sweep] = []
        for number, seeds in enumerate(self._seeds):
            self._context.runtime.check_cancelled()
            wave.append(Sweep(self._sheet, self._source, seeds))
            if number + 1 == len(self._seeds) or sum(map(adjoint_bytes, wave)) > _WAVE_BYTES:
                yield slice(number + 1 - len(wave), number + 1), wave
                wave = []

    def slopes(self, move: SweptMove, sums: slice, adjoints: list[Adjoints]) -> Matrix:
        """The slopes of some of the sums along a move, shape (sums, SCRAMBLINGS)."""
        step, sides = move.step * (1.0 if move.is_noisy else _STEP_SHARE), list[Matrix]()
        for amount in (step, -step):
            if move.is_noisy or not sides:
                with contextlib.suppress(InvalidInput, Unpriceable):
                    moved = self._inputs(move.at(amount))
                    changes = self._changes(moved.tables)
                    self._check_straight(move, amount, changes)
                    sides.append(self._first_order(changes, moved, sums, adjoints) / amount)
        if not sides:
            raise NoSlope
        return np.asarray(np.mean(sides, axis=0))

    def _first_order(
        self, changes: dict[str, Vector], moved: _Inputs, sums: slice, adjoints: list[Adjoints]
    ) -> Matrix:
        found = np.zeros((len(adjoints), SCRAMBLINGS))
        with np.errstate(all="ignore"):
            if moved.direct is not None and self._base.direct is not None:
                found += (moved.direct - self._base.direct)[sums]
            for own, (inputs, entries) in zip(found, adjoints, strict=True):
                for name in (name for name in changes if name in inputs):
                    own += inputs[name] @ (changes[name][entries] if name == WEIGHTS else changes[name])
        return found

    def _changes(self, tables: dict[str, Reals]) -> dict[str, Vector]:
        """How the tables differ from the base's, for those that do."""
        changes = {}
        for name, table in tables.items():
            if np.shape(table) != np.shape(base := self._base.tables[name]):
                raise NoSlope
            if (differs := table != base).any():  # a table may hold infinities
                changes[name] = np.subtract(table, base, out=np.zeros(table.shape), where=differs).ravel()
        return changes

    def _check_straight(self, move: SweptMove, amount: float, changes: dict[str, Vector]) -> None:
        """A table that changes steeply must do the same again. Near a singular correlation it does not."""
        base, scale = self._base.tables, 1 / _STEP_SHARE if move.is_noisy else 1.0
        steep = [
            name
            for name, change in changes.items()
            if name.startswith("model.") and np.abs(change).max() > scale * _STEEP * np.abs(base[name]).max()
        ]
        further = self._changes(self._model_tables(move.at(2 * amount))) if steep else {}
        for name in steep:
            bend = np.linalg.norm(further.get(name, 0.0) - 2 * changes[name])
            if not bend <= (_WIDE_BEND if move.is_noisy else _BEND) * np.linalg.norm(changes[name]):
                raise NoSlope

    def _inputs(self, model: TermStructure) -> _Inputs:
        tables = self._model_tables(model)
        if model.grid.market is self._context.market and not self._payoffs_vary:
            return _Inputs(tables)
        self._context.runtime.charge(_ROW_WORK * len(self._noted.asked), pointer="/measures")
        sheet = RetracedSheet(model.grid, self._context.runtime, self._noted)
        return self._with_book(tables, sheet, self._sums.declare(sheet, model))

    def _model_tables(self, model: TermStructure) -> dict[str, Reals]:
        return model.evolver(self._source.steps, np.float64).tables()

    def _with_book(
        self, tables: dict[str, Reals], sheet: NotedSheet | RetracedSheet, pricers: list[Pricer[Any]]
    ) -> _Inputs:
        """A model's tables, with those of the book as it is declared on a sheet."""
        tables = tables | self._rows.of(sheet) | payoff_inputs(sheet)
        means = np.array([each.mean for _, controls in sheet.estimates for each in controls])
        held = self._sums.read(pricers, self._estimates.samples)
        return _Inputs(tables, held + (self._on_means @ means)[:, None])
