"""Past values of the market's index, and the interest that they have already earned."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Self

from pydantic import model_validator

from ratesmile.base.errors import Unpriceable
from ratesmile.base.schema import Items, Schema, doc, refuse
from ratesmile.base.units import RATE_UNIT, Rate
from ratesmile.market.days import DATE_UNIT, IsoDate, show_day


class Fixings(Schema):
    """The index of the market's conventions, on each date on which it fixed."""

    dates: Items[IsoDate] = doc(
        "In any order, up to the valuation date. An overnight rate is dated when it starts to accrue.",
        DATE_UNIT,
        ["2025-06-30", "2025-07-01"],
    )
    values: Items[Rate] = doc("The rate on each date.", RATE_UNIT, [0.0445, 0.0444])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.dates):
            refuse(f"has {len(self.values)} entries for {len(self.dates)} dates; give one for each", "values")
        seen = set()
        for index, (date, value) in enumerate(zip(self.dates, self.values, strict=True)):
            if abs(value) > 1:
                refuse("must be within ±100%", "values", index)
            if date in seen:
                refuse(f"{date} is listed twice", "dates", index)
            seen.add(date)
        return self


class History(dict[int, float]):
    """The fixing of each day. Asking for one that is missing makes the trade unpriceable."""

    def __missing__(self, day: int) -> float:
        raise Unpriceable(
            f"the trade is under way and needs the fixing of {show_day(day)}; add it to market.fixings",
            "start",
        )

    def compounded(self, business_days: Iterable[int], basis: int) -> float:
        """The interest on 1 from the first of the days to the last, each fixing running to the next day."""
        growth = 1.0
        for day, following in pairwise(business_days):
            growth *= 1 + self[day] * (following - day) / basis
        return growth - 1
