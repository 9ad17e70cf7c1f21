"""The forms in which a model's grid is posted."""

import math
from typing import Annotated

import numpy as np
from pydantic import Discriminator, Field, Tag

from ratesmile.base.errors import invalid
from ratesmile.base.limits import Limits
from ratesmile.base.notices import Notices
from ratesmile.base.schema import FORM_TAG, Items, Schema, doc, form_of
from ratesmile.base.units import LENGTH_UNIT, TIME_UNIT, Length, Tenor, Time, parse_time_text, years_of
from ratesmile.market.curves import check_rising
from ratesmile.market.grid import Grid
from ratesmile.market.market import ResolvedMarket

GRID_DOC = "The ends of the periods, as a list or as `{end, period}`. The first period starts today."
EXAMPLE_GRID = {"end": "11Y", "period": "1Y"}

_SHORTEST_PERIOD = 1e-4  # under an hour, a forward rate is mostly rounding
_SHORTEST_STUB = 0.05  # of a period: less than this is a holiday or rounding, and joins the last period


class RegularGrid(Schema):
    """Equal periods from today. The last is shorter if `end` is no multiple of `period`."""

    end: Time = doc("The end of the last period.", TIME_UNIT, "11Y")
    period: Length = doc("The length of each period.", LENGTH_UNIT, "1Y")

    def period_ends(self, market: ResolvedMarket, limits: Limits, pointer: str) -> list[float | str]:
        count = market.timeline.curve_time(self.end, f"{pointer}/end").time / years_of(self.period)
        limits.check("max_grid_periods", count - _SHORTEST_STUB, "periods", pointer)
        multiples = range(1, math.ceil(count - _SHORTEST_STUB))
        tenor = parse_time_text(self.period) if isinstance(self.period, str) else None
        if isinstance(tenor, Tenor):
            return [*(f"{k * tenor.months}M{k * tenor.days}D" for k in multiples), self.end]
        return [*(round(k * years_of(self.period), 12) for k in multiples), self.end]


GridForm = Annotated[
    Annotated[Items[Time], Field(min_length=1), Tag(FORM_TAG + "list")]
    | Annotated[RegularGrid, Tag(FORM_TAG + "object")],
    Discriminator(
        form_of, custom_error_type="grid", custom_error_message="must be a list of times, or {end, period}"
    ),
]


def resolve_grid(
    form: GridForm, market: ResolvedMarket, limits: Limits, notices: Notices, pointer: str
) -> Grid:
    if isinstance(form, RegularGrid):
        ends = [
            market.timeline.curve_time(end, pointer).time for end in form.period_ends(market, limits, pointer)
        ]
        if ends[-1] <= 0:
            raise invalid(f"{pointer}/end", "must be later than today")
    else:
        limits.check("max_grid_periods", len(form), "periods", pointer)
        ends = [market.timeline.curve_time(end, f"{pointer}/{index}").time for index, end in enumerate(form)]
        check_rising(np.array(ends), pointer)
    times = np.array([0.0, *ends])
    if np.diff(times).min() < _SHORTEST_PERIOD:
        raise invalid(pointer, f"has a period shorter than {_SHORTEST_PERIOD:g} years")
    market.warn_past_curves(ends[-1], notices)
    return Grid(times, market)
