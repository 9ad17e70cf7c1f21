"""The forms in which a model's grid is posted."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, Tag

from ratesmile.base.errors import invalid
from ratesmile.base.limits import Limits
from ratesmile.base.notices import Notices
from ratesmile.base.schema import FORM_TAG, NO_UNIT, Items, Schema, by_form, doc
from ratesmile.base.units import (
    LENGTH_UNIT,
    SAME_TIME,
    TIME_UNIT,
    Length,
    Tenor,
    Time,
    parse_time_text,
    show_years,
    years_of,
)
from ratesmile.market.curve_times import check_rising
from ratesmile.market.grid import Grid
from ratesmile.market.market import ResolvedMarket

GRID_DOC = "The ends of the periods, as a list or as `{end, period, finer}`. The first period starts today."
EXAMPLE_GRID = {"end": "11Y", "period": "1Y"}

_SHORTEST_PERIOD = 1e-4  # under an hour, a forward rate is mostly rounding
_SHORTEST_STUB = 0.05  # of a period: less than this is a holiday or rounding, and joins the last period
_LEAST_GAP = 0.25  # of a finer period: nearer than this, its end would only cut a sliver off another
_MOST_FINER = 8


class EqualPeriods(Schema):
    """Equal periods from today. The last is shorter if `end` is no multiple of `period`."""

    end: Time = doc("The end of the last period.", TIME_UNIT, "11Y")
    period: Length = doc("The length of each period.", LENGTH_UNIT, "1Y")

    def period_ends(self, market: ResolvedMarket, limits: Limits, pointer: str) -> list[float]:
        """The end of each period, in years from today."""
        last = market.timeline.curve_time(self.end, f"{pointer}/end").time
        if last <= 0:
            raise invalid(f"{pointer}/end", "must be later than today")
        count = last / years_of(self.period)
        limits.check("max_grid_periods", count - _SHORTEST_STUB, "periods", pointer)
        multiples = range(1, math.ceil(count - _SHORTEST_STUB))
        tenor = parse_time_text(self.period) if isinstance(self.period, str) else None
        ends: list[float | str] = [
            f"{k * tenor.months}M{k * tenor.days}D"
            if isinstance(tenor, Tenor)
            else round(k * years_of(self.period), 12)
            for k in multiples
        ]
        return [*(market.timeline.curve_time(end, pointer).time for end in ends), last]


class RegularGrid(EqualPeriods):
    """Equal periods from today, of which the first may be cut into shorter ones."""

    finer: Items[EqualPeriods] = doc(
        "Shorter periods from today, each up to its own `end`. Their times are added to the grid's, bar any "
        "that lies within a quarter of its period of a time that is already there.",
        NO_UNIT,
        [{"end": "2Y", "period": "6M"}, {"end": "1Y", "period": "3M"}],
        default=(),
        max_length=_MOST_FINER,
    )

    def period_ends(self, market: ResolvedMarket, limits: Limits, pointer: str) -> list[float]:
        ends = super().period_ends(market, limits, pointer)
        for index, finer in sorted(enumerate(self.finer), key=lambda each: -years_of(each[1].period)):
            added = np.array(finer.period_ends(market, limits, f"{pointer}/finer/{index}"))
            if added[-1] > ends[-1] + SAME_TIME:
                message = f"is after the grid's end at {show_years(ends[-1])}; shorten it, or extend the grid"
                raise invalid(f"{pointer}/finer/{index}/end", message)
            gaps = np.abs(np.subtract.outer(added, ends)).min(axis=1)
            ends = sorted([*ends, *added[gaps > _LEAST_GAP * years_of(finer.period)].tolist()])
            limits.check("max_grid_periods", len(ends), "periods", pointer)
        return ends


GridForm = Annotated[
    Annotated[Items[Time], Field(min_length=1), Tag(FORM_TAG + "list")]
    | Annotated[RegularGrid, Tag(FORM_TAG + "object")],
    by_form("a list of times, or {end, period}"),
]


def resolve_grid(
    form: GridForm, market: ResolvedMarket, limits: Limits, notices: Notices, pointer: str
) -> Grid:
    if isinstance(form, RegularGrid):
        ends = form.period_ends(market, limits, pointer)
    else:
        limits.check("max_grid_periods", len(form), "periods", pointer)
        ends = [market.timeline.curve_time(end, f"{pointer}/{index}").time for index, end in enumerate(form)]
        check_rising(np.array(ends), pointer)
    times = np.array([0.0, *ends])
    if (times[1:] - times[:-1]).min() < _SHORTEST_PERIOD:
        raise invalid(pointer, f"has a period shorter than {_SHORTEST_PERIOD:g} years")
    market.warn_past_curves(ends[-1], notices)
    return Grid(times, market)
