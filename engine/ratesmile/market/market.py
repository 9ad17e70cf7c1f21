"""The market as posted, and as resolved: curves and a timeline that can value any swap."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ratesmile.base.arrays import Vector
from ratesmile.base.errors import Unpriceable
from ratesmile.base.limits import Limits
from ratesmile.base.notices import Notices
from ratesmile.base.schema import NO_UNIT, Items, Schema, doc, refuse
from ratesmile.base.units import SAME_TIME, show_years
from ratesmile.market.conventions import CONVENTIONS, ConventionsName
from ratesmile.market.curve_kernels import batch_leg_values, leg_values
from ratesmile.market.curves import Curve
from ratesmile.market.dated_timeline import DatedTimeline
from ratesmile.market.days import DATE_UNIT, IsoDate, day_of, show_day
from ratesmile.market.discount_curve import DiscountCurve
from ratesmile.market.fixings import Fixings, History
from ratesmile.market.swap_fixings import SwapFixings, SwapHistory
from ratesmile.market.swaps import Swap
from ratesmile.market.timeline import OptionTerms, Timeline
from ratesmile.market.year_timeline import YearTimeline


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
        """Both are 0 for a swap that is over."""
        if (value := self._values.get(swap)) is None:
            floating, annuity = leg_values(
                swap.floating, swap.fixed, self.discount.nodes, self.projection.nodes
            )
            if not (annuity > 0 or swap.is_over):
                raise Unpriceable("the fixed leg accrues nothing by its day count, so the swap has no rate")
            value = self._values[swap] = SwapValue(floating / annuity if annuity else 0.0, annuity)
        return value

    def prepare_swaps(self, terms: Iterable[OptionTerms]) -> None:
        """Build and value together the swaps of many options."""
        if batch := self.timeline.prepare_swaps(terms):
            floating, annuities = batch_leg_values(
                *batch.legs, batch.firsts, self.discount.nodes, self.projection.nodes
            )
            if (annuities > 0).all():
                values = map(SwapValue, (floating / annuities).tolist(), annuities.tolist())
                self._values.update(zip(batch.swaps, values, strict=True))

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
    """Today's curves and, for trades with real dates, today's date and the market's conventions."""

    curve: Curve = doc("The discount curve.", NO_UNIT, {"type": "flat", "rate": "4%"})
    projection_curve: Curve | None = doc(
        "The curve that floating rates are read from; by default `curve`. Its par swaps are discounted on "
        "`curve`, which under `EUR-EURIBOR-6M` then holds `EUR-ESTR` swaps.",
        NO_UNIT,
        {"type": "flat", "rate": "4.2%"},
        default=None,
    )
    valuation_date: IsoDate | None = doc(
        "Today. Times are days from it over 365.", DATE_UNIT, "2025-07-02", default=None
    )
    conventions: ConventionsName | None = doc(
        "The calendar, lags and day counts that turn tenors into dates. Without them a tenor is plain years.",
        NO_UNIT,
        "USD-SOFR",
        default=None,
    )
    fixings: Fixings | None = doc(
        "Past values of the index, for trades that are under way.",
        NO_UNIT,
        {"dates": ["2025-06-30", "2025-07-01"], "values": [0.0445, 0.0444]},
        default=None,
    )
    swap_fixings: Items[SwapFixings] | None = doc(
        "Past values of swap rates, for CMS coupons that have fixed and are not yet paid.",
        NO_UNIT,
        [{"tenor": "10Y", "dates": ["2025-06-30"], "values": [0.0371]}],
        default=None,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.valuation_date is None:
            for name in ("conventions", "fixings", "swap_fixings"):
                if getattr(self, name) is not None:
                    refuse(f"is required with {name}, which have no meaning without a date", "valuation_date")
            return self
        series: dict[tuple[str | int, ...], Fixings | None] = {("fixings",): self.fixings}
        series |= {("swap_fixings", number): each for number, each in enumerate(self.swap_fixings or ())}
        for place, fixings in series.items():
            for index, date in enumerate(fixings.dates if fixings else ()):
                if date > self.valuation_date:
                    message = f"{date} is after the valuation date, {self.valuation_date}"
                    refuse(message, *place, "dates", index)
        return self

    def resolve(self, limits: Limits, notices: Notices, pointer: str = "/market") -> ResolvedMarket:
        timeline = self._timeline(limits, notices, pointer)
        if self.valuation_date is not None:
            today, place = day_of(self.valuation_date), f"{pointer}/swap_fixings"
            timeline.swap_history = SwapHistory(self.swap_fixings or (), today, place)
        return self.resolve_on(timeline, pointer)

    def resolve_on(self, timeline: Timeline, pointer: str = "/market") -> ResolvedMarket:
        """Only the curves. Swaps already resolved on `timeline` can be valued on the result."""
        if self.projection_curve is None:
            discount = self.curve.resolve(timeline, f"{pointer}/curve")
            return ResolvedMarket(timeline, discount, discount)
        discount = self.curve.resolve(timeline.discounting, f"{pointer}/curve")
        projection = self.projection_curve.resolve(timeline, f"{pointer}/projection_curve", discount)
        return ResolvedMarket(timeline, discount, projection)

    def _timeline(self, limits: Limits, notices: Notices, pointer: str) -> Timeline:
        if self.valuation_date is None:
            return YearTimeline(limits)
        today, history = day_of(self.valuation_date), History()
        if self.fixings:
            history.update(zip(map(day_of, self.fixings.dates), self.fixings.values, strict=True))
        if self.conventions is None:
            return YearTimeline(limits, today, history)
        timeline = DatedTimeline(today, CONVENTIONS[self.conventions], history, limits)
        if closed := [day for day in history if not timeline.calendar.is_open(day)]:
            message = (
                f"{len(closed)} of the dates, such as {show_day(closed[0])}, are not business days "
                f"under {self.conventions}; their fixings are not used"
            )
            notices.add("unused_fixings", f"{pointer}/fixings/dates", message)
            for day in closed:
                del history[day]
        return timeline


EXAMPLE_MARKET = {"curve": {"type": "flat", "rate": "4%"}}
