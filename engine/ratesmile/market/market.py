"""The market as posted, and as resolved: curves and a timeline that can value any swap."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Vector
from ratesmile.base.limits import Limits
from ratesmile.base.notices import Notices
from ratesmile.base.schema import NO_UNIT, Schema, doc
from ratesmile.base.units import SAME_TIME, show_years
from ratesmile.market.curve_kernels import leg_values
from ratesmile.market.curves import Curve
from ratesmile.market.discount_curve import DiscountCurve
from ratesmile.market.swaps import Swap
from ratesmile.market.timeline import Timeline, YearTimeline


class SwapValue(NamedTuple):
    forward: float
    annuity: float


class CashFlows(NamedTuple):
    times: Vector
    amounts: Vector


@dataclass(frozen=True, eq=False)
class ResolvedMarket:
    timeline: Timeline
    discount: DiscountCurve
    projection: DiscountCurve
    _values: dict[Swap, SwapValue] = field(default_factory=dict, init=False)

    def value(self, swap: Swap) -> SwapValue:
        if swap not in self._values:
            floating, annuity = leg_values(
                swap.floating, swap.fixed, self.discount.nodes, self.projection.nodes
            )
            self._values[swap] = SwapValue(floating / annuity, annuity)
        return self._values[swap]

    def growth_factors(self, swap: Swap) -> Vector:
        """What multiplies each floating period's growth on the discount curve: fixings and the spread."""
        leg = swap.floating
        factors: Vector = 1 + leg["accrued"]
        if self.projection is not self.discount:
            starts, ends = (
                self.projection.log_discounts(times) - self.discount.log_discounts(times)
                for times in (leg["start"], leg["end"])
            )
            factors *= np.exp(starts - ends)
        return factors

    def floating_flows(self, swap: Swap) -> CashFlows:
        """The floating leg as fixed amounts of bonds. The spread and the payment lag keep today's values."""
        leg = swap.floating
        has_fixed = leg["start"] >= leg["end"]
        starts, ends = (np.where(has_fixed, leg["payment"], leg[name]) for name in ("start", "end"))
        size = leg["notional"] * self.discount.discounts(leg["payment"]) / self.discount.discounts(ends)
        return CashFlows(
            np.concatenate([starts, ends]), np.concatenate([size * self.growth_factors(swap), -size])
        )

    def warn_past_curves(self, time: float, notices: Notices) -> None:
        """Call it with the last time that the request needs."""
        curves = {self.projection: "projection_curve", self.discount: "curve"}
        for curve, name in curves.items():
            if time > curve.known_until + SAME_TIME:
                message = (
                    f"the curve ends at {show_years(curve.known_until)}; "
                    f"its last forward rate continues to {show_years(time)}"
                )
                notices.add("extrapolated_curve", f"/market/{name}", message)


class Market(Schema):
    """Today's curve."""

    curve: Curve = doc("The discount curve.", NO_UNIT, {"type": "flat", "rate": "4%"})

    def resolve(self, limits: Limits, notices: Notices, pointer: str = "/market") -> ResolvedMarket:
        timeline = YearTimeline(limits)
        discount = self.curve.resolve(timeline, f"{pointer}/curve")
        return ResolvedMarket(timeline, discount, discount)


EXAMPLE_MARKET = {"curve": {"type": "flat", "rate": "4%"}}
