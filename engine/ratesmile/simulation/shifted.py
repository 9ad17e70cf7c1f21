"""The paths of a slightly moved curve, read off the base's paths with no evolution, in any model.

If a period's growth G = 1 + θR is G₀ today, and the move makes that G₀′ and multiplies its volatility
by r, then on each path G′ = G₀′ + r (G − G₀). The bonds are the base's, times the products of G / G′.
That leaves out how the drifts move, so `paired` corrects it on a sample of evolved paths.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Flags, Indices, Reals, Vector
from ratesmile.base.units import SAME_TIME
from ratesmile.market.grid import Grid
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import Lanes, full, load, maximum, minimum, store
from ratesmile.numerics.vector_math import lane_rows
from ratesmile.simulation.paths import PathSource
from ratesmile.simulation.recording import PathPlan, record_rows
from ratesmile.simulation.sheet import Sheet
from ratesmile.simulation.steps import Steps

_MOST_BONDS = 4_000  # past this the base's table leaves the cache, and evolving is no slower
_GREATEST_RATIO = 2.0  # of G₀ / G: only a path with a vanishing bond passes it


class Marks(NamedTuple):
    """Where the base's table holds its bonds: at every grid time and every event."""

    steps: Indices  # (marks,) the step that ends there
    periods: Indices  # (marks,) the period that runs just after it
    opens: Flags  # (marks,) whether that period starts there
    starts: Indices  # (marks + 1,) into `columns`
    columns: Indices  # of the bonds from that period's start on


class Shift(NamedTuple):
    scales: Reals  # (periods + 1,) each bond today, over the base's
    growths: Reals  # (periods,) G₀
    slopes: Reals  # (periods,) of G / G′ over today's, in G₀ / G
    accounts: Indices  # (marks, 2) the account's column and the base's, or −1
    accrued: Reals  # (marks, 2) the move of the log account at today's rates, and the period's share run


def record_bonds(base: Sheet, sheets: Sequence[Sheet], steps: Steps) -> Marks | None:
    """Have the base write the bonds that these sheets' rows hold, unless they are too many."""
    grid, lasts = base.grid, np.full(len(steps), -1)
    at_grid_times = np.flatnonzero(np.diff(steps.periods))
    lasts[at_grid_times] = lasts[steps.ending_at(np.array([t for t in base.accounts if t > SAME_TIME]))] = 0
    for sheet in sheets:
        rows = [row for row in sheet.rows if row.time > SAME_TIME]
        ends = steps.ending_at(np.array([row.time for row in rows]))
        np.maximum.at(lasts, ends, np.array([row.bonds.max(initial=0) for row in rows], np.int64))
    marked = np.flatnonzero(lasts >= 0)
    times = steps.times[marked + 1]
    periods = grid.period_of(times)
    counts = np.maximum(lasts[marked], periods + 1) + 1 - periods
    if not 0 < counts.sum() <= _MOST_BONDS:
        return None
    units = np.eye(grid.periods + 1)
    columns = [
        base.row(time, units[bond]).column
        for time, first, count in zip(times.tolist(), periods.tolist(), counts.tolist(), strict=True)
        for bond in range(first, first + count)
    ]
    opens = periods > steps.periods[marked]
    return Marks(marked, periods, opens, np.cumsum([0, *counts]), np.array(columns))


def observes_alike(sheet: Sheet, base: Sheet) -> bool:
    """Whether it holds the base's book, so that the base's table has all that it reads."""
    own, bases = ({key: set(each) for key, each in _observed(one).items()} for one in (sheet, base))
    is_same_book = len(sheet.estimates) == len(base.estimates) and sheet.events() == base.events()
    return is_same_book and own == bases and np.array_equal(sheet.grid.times, base.grid.times)


