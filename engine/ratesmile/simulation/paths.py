"""A source of paths: a sheet's rows under one evolver, for any tiles of any stream of normals."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from ratesmile.base.arrays import Flags, Indices, Matrix, Reals, Vector
from ratesmile.market.grid import Grid
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.normals import NormalPlan, bridge_plan, draw_normals, stream_key
from ratesmile.numerics.vector_math import aligned_empty
from ratesmile.simulation.column_kernels import reverse_copies, write_known
from ratesmile.simulation.evolver import Evolver
from ratesmile.simulation.observations import Observations, Row
from ratesmile.simulation.recording import PathPlan
from ratesmile.simulation.settings import BLOCK
from ratesmile.simulation.steps import Steps

SCRAMBLINGS = 16  # independent sets of points, whose spread gives the standard error
TILES_PER_BLOCK = BLOCK // TILE
VALUATION = 0  # the purpose of the paths that prices come from; each other purpose has its own normals

_BATCH_BYTES = 2e6  # stays in the core's own cache
_LARGEST_PAIRED_TILE = 4e6  # in bytes. Two at a time make threads wait for Python's lock half as often


class PathSource:
    """Draws normals, and evolves them into the columns that a sheet observes."""

    def __init__(
        self,
        sheet: Observations,
        steps: Steps,
        evolver: Evolver,
        seed: int,
        real: Any,
        shared: NormalPlan | None = None,
    ) -> None:
        """Several sources take the same normals if they have a `shared` plan, which may hold spare ones."""
        self.steps, self.seed, self.real = steps, seed, real
        self.columns, self.hedging_times = sheet.columns, sheet.hedging_times
        self.normals = shared or bridge_plan(steps.times, evolver.drivers, evolver.importance, evolver.clock)
        ends = steps.ending_at(np.array([row.time for row in sheet.rows]))
        # Today's values are the same on every path, so no kernel writes them.
        self._constants = {
            row.column: float(row.weights @ sheet.grid.bonds[row.bonds])
            for row, end in zip(sheet.rows, ends, strict=True)
            if end < 0
        }
        self._copies = np.empty((0, 2), np.int64)  # a column, and the one that it copies
        accounts, volatilities = (self._by_step(columns) for columns in (sheet.accounts, sheet.volatilities))
        states = np.full((len(steps), sheet.grid.periods if sheet.states else 0), -1)
        for period, columns in sheet.states.items():
            states[:, period] = self._by_step(columns)
        self.evolver = evolver.with_states(states)  # even with none: it may have served another sheet
        self.constant_columns = np.array(list(self._constants), np.int64)
        self._constant_values = np.array(list(self._constants.values()), float)
        due = [index for index in np.argsort(ends, kind="stable") if ends[index] >= 0]
        rows = [sheet.rows[index] for index in due]
        first, last = steps.ending_at(np.array([f(sheet.accounts, default=0.0) for f in (min, max)]))
        numbers = np.arange(len(steps))
        accruing = (first <= numbers) & (numbers <= last)
        self.plan = PathPlan(
            periods=steps.periods,
            moving=_moving(sheet, rows, steps.periods[ends[due]], steps, accruing),
            slots=self.normals.offsets,
            last_bonds=_last_bonds(rows, ends[due], steps),
            row_starts=np.searchsorted(ends[due], np.arange(len(steps) + 1)),
            row_columns=np.array([row.column for row in rows], np.int64),
            weight_starts=np.cumsum([0, *(len(row.bonds) for row in rows)]),
            weight_bonds=np.concatenate([np.empty(0, np.int64), *(row.bonds for row in rows)]),
            weights=np.concatenate([np.empty(0), *(row.weights for row in rows)]).astype(real),
            accruing=accruing,
            accrual_terms=accrual_terms(sheet.grid, steps),
            account_columns=accounts,
            volatility_columns=volatilities,
        )

    @property
    def work(self) -> float:
        """The work of drawing and evolving one path, and of writing its rows."""
        return self.evolving_work + 0.2 * len(self.plan.weights)

    @property
    def evolving_work(self) -> float:
        """The part of `work` that does not depend on the sheet's rows."""
        return self.evolver.work + 2 * self.normals.slots

    @property
    def scratch_bytes(self) -> float:
        return self.batch_tiles() * self.tile_bytes

    @property
    def tile_bytes(self) -> float:
        """The memory of one tile's normals and table."""
        return TILE * 4.0 * (self.normals.slots + self.columns + 1)

    def empty_table(self) -> Reals:
        return aligned_empty((self.batch_tiles(), self.columns, TILE), self.real)

    def evolve(self, normals: Reals, table: Reals) -> None:
        """Write the sheet's rows, accounts and volatilities."""
        self.evolver.evolve(self.plan, normals, table)
        self.complete(table)

    @property
    def completed_columns(self) -> Indices:
        """The columns that `complete` writes."""
        return np.concatenate([self.constant_columns, self._copies[:, 0]])

    def complete(self, table: Reals) -> None:
        """Write the columns that no kernel does."""
        write_known(self.constant_columns, self._constant_values, self._copies, table)

    def reverse_complete(self, adjoints: Reals) -> None:
        """The reverse of `complete`. It leaves the adjoint of each constant in its column."""
        reverse_copies(self._copies, adjoints)

    def writing_only(self, needed: Flags) -> tuple["PathSource", Indices]:
        """A source for a reverse sweep of these columns alone, and which of the plan's weights it keeps."""
        plan, needed = self.plan, np.append(needed, False)  # a step with no account has the column −1
        for column, twin in self._copies:
            needed[twin] |= needed[column]
        rows, counts = needed[plan.row_columns], np.diff(plan.weight_starts)
        entries, row_starts = np.flatnonzero(np.repeat(rows, counts)), np.cumsum([0, *rows])[plan.row_starts]
        has_rows = np.diff(row_starts) > 0
        busy = np.flatnonzero(has_rows | needed[plan.account_columns] | needed[plan.volatility_columns])
        narrow = copy.copy(self)
        narrow.evolver = self.evolver.without_shortcuts()
        narrow.plan = plan._replace(
            periods=plan.periods[: busy.max(initial=-1) + 1],  # a kernel takes a step for each of these
            last_bonds=np.where(has_rows, plan.last_bonds, -1),
            row_starts=row_starts,
            row_columns=plan.row_columns[rows],
            weight_starts=np.cumsum([0, *counts[rows]]),
            weight_bonds=plan.weight_bonds[entries],
            weights=plan.weights[entries],
        )
        return narrow, entries

    def draws(self, purpose: int, blocks: range) -> Iterator[tuple[Indices, Reals]]:
        """Each batch's scramblings and normals."""
        scramblings, tiles = place_tiles(range(blocks.start * TILES_PER_BLOCK, blocks.stop * TILES_PER_BLOCK))
        return self.draw_tiles(purpose, scramblings, tiles, self.batch_tiles())

    def draw_tiles(
        self, purpose: int, scramblings: Indices, tiles: Indices, size: int
    ) -> Iterator[tuple[Indices, Reals]]:
        """Scramblings and normals, `size` tiles at a time, for each tile `tiles[i]` of `scramblings[i]`."""
        key = stream_key(self.seed, purpose)
        normals = aligned_empty((size, self.normals.slots, TILE), np.float32)
        for first in range(0, len(tiles), size):
            batch = slice(first, first + size)
            draw_normals(self.normals, key, scramblings[batch], tiles[batch], normals)
            yield scramblings[batch], normals[: len(tiles[batch])]

    def batch_tiles(self) -> int:
        """How many tiles a batch holds: a power of two, so that it divides a block."""
        fewest = 2 if self.tile_bytes < _LARGEST_PAIRED_TILE else 1
        fitting = int(min(max(_BATCH_BYTES / self.tile_bytes, fewest), TILES_PER_BLOCK))
        return 1 << (fitting.bit_length() - 1)

    def _by_step(self, columns: dict[float, int]) -> Indices:
        by_step = np.full(len(self.steps), -1)
        for step, column in zip(self.steps.ending_at(np.array(list(columns))), columns.values(), strict=True):
            if step < 0:
                self._constants[column] = 0.0
            elif by_step[step] >= 0:  # two times that differ only by rounding
                self._copies = np.vstack([self._copies, [column, by_step[step]]])
            else:
                by_step[step] = column
        return by_step


