"""Capped swap rates, and what is paid on them, as columns of a simulation."""

from collections.abc import Sequence
from typing import NamedTuple

from ratesmile.base.arrays import Reals
from ratesmile.market.swaps import Fixing
from ratesmile.products.cms_kernels import write_capped_rates, write_cms_payoffs
from ratesmile.products.option_payoffs import ListedStage, RateLegs, declare_legs
from ratesmile.simulation.sheet import Control, Sheet


class CappedRateStage(ListedStage):
    order, entry_work = 5, 0.4

    def fill(self, normals: Reals, table: Reals) -> None:
        write_capped_rates(self.columns, self.terms, table)


class CmsPayoffStage(ListedStage):
    order, entry_work = 10, 0.3

    def fill(self, normals: Reals, table: Reals) -> None:
        write_cms_payoffs(self.columns, self.terms, table)


class CappedRate(NamedTuple):
    column: int  # the rate itself, not deflated. A stage that reads it needs an order above 5
    legs: RateLegs  # control variates for whatever is paid on it


def declare_capped_rate(sheet: Sheet, fixing: Fixing, rate_cap: float) -> CappedRate:
    """min(swap rate, rate_cap) at the fixing's expiry. It is finite on every path."""
    legs = declare_legs(sheet, fixing)
    inputs = (legs.floating.column, legs.annuity.column)
    return CappedRate(sheet.stage(CappedRateStage).add(sheet, inputs, (rate_cap,)), legs)


def declare_cms_payoff(
    sheet: Sheet, rates: Sequence[CappedRate], bond: Control, gearing: float, fixed: float, floor: float
) -> int:
    """The column of max(gearing × index + fixed, floor) × bond. The floor may be minus infinity.

    The index is the one rate, or the first less the second.
    """
    inputs = (rates[0].column, rates[-1].column, bond.column)
    terms = (gearing, -gearing if len(rates) == 2 else 0.0, fixed, floor)
    return sheet.stage(CmsPayoffStage).add(sheet, inputs, terms)
