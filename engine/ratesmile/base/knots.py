"""A parameter given at a few times."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from ratesmile.base.arrays import Vector
from ratesmile.base.schema import Items, Schema, doc, refuse
from ratesmile.base.units import LENGTH_UNIT, Quantity, Years


def check_one_value_each(times: Sequence[object], values: Sequence[object]) -> None:
    if len(values) != len(times):
        refuse(f"has {len(values)} entries for {len(times)} times; give one for each", "values")


class Knots(Schema):
    """Linear between the times, and flat outside them."""

    times: Items[Years] = doc("Rising times.", LENGTH_UNIT, [1, 5, 10], min_length=1)
    values: Items[Quantity] = doc("The value at each time.", "as the parameter", [0.29, 0.27, 0.25])

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_value_each(self.times, self.values)
        for index in range(1, len(self.times)):
            if self.times[index] <= self.times[index - 1]:
                refuse("must be later than the time before it", "times", index)
        return self

    def at(self, times: Vector) -> Vector:
        return np.interp(times, self.times, self.values)