def place_tiles(tiles: range) -> tuple[Indices, Indices]:
    """The scrambling of each of a simulation's tiles, and its number within that scrambling.

    A block holds the same number of points of each scrambling, so any whole blocks are balanced.
    """
    numbers, share = np.arange(tiles.start, tiles.stop), TILES_PER_BLOCK // SCRAMBLINGS
    return numbers // share % SCRAMBLINGS, numbers // TILES_PER_BLOCK * share + numbers % share


def _last_bonds(rows: list[Row], ends: Indices, steps: Steps) -> Indices:
    last = np.full(len(steps), -1)
    for row, step in zip(rows, ends, strict=True):
        assert not len(row.bonds) or row.bonds[0] >= steps.periods[step], (
            "a row holds a bond that has matured"
        )
        last[step] = max(last[step], row.bonds[-1] if len(row.bonds) else 0)
    return last


def _moving(sheet: Observations, rows: list[Row], periods: Indices, steps: Steps, accruing: Flags) -> Indices:
    """The range of periods whose forwards each step must evolve, given the periods in which rows are due.

    Only an account, or a bond within the running period, reads that period's rate.
    """
    if sheet.volatilities:
        return np.column_stack([steps.periods, np.full(len(steps), sheet.grid.periods)])
    read = [period for row, period in zip(rows, periods.tolist(), strict=True) if period in row.bonds[:1]]
    idle = ~np.isin(steps.periods, [*read, *steps.periods[accruing]])
    stop = max([steps.periods.max(initial=0) + 1, *(row.bonds.max(initial=0) for row in rows)])
    return np.column_stack([steps.periods + idle, np.full(len(steps), stop)])


def accrual_terms(grid: Grid, steps: Steps) -> Matrix:
    """D(start) / D(end) − 1 of each step, as a ratio of two lines in x = D(j) / D(j + 1) − 1."""
    period = steps.periods

    def line(times: Vector) -> tuple[Vector, Vector]:
        earlier_share = (grid.times[period + 1] - times) / grid.accruals[period]
        today = grid.market.discount.discounts(times)
        slope = today * earlier_share / grid.bonds[period]
        return slope + today * (1 - earlier_share) / grid.bonds[period + 1], slope

    (start_level, start_slope), (end_level, end_slope) = line(steps.times[:-1]), line(steps.times[1:])
    return np.column_stack([start_level - end_level, start_slope - end_slope, end_level, end_slope])
