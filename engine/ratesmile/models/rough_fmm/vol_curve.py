"""The curve by which the rough model's volatility changes in time, as posted."""

from typing import Annotated, Self, cast

import numpy as np
from pydantic import Tag, model_validator

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.errors import invalid
from ratesmile.base.knots import check_one_value_each
from ratesmile.base.parameters import Bounds, declared_at, layout, shape
from ratesmile.base.schema import FORM_TAG, NO_UNIT, Items, Number, Schema, by_form, doc, refuse
from ratesmile.base.units import LENGTH_UNIT, Years
from ratesmile.models.parameter_forms import check_length, table_or_form
from ratesmile.smiles.rough_bergomi.model import GREATEST_ALPHA

_MOST_TIMES = 64
_LEAST_GAP = 1e-3  # years: the drift's integral over a steeper ramp would be lost in rounding

Factors = Annotated[
    Annotated[Items[Number], Tag(FORM_TAG + "list")]
    | Annotated[Items[Items[Number]], Tag(FORM_TAG + "table")],
    by_form("a list with a number, or a list of numbers, for each time", table_or_form),
]


class VolCurve(Schema):
    """A factor on `alpha` that changes as time passes: linear between the times, and flat outside them."""

    times: Annotated[Items[Years], layout("Times")] = doc(
        "Rising times from today.", LENGTH_UNIT, ["1M", "1Y", "5Y"], min_length=1, max_length=_MOST_TIMES
    )
    values: Annotated[Factors, shape("Factor on α", 1.0, Bounds(0, 100, open_low=True))] = doc(
        "The factor at each time: one number for all periods, or a table `[time][period]`.",
        NO_UNIT,
        [0.8, 1.05, 1.0],
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_value_each(self.times, self.values)
        for index in range(1, len(self.times)):
            if self.times[index] < self.times[index - 1] + _LEAST_GAP:
                refuse(f"must be at least {_LEAST_GAP:g} years after the time before it", "times", index)
        return self

    def resolve(self, alpha: Vector, pointer: str) -> tuple[Vector, Matrix]:
        """The times, shape (knots,), and the factors on `alpha`, shape (periods or 1, knots)."""
        bounds = declared_at(self, "values").bounds
        for index, row in enumerate(self.values):
            if isinstance(row, tuple):
                check_length(row, len(alpha), f"{pointer}/values/{index}")
                bounds.check_each(row, f"{pointer}/values/{index}")
            else:
                bounds.check(cast(float, row), f"{pointer}/values/{index}")
        factors = np.array(self.values, float).reshape(len(self.times), -1)
        if (largest := (factors * alpha).max(axis=1)).max() > GREATEST_ALPHA:
            message = f"takes alpha to {largest.max():.3g}, above {GREATEST_ALPHA:g}; give a factor near 1"
            raise invalid(f"{pointer}/values/{largest.argmax()}", message)
        return np.array(self.times, float), factors.T.copy()
