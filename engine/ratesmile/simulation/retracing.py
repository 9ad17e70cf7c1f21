"""Declares a book again in a market nearby, on the same columns, so that its rows can be compared.

Equal rows share a column, and rounding can decide whether two are equal. So the first declaration notes the
column of each row that is asked for, and a later one gives the same columns in the same order.
"""

import numpy as np

from ratesmile.base.arrays import Matrix, Reals, Vector
from ratesmile.base.runtime import Runtime
from ratesmile.market.grid import Grid
from ratesmile.simulation.adjoint import ACCRUAL_TERMS, CONSTANTS, WEIGHTS
from ratesmile.simulation.paths import PathSource, accrual_terms
from ratesmile.simulation.sheet import Control, Sheet

ROUNDING = 1e-12  # of a row's largest weight: far below what the smallest move of a curve does
_BYTES_PER_WEIGHT = 48.0  # in the base's rows, a moved sheet's, and their comparison


class NoSlope(Exception):
    """A move changes the simulation's form, or changes it too abruptly, for its adjoints to apply."""


class NotedSheet(Sheet):
    """A sheet that notes which column each request for a row got."""

    def __init__(self, grid: Grid, runtime: Runtime, shows_upper_bound: bool) -> None:
        super().__init__(grid, runtime, shows_upper_bound)
        self.asked: list[tuple[float, int]] = []  # each one's time and column
        self._weights: list[Vector] = []

    def row(self, time: float, weights: Vector) -> Control:
        found = super().row(time, weights)
        self.asked.append((time, found.column))
        self._weights.append(weights)
        return found

    def weights(self) -> Matrix:
        """The weights of each row that was asked for, on all of the grid's bonds."""
        return np.array(self._weights).reshape(-1, self.grid.periods + 1)


class RetracedSheet(Sheet):
    """A sheet that gives each row the column that it had on another. It keeps the weights, and no `rows`."""

    def __init__(self, grid: Grid, runtime: Runtime, first: NotedSheet) -> None:
        super().__init__(grid, runtime, first.shows_upper_bound)
        self._first = first
        self._weights: list[Vector] = []
        self._controls: dict[int, Control] = {}

    def row(self, time: float, weights: Vector) -> Control:
        if len(self._weights) == len(self._first.asked):
            raise NoSlope
        first_time, column = self._first.asked[len(self._weights)]
        if first_time != time or (column not in self._controls and column != self.new_column()):
            raise NoSlope
        if column not in self._controls:
            self._controls[column] = Control(column, float(weights @ self.grid.bonds))
        self._weights.append(weights)
        return self._controls[column]

    def weights(self) -> Matrix:
        """The weights of each row that was asked for, once all has been declared as it was at first."""
        first = self._first
        is_same = len(self._weights) == len(first.asked) and self.columns == first.columns
        if not (is_same and list(self.declared) == list(first.declared) and _form(self) == _form(first)):
            raise NoSlope
        return np.array(self._weights).reshape(-1, self.grid.periods + 1)


class RowInputs:
    """Finds the numbers that a source of paths took from its sheet, among the rows of a retraced one."""

    def __init__(self, noted: NotedSheet, source: PathSource, runtime: Runtime) -> None:
        runtime.reserve(_BYTES_PER_WEIGHT * len(noted.asked) * noted.grid.periods, "/instruments")
        plan, asked = source.plan, np.array([column for _, column in noted.asked], np.int64)
        firsts = np.zeros(noted.columns, np.int64)  # the first request that got each column
        firsts[asked[::-1]] = np.arange(len(asked))[::-1]
        self._steps, self._firsts = source.steps, firsts[asked]
        self._entries = np.repeat(firsts[plan.row_columns], np.diff(plan.weight_starts)), plan.weight_bonds
        constants = source.constant_columns
        self._is_row = np.isin(constants, asked)  # the other constants are accounts and states, at 0
        self._todays = firsts[constants[self._is_row]]

    def of(self, sheet: NotedSheet | RetracedSheet) -> dict[str, Reals]:
        """Those numbers on a sheet's market, named as their adjoints are."""
        rows, constants = sheet.weights(), np.zeros(len(self._is_row))
        held = np.zeros(rows.shape)
        held[self._entries], held[self._todays] = rows[self._entries], rows[self._todays]
        # A weight that was 0 has no adjoint, and rows that shared a column have only one between them.
        if (np.abs(rows - held[self._firsts]) > ROUNDING * np.abs(rows).max(axis=1, keepdims=True)).any():
            raise NoSlope
        constants[self._is_row] = rows[self._todays] @ sheet.grid.bonds
        terms = accrual_terms(sheet.grid, self._steps)
        return {WEIGHTS: rows[self._entries], CONSTANTS: constants, ACCRUAL_TERMS: terms}


def _form(sheet: Sheet) -> list[list[int]]:
    return [[column, *(each.column for each in controls)] for column, controls in sheet.estimates]
