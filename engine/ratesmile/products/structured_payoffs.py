"""Structured coupons, as columns of a simulation."""

from ratesmile.base.arrays import Reals
from ratesmile.base.units import SAME_TIME
from ratesmile.market.swaps import Fixing
from ratesmile.products.cms_index import forward_of
from ratesmile.products.cms_payoffs import declare_capped_rate
from ratesmile.products.option_payoffs import ListedStage
from ratesmile.products.structured import Formula, Period
from ratesmile.products.structured_kernels import write_coupons
from ratesmile.simulation.sheet import Control, Sheet


class CouponStage(ListedStage):
    order, entry_work = 10, 0.3

    def fill(self, normals: Reals, table: Reals) -> None:
        write_coupons(self.columns, self.terms, table)


def declare_coupon(
    sheet: Sheet, formula: Formula, period: Period, rate_cap: float
) -> tuple[int, tuple[Control, ...]]:
    """The column of the coupon's rate times the bond of its payment, and its controls."""
    bond = sheet.row(max(period.fixes, 0.0), sheet.grid.bond_weights(period.payment))
    fixed, columns, weights, controls = formula.fixed, [bond.column] * 2, [0.0, 0.0], [bond]
    for place, rate in enumerate(period.rates):
        weight = -formula.gearing if place else formula.gearing
        if isinstance(rate, Fixing) and rate.expiry > SAME_TIME:
            sheet.expiries.add(rate.expiry)
            capped = declare_capped_rate(sheet, rate, rate_cap)
            columns[place], weights[place] = capped.column, weight
            controls += capped.legs
        else:
            fixed += weight * min(forward_of(rate, sheet.grid.market), rate_cap)
    terms = (*weights, fixed, formula.floor, formula.cap)
    return sheet.stage(CouponStage).add(sheet, (*columns, bond.column), terms), tuple(controls)
