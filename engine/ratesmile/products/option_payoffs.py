"""Options on swap rates, as columns of a simulation."""

from typing import ClassVar, NamedTuple

import numpy as np

from ratesmile.base.arrays import Reals
from ratesmile.base.runtime import Runtime
from ratesmile.market.swaps import Fixing
from ratesmile.products.option_kernels import write_compounded, write_options
from ratesmile.simulation.paths import PathSource
from ratesmile.simulation.sheet import Control, Sheet, Stage


class ListedStage(Stage):
    """A stage whose kernel takes, for each entry, a row of columns and a row of numbers."""

    entry_work: ClassVar[float]

    def __init__(self) -> None:
        self._outputs: dict[tuple[tuple[int, ...], tuple[float, ...]], int] = {}

    def add(self, sheet: Sheet, inputs: tuple[int, ...], terms: tuple[float, ...]) -> int:
        """The column of the result. Equal entries share one."""
        if (inputs, terms) not in self._outputs:
            self._outputs[inputs, terms] = sheet.new_column()
        return self._outputs[inputs, terms]

    def finish(self, source: PathSource, runtime: Runtime) -> float:
        self.columns = np.array(
            [(*inputs, output) for (inputs, _), output in self._outputs.items()], np.int64
        )
        self.terms = np.array([terms for _, terms in self._outputs], float)
        return self.entry_work * len(self.columns)


class CompoundedStage(ListedStage):
    order, entry_work = 0, 0.5

    def fill(self, normals: Reals, table: Reals) -> None:
        write_compounded(self.columns, self.terms, table)


class OptionStage(ListedStage):
    order, entry_work = 10, 0.2

    def fill(self, normals: Reals, table: Reals) -> None:
        write_options(self.columns, self.terms, table)


class RateLegs(NamedTuple):
    """A swap's deflated legs when its rate fixes. Their means are known, so both are control variates."""

    floating: Control
    annuity: Control


def declare_legs(sheet: Sheet, fixing: Fixing) -> RateLegs:
    grid, swap = sheet.grid, fixing.swap
    rate = grid.swap_rate(swap)
    annuity = sheet.row(fixing.expiry, rate.annuity)
    if fixing.compounds_from is None:
        return RateLegs(sheet.row(fixing.expiry, rate.floating), annuity)
    opens = float(swap.floating["start"][0])
    growth_factor, accrual = grid.market.growth_factors(swap)[0], swap.fixed["accrual"][0]
    inputs = (sheet.account(opens), sheet.account(fixing.expiry), annuity.column)
    column = sheet.stage(CompoundedStage).add(sheet, inputs, (growth_factor, 1 / accrual))
    return RateLegs(Control(column, float(rate.floating @ grid.bonds)), annuity)


def declare_time_value(sheet: Sheet, legs: RateLegs, strike: float) -> int:
    """The estimate of the option that is out of the money. With the legs as controls, parity is exact."""
    sign = 1.0 if strike * legs.annuity.mean >= legs.floating.mean else -1.0
    column = sheet.stage(OptionStage).add(sheet, (legs.floating.column, legs.annuity.column), (strike, sign))
    return sheet.estimate(column, legs)