class ShiftedPaths:
    def __init__(
        self, sheet: Sheet, source: PathSource, base: Sheet, marks: Marks, vol_ratios: Vector
    ) -> None:
        """`vol_ratios` holds each period's r."""
        self._source, self._marks, bases = source, marks, _observed(base)
        pairs = {
            key: [(column, bases[key][time]) for time, column in columns.items()]
            for key, columns in _observed(sheet).items()
        }
        self._copies = np.array([pair for each in pairs.values() for pair in each], np.int64).reshape(-1, 2)
        grid, steps = base.grid, source.steps
        accounts, accrued = np.full((len(marks.steps), 2), -1), np.zeros((len(marks.steps), 2))
        for time, pair in zip(sheet.accounts, pairs["accounts"], strict=True):
            if time > SAME_TIME:
                mark = marks.steps.searchsorted(steps.ending_at(np.array(time)))
                period = marks.periods[mark]
                move = np.log(grid.market.discount.discount(time) / sheet.grid.market.discount.discount(time))
                accounts[mark], accrued[mark] = (
                    pair,
                    (move, (time - grid.times[period]) / grid.accruals[period]),
                )
        growths = _growths(grid)
        numbers = (sheet.grid.bonds / grid.bonds, growths, vol_ratios * growths / _growths(sheet.grid) - 1)
        scales, growths, slopes = (each.astype(source.real) for each in numbers)
        self._shift = Shift(scales, growths, slopes, accounts, accrued.astype(source.real))

    @property
    def work(self) -> float:
        """For one path."""
        return 0.6 * len(self._marks.columns) + 0.2 * len(self._source.plan.weights) + 0.2 * len(self._copies)

    def write(self, bases_table: Reals, table: Reals) -> None:
        """In place of `PathSource.evolve`."""
        table[:, self._copies[:, 0]] = bases_table[:, self._copies[:, 1]]
        shift_bonds(self._marks, self._shift, self._source.plan, bases_table, table)
        self._source.complete(table)


def _observed(sheet: Sheet) -> dict[str | int, dict[float, int]]:
    observed: dict[str | int, dict[float, int]] = {"accounts": sheet.accounts, "vols": sheet.volatilities}
    return observed | dict(sheet.states.items())


def _growths(grid: Grid) -> Vector:
    return grid.bonds[:-1] / grid.bonds[1:]


@inline
def _shrinkage(shift: Shift, period: int, earlier: Lanes, later: Lanes) -> Lanes:
    """G / G′ over its value today, to first order, from the bonds to the period's two ends."""
    ratio = minimum(maximum(shift.growths[period] * later / earlier, 0.0), _GREATEST_RATIO)
    shrinkage: Lanes = 1.0 + shift.slopes[period] * (ratio - 1.0)
    return shrinkage


@kernel
def shift_bonds(marks: Marks, shift: Shift, plan: PathPlan, base: Reals, table: Reals) -> None:
    bonds = lane_rows(len(shift.scales), table.dtype)
    for tile in range(len(table)):
        held = fixed = full(
            1.0, table.dtype
        )  # the product over the periods that have fixed, and its last term
        for mark, step in enumerate(marks.steps):
            running, columns = marks.periods[mark], marks.columns[marks.starts[mark] : marks.starts[mark + 1]]
            earlier, later = load(base, (tile, columns[0])), load(base, (tile, columns[1]))
            shrinkage = _shrinkage(shift, running, earlier, later)
            if marks.opens[mark]:
                held, fixed = held * shrinkage, shrinkage
            store(bonds, running, earlier * shift.scales[running] * held / shrinkage)
            store(bonds, running + 1, later * shift.scales[running + 1] * held)
            factor = held
            for place in range(2, len(columns)):
                earlier, later = later, load(base, (tile, columns[place]))
                factor = factor * _shrinkage(shift, running + place - 1, earlier, later)
                store(bonds, running + place, later * shift.scales[running + place] * factor)
            record_rows(plan, step, bonds, table, tile)
            if shift.accounts[mark, 0] >= 0:
                move = (1.0 - held) + (1.0 - shift.accrued[mark, 1]) * (fixed - 1.0) + shift.accrued[mark, 0]
                store(
                    table, (tile, shift.accounts[mark, 0]), load(base, (tile, shift.accounts[mark, 1])) + move
                )
