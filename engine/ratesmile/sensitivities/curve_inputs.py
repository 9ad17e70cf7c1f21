"""The numbers that the curves were posted with, and the market with some of them moved."""

from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Vector
from ratesmile.base.runtime import Runtime
from ratesmile.market.curves import Curve, DiscountFactors, FlatCurve, ParSwaps
from ratesmile.market.market import Market, ResolvedMarket

_POINT_WORK = 3e3
_BOOTSTRAP_WORK = 1.5e5  # for each point


class CurveInput(NamedTuple):
    curve: str  # its field in the market
    time: float | str | None  # as posted; a flat curve has none
    pointer: str


class CurveInputs:
    def __init__(self, posted: Market, market: ResolvedMarket, runtime: Runtime) -> None:
        self.posted, self.market, self._runtime = posted, market, runtime
        self.curves = {"curve": posted.curve}
        if posted.projection_curve is not None:
            self.curves["projection_curve"] = posted.projection_curve
        self.listed: list[CurveInput] = []
        self.spans: dict[str, slice] = {}  # each curve's places in the list
        self._work = 0.0
        for name, curve in self.curves.items():
            first = len(self.listed)
            if isinstance(curve, FlatCurve):
                self.listed.append(CurveInput(name, None, f"/market/{name}/rate"))
            else:
                self.listed += [
                    CurveInput(name, time, f"/market/{name}/values/{i}") for i, time in enumerate(curve.times)
                ]
            self.spans[name] = slice(first, len(self.listed))
            self._work += (len(self.listed) - first) * (
                _BOOTSTRAP_WORK if isinstance(curve, ParSwaps) else _POINT_WORK
            )

    def __len__(self) -> int:
        return len(self.listed)

    def moved(self, shifts: Vector) -> ResolvedMarket:
        """On the same timeline. Resolving checks the moved curves, and may raise InvalidInput."""
        if not shifts.any():
            return self.market
        self._runtime.charge(self._work, pointer="/market")
        curves = {name: self._moved(name, shifts[span]) for name, span in self.spans.items()}
        return self.posted.model_copy(update=curves).resolve_on(self.market.timeline)

    def _moved(self, name: str, shifts: Vector) -> Curve:
        curve = self.curves[name]
        if isinstance(curve, FlatCurve):
            return curve.model_copy(update={"rate": curve.rate + shifts.item()})
        values = np.array(curve.values) + shifts
        if isinstance(curve, DiscountFactors):  # through their zero rates
            resolved = self.market.discount if name == "curve" else self.market.projection
            values = curve.values * np.exp(-shifts * resolved.nodes[0, -len(shifts) :])
        return curve.model_copy(update={"values": tuple(values.tolist())})
