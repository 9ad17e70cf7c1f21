"""What every single-rate model offers: the time values of a strip of strikes on one forward.

The time value is the undiscounted price of the option that is out of the money. The other follows by
parity, so far wings keep their relative precision.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ratesmile.base.arrays import Flags, Vector
from ratesmile.base.errors import Unpriceable, invalid
from ratesmile.base.knots import Knots
from ratesmile.base.notices import Caveat
from ratesmile.base.schema import NO_UNIT, Schema, doc

MappingName = Literal["refined", "paper"]
Precision = Literal["low", "standard", "high"]

MAPPING_DOC = (
    "`refined` is the closest to the full model. `paper` is the paper's, with its misprints corrected."
)
FAR_WING = Caveat(
    "far_wing",
    "the strike is so far from the forward that its time value is near or under the formula's error, "
    "so its vol is unreliable",
)


class Approximation(Schema):
    """Map each rate to a single-rate model, and price it there."""

    type: Literal["approximation"] = doc("The method.", NO_UNIT, "approximation")
    formula: str | None = doc(
        "How the single-rate model is priced; by default, in its most accurate way.",
        NO_UNIT,
        "conditional_mc",
        default=None,
        max_length=40,
    )
    mapping: MappingName = doc(MAPPING_DOC, NO_UNIT, "refined", default="refined")
    precision: Precision = doc(
        "How much numerical effort to spend, where the formula has a choice.",
        NO_UNIT,
        "standard",
        default="standard",
    )


DEFAULT_APPROXIMATION = Approximation(type="approximation")


@dataclass(frozen=True)
class StripValues:
    time_values: Vector  # (strikes,) NaN where the strike is unpriceable
    warnings: tuple[Caveat, ...] = ()  # about the whole strip
    failure: str = "the formula gives no finite price at this strike"  # why a value is NaN
    # A formula that works in vols passes them on, since a price far in the wing can underflow.
    normal_vols: Vector | None = None
    black_vols: Vector | None = None
    unresolved: Flags | None = None  # where a 0 stands for a value under the formula's error, and has no vol
    far_wing: Flags | None = None  # where the value is too near the formula's error to trust


class SingleRateModel(Schema):
    formulas: ClassVar[tuple[str, ...]]  # the default first
    least_step: ClassVar[float] = 3e-6  # the least relative bump that its rounding does not swamp

    @abstractmethod
    def black_shift(self) -> float:
        """The shift with which its Black vols are quoted."""

    @abstractmethod
    def lowest_rate(self, formula: str) -> float:
        """The rate stays at or above this; minus infinity if nothing holds it."""

    @abstractmethod
    def work(self, strikes: int, formula: str, precision: Precision) -> float:
        """A strip's rough cost, in the units of `Limits.max_work`."""

    def scratch_bytes(self, formula: str, precision: Precision) -> float:
        """The most memory that a strip takes besides that for each strike, if it passes a few megabytes."""
        return 0.0

    @abstractmethod
    def time_values(
        self, forward: float, expiry: float, strikes: Vector, formula: str, precision: Precision
    ) -> StripValues:
        """Call it through `price_strip`: the expiry is positive, and all rates are above the lowest."""

    @classmethod
    def choose_formula(cls, method: Approximation) -> str:
        if method.formula is None:
            return cls.formulas[0]
        if method.formula not in cls.formulas:
            choices = ", ".join(cls.formulas)
            raise invalid(
                "/method/formula", f"this model has no formula {method.formula!r}; it has {choices}"
            )
        return method.formula

    def numbers(self) -> list[float]:
        """Its parameters in one list, field by field, without the times that they hang on."""
        numbers: list[float] = []
        for name, value in vars(self).items():
            if isinstance(value, float):
                numbers.append(value)
            elif isinstance(value, Knots | tuple) and name != "times":
                numbers += value.values if isinstance(value, Knots) else value
        return numbers

    def price_strip(
        self, forward: float, expiry: float, strikes: Vector, formula: str, precision: Precision = "standard"
    ) -> StripValues:
        """Any strikes, in any order. At expiry, or at or below the lowest rate, there is no time value."""
        lowest = self.lowest_rate(formula)
        if forward <= lowest:
            raise Unpriceable(
                f"the forward, {forward:.4%}, is not above the model's lowest rate, {lowest + 0.0:.4%}; "
                "raise the shift"
            )
        live = (strikes > lowest) & (expiry > 0)
        if not live.any():
            return StripValues(np.zeros(len(strikes)))
        values = self.time_values(forward, expiry, strikes[live], formula, precision)

        def spread(part: Vector, filler: float) -> Vector:
            whole = np.full(len(strikes), filler)
            whole[live] = np.where(np.isfinite(part), part, math.nan)
            return whole

        normal_vols, black_vols = (
            None if vols is None else spread(vols, math.nan)
            for vols in (values.normal_vols, values.black_vols)
        )
        unresolved, far_wing = (
            None if flags is None else spread(flags.astype(float), 0.0) > 0
            for flags in (values.unresolved, values.far_wing)
        )
        return StripValues(
            spread(values.time_values, 0.0),
            values.warnings,
            values.failure,
            normal_vols,
            black_vols,
            unresolved,
            far_wing,
        )
