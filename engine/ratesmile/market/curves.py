"""The forms in which a curve is posted, and how each becomes a `DiscountCurve`."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq

from ratesmile.base.arrays import Vector
from ratesmile.base.errors import invalid
from ratesmile.base.knots import check_one_value_each
from ratesmile.base.schema import NO_UNIT, Items, Number, Schema, doc
from ratesmile.base.units import LENGTH_UNIT, RATE_UNIT, SAME_TIME, TIME_UNIT, Length, Rate, Time
from ratesmile.market.curve_kernels import leg_values
from ratesmile.market.discount_curve import DiscountCurve
from ratesmile.market.swaps import Swap
from ratesmile.market.timeline import Timeline

# Continuous forward rates past ±170% a year are no market, and would overflow over the longest times.
_LARGEST_FORWARD = 1.7


class FlatCurve(Schema):
    """One continuously compounded rate for all times."""

    type: Literal["flat"] = doc("The curve's form.", NO_UNIT, "flat")
    rate: Rate = doc("The continuously compounded rate.", RATE_UNIT, "4%")

    def resolve(
        self, timeline: Timeline, pointer: str, discount: DiscountCurve | None = None
    ) -> DiscountCurve:
        if abs(self.rate) > _LARGEST_FORWARD:
            raise invalid(f"{pointer}/rate", f"must be within ±{_LARGEST_FORWARD:.0%}")
        return DiscountCurve.flat(self.rate)


class _Points(Schema):
    times: Items[Time] = doc("Rising times.", TIME_UNIT, ["1Y", "2Y", "5Y"], min_length=1)
    values: Items[float]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_value_each(self.times, self.values)
        return self

    def _years(self, timeline: Timeline, pointer: str) -> Vector:
        years = [timeline.curve_time(time, f"{pointer}/times/{i}").time for i, time in enumerate(self.times)]
        return np.array(years)


class DiscountFactors(_Points):
    """Discount factors, log-linear between the points."""

    type: Literal["discount_factors"] = doc("The curve's form.", NO_UNIT, "discount_factors")
    values: Items[Annotated[Number, Field(gt=0)]] = doc(
        "The discount factor at each time. A point at time 0 must be 1.", "price of 1", [0.96, 0.92, 0.82]
    )

    def resolve(
        self, timeline: Timeline, pointer: str, discount: DiscountCurve | None = None
    ) -> DiscountCurve:
        times = self._years(timeline, pointer)
        if times[0] == 0 and self.values[0] != 1:
            raise invalid(f"{pointer}/values/0", "the discount factor at time 0 must be 1")
        return _checked_curve(times, np.log(self.values), pointer, may_start_today=True)


class ZeroRates(_Points):
    """Continuously compounded zero rates. Discount factors are log-linear between the points."""

    type: Literal["zero_rates"] = doc("The curve's form.", NO_UNIT, "zero_rates")
    values: Items[Rate] = doc("The zero rate to each time.", RATE_UNIT, [0.042, 0.040, 0.039])

    def resolve(
        self, timeline: Timeline, pointer: str, discount: DiscountCurve | None = None
    ) -> DiscountCurve:
        times = self._years(timeline, pointer)
        return _checked_curve(times, -times * self.values, pointer, may_start_today=True)


class ForwardRates(_Points):
    """Simple forward rates. Discount factors are log-linear between the points."""

    type: Literal["forward_rates"] = doc("The curve's form.", NO_UNIT, "forward_rates")
    values: Items[Rate] = doc(
        "The rate of the period that ends at each time.", RATE_UNIT, [0.042, 0.038, 0.037]
    )

    def resolve(
        self, timeline: Timeline, pointer: str, discount: DiscountCurve | None = None
    ) -> DiscountCurve:
        times = self._years(timeline, pointer)
        check_rising(times, f"{pointer}/times")
        interest = np.diff(times, prepend=0.0) * self.values
        if (interest <= -1).any():
            raise invalid(
                f"{pointer}/values/{np.argmax(interest <= -1)}", "gives no positive discount factor"
            )
        return _checked_curve(times, -np.cumsum(np.log1p(interest)), pointer)


class ParSwaps(_Points):
    """Par swap rates, bootstrapped so that each swap is worth nothing."""

    type: Literal["par_swaps"] = doc("The curve's form.", NO_UNIT, "par_swaps")
    values: Items[Rate] = doc(
        "The par rate of the swap that ends at each time. With conventions it starts on the spot date.",
        RATE_UNIT,
        [0.042, 0.040, 0.039],
    )
    fixed_period: Length | None = doc(
        "The fixed leg's period; by default 1Y.", LENGTH_UNIT, "1Y", default=None
    )

    def resolve(
        self, timeline: Timeline, pointer: str, discount: DiscountCurve | None = None
    ) -> DiscountCurve:
        return bootstrap(self.swaps(timeline, pointer), self.values, pointer, discount)

    def swaps(self, timeline: Timeline, pointer: str) -> list[Swap]:
        swaps, periods = [], 0
        for index, time in enumerate(self.times):
            swaps.append(timeline.par_swap(time, self.fixed_period, pointer, index))
            periods += len(swaps[-1].floating)  # the bootstrap's cost goes with their sum
            timeline.limits.check("max_items", periods, "periods in the curve's swaps", f"{pointer}/times")
        check_rising(np.array([swap.last_payment for swap in swaps]), f"{pointer}/times")
        return swaps


Curve = Annotated[
    FlatCurve | DiscountFactors | ZeroRates | ForwardRates | ParSwaps, Field(discriminator="type")
]


def check_rising(times: Vector, pointer: str, may_start_today: bool = False) -> None:
    stalls = np.diff(times, prepend=0.0) <= SAME_TIME
    stalls[0] &= not (may_start_today and len(times) > 1 and times[0] == 0)
    if stalls.any():
        index = int(np.argmax(stalls))
        raise invalid(
            f"{pointer}/{index}", f"must be later than {'the time before it' if index else 'today'}"
        )


def _checked_curve(times: Vector, logs: Vector, pointer: str, may_start_today: bool = False) -> DiscountCurve:
    check_rising(times, f"{pointer}/times", may_start_today)
    skipped = int(times[0] == 0)
    curve = DiscountCurve.through(times[skipped:], logs[skipped:])
    forwards = -np.diff(curve.nodes[1]) / np.diff(curve.nodes[0])
    if (wild := np.abs(forwards) > _LARGEST_FORWARD).any():
        index = int(np.argmax(wild))
        message = f"implies a forward rate of {forwards[index]:.0%} a year; check the value and its unit"
        raise invalid(f"{pointer}/values/{index + skipped}", message)
    return curve


def bootstrap(
    swaps: list[Swap], rates: tuple[float, ...], pointer: str, discount: DiscountCurve | None = None
) -> DiscountCurve:
    """One node for each swap, at its last payment, solved in turn. Given `discount`, it only projects."""
    curve = DiscountCurve.through(np.array([swap.last_payment for swap in swaps]), np.zeros(len(swaps)))
    nodes, discount_nodes = curve.nodes, (discount or curve).nodes

    def swap_value(forward: float, point: int) -> float:
        nodes[1, point + 1] = nodes[1, point] - forward * (nodes[0, point + 1] - nodes[0, point])
        floating, annuity = leg_values(swaps[point].floating, swaps[point].fixed, discount_nodes, nodes)
        return floating - rates[point] * annuity

    for point, rate in enumerate(rates):
        if not swap_value(-_LARGEST_FORWARD, point) < 0 < swap_value(_LARGEST_FORWARD, point):
            message = f"no forward rate makes {rate:.4%} the par rate, given the swaps before it"
            raise invalid(f"{pointer}/values/{point}", message)
        swap_value(
            brentq(swap_value, -_LARGEST_FORWARD, _LARGEST_FORWARD, (point,), xtol=math.ulp(0.1)), point
        )
    return curve
