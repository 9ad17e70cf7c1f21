"""Cash settlement at the par yield: the annuity of a flat curve at the swap rate, and its payoff on paths."""

import math

import numpy as np

from ratesmile.base.arrays import Reals
from ratesmile.base.runtime import Runtime
from ratesmile.market.swaps import Swap
from ratesmile.products.option_kernels import write_par_yield_options
from ratesmile.products.option_payoffs import ListedStage
from ratesmile.simulation.paths import PathSource
from ratesmile.simulation.sheet import Sheet

_PERIOD_WORK = 0.3


def cash_periods(swap: Swap) -> list[tuple[float, float]]:
    """Each fixed period's length, which ignores the day count, and its notional."""
    return [(swap.nominal(end - start), notional) for start, end, _, notional, _ in swap.fixed.tolist()]


def cash_annuity(swap: Swap, rate: float) -> float:
    """As of the swap's start. NaN at a rate so negative that it gives no discount factor."""
    annuity = 0.0
    for length, notional in reversed(cash_periods(swap)):
        growth = 1 + length * rate
        annuity = (annuity + length * notional) / growth if growth > 0 else math.nan
    return annuity


class ParYieldStage(ListedStage):
    order, entry_work = 10, 0.5

    def __init__(self) -> None:
        super().__init__()
        self._periods: list[tuple[float, float]] = []
        self._spans: dict[Swap, tuple[int, int]] = {}

    def add_option(self, sheet: Sheet, swap: Swap, inputs: tuple[int, ...], terms: tuple[float, ...]) -> int:
        """Inputs: the floating leg, the annuity and the paying bond. Terms: the strike, calls and puts."""
        if swap not in self._spans:
            self._spans[swap] = (len(self._periods), len(self._periods) + len(swap.fixed))
            self._periods += cash_periods(swap)
        return self.add(sheet, (*inputs, *self._spans[swap]), terms)

    def finish(self, source: PathSource, runtime: Runtime) -> float:
        self.periods = np.array(self._periods)
        work = super().finish(source, runtime)
        return work + _PERIOD_WORK * float((self.columns[:, 4] - self.columns[:, 3]).sum())

    def fill(self, normals: Reals, table: Reals) -> None:
        write_par_yield_options(self.columns, self.terms, self.periods, table)
