"""The standard swap of each market, and a user's changes to one. Lags are business days."""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Tag, model_validator

from ratesmile.base.schema import (
    FORM_TAG,
    NO_UNIT,
    Items,
    Schema,
    Switch,
    Whole,
    by_form,
    doc,
    refuse,
)
from ratesmile.base.units import LENGTH_UNIT, Length, Tenor
from ratesmile.market.booking import DayCount
from ratesmile.market.calendars import BY_RANK, Calendar, CalendarName, calendar_named
from ratesmile.market.days import DATE_UNIT, IsoDate, day_of, quoted_length, show_day

OvernightName = Literal["USD-SOFR", "EUR-ESTR", "GBP-SONIA", "JPY-TONA", "CHF-SARON", "CAD-CORRA"]
ConventionsName = Literal[OvernightName, "EUR-EURIBOR-3M", "EUR-EURIBOR-6M"]

ANNUAL, ONE_DAY = Tenor(12, 0), Tenor(0, 1)
LONGEST_YEAR = 372  # in days, between two rolled dates
_LONGEST_CLOSURE = 14  # in days: the rules for rolled dates assume no more


class Conventions(NamedTuple):
    calendar_name: CalendarName
    spot_lag: int
    payment_lag: int
    basis: int  # the floating leg counts actual days over this
    fixed_day_count: DayCount
    fixed_period: Tenor = ANNUAL
    pays_once_within_a_year: bool = False  # whether a swap of up to a year has one fixed period all the same
    keeps_month_ends: bool = False
    term: Tenor | None = None  # the period of an index that fixes in advance; None if it compounds overnight
    discounted_on: OvernightName | None = None  # whose swaps `curve` holds beside a projection curve
    holidays: tuple[int, ...] = ()  # besides the calendar's own

    @property
    def calendar(self) -> Calendar:
        return calendar_named(self.calendar_name, self.holidays)

    @property
    def floating_day_count(self) -> DayCount:
        return "ACT/360" if self.basis == 360 else "ACT/365F"

    def standard_period(self, days: float) -> Tenor:
        """The fixed period of the standard swap that is this long."""
        return ANNUAL if self.pays_once_within_a_year and days <= LONGEST_YEAR else self.fixed_period


_EURIBOR = Conventions("TARGET", 2, 0, 360, "30/360", discounted_on="EUR-ESTR")

CONVENTIONS: dict[ConventionsName, Conventions] = {
    "USD-SOFR": Conventions("SOFR", 2, 2, 360, "ACT/360"),
    "EUR-ESTR": Conventions("TARGET", 2, 1, 360, "ACT/360"),
    "EUR-EURIBOR-3M": _EURIBOR._replace(term=Tenor(3, 0)),
    "EUR-EURIBOR-6M": _EURIBOR._replace(term=Tenor(6, 0)),
    "GBP-SONIA": Conventions("London", 0, 0, 365, "ACT/365F", keeps_month_ends=True),
    "JPY-TONA": Conventions("Tokyo", 2, 2, 365, "ACT/365F", keeps_month_ends=True),
    "CHF-SARON": Conventions("Zurich", 2, 2, 360, "ACT/360"),
    "CAD-CORRA": Conventions("Toronto", 1, 1, 365, "ACT/365F", Tenor(6, 0), pays_once_within_a_year=True),
}


class OwnConventions(Schema):
    """A market's conventions with some of their terms changed. A term that is left out is the base's."""

    base: ConventionsName = doc("The conventions to start from.", NO_UNIT, "USD-SOFR")
    calendar: CalendarName | None = doc(
        "Whose holidays to keep. `weekends` has none but those in `holidays`.",
        NO_UNIT,
        "London",
        default=None,
    )
    holidays: Items[IsoDate] = doc("More holidays.", DATE_UNIT, ["2025-01-09"], default=())
    spot_lag: Whole | None = doc("From a trade to its start.", "business days", 1, default=None, ge=0, le=5)
    payment_lag: Whole | None = doc(
        "From the end of a period to its payment.", "business days", 0, default=None, ge=0, le=10
    )
    fixed_day_count: DayCount | None = doc("The fixed leg's day count.", NO_UNIT, "30/360", default=None)
    fixed_period: Length | None = doc(
        "The fixed leg's period, in whole months.", LENGTH_UNIT, "6M", default=None
    )
    floating_day_count: Literal["ACT/360", "ACT/365F"] | None = doc(
        "The day count of the index.", NO_UNIT, "ACT/365F", default=None
    )
    floating_period: Length | None = doc(
        "The period of an index that fixes in advance, in whole months; or `1D` if it is overnight.",
        LENGTH_UNIT,
        "1D",
        default=None,
    )
    keeps_month_ends: Switch | None = doc(
        "Whether a swap that starts on a month's last business day has all its dates on such days.",
        NO_UNIT,
        True,
        default=None,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("fixed_period", "floating_period"):
            if (length := getattr(self, name)) is not None:
                tenor = quoted_length(length)
                if not (tenor and not tenor.days and tenor <= ANNUAL) and (name, tenor) != (
                    "floating_period",
                    ONE_DAY,
                ):
                    refuse("must be a whole number of months, up to 12", name)
        if self.holidays:
            open_days = self.resolve().calendar.tables[BY_RANK]
            if (are_long := np.diff(open_days) > _LONGEST_CLOSURE + 1).any():
                last_open = show_day(open_days.item(np.argmax(are_long)))
                refuse(
                    f"leave no business day in the {_LONGEST_CLOSURE + 1} days after {last_open}", "holidays"
                )
        return self

    def resolve(self) -> Conventions:
        base = CONVENTIONS[self.base]
        same_names = ("spot_lag", "payment_lag", "fixed_day_count", "keeps_month_ends")
        changes: dict[str, Any] = {
            name: own for name in same_names if (own := getattr(self, name)) is not None
        }
        if self.fixed_period is not None:
            changes |= {"fixed_period": quoted_length(self.fixed_period), "pays_once_within_a_year": False}
        if self.floating_day_count is not None:
            changes["basis"] = 360 if self.floating_day_count == "ACT/360" else 365
        if self.floating_period is not None:
            term = quoted_length(self.floating_period)
            changes |= {"term": term, "discounted_on": base.discounted_on or self.base}
            if term == ONE_DAY:
                changes |= {"term": None, "discounted_on": None}
        holidays = tuple(sorted(set(map(day_of, self.holidays))))
        return base._replace(calendar_name=self.calendar or base.calendar_name, holidays=holidays, **changes)


PostedConventions = Annotated[
    Annotated[ConventionsName, Tag(FORM_TAG + "scalar")]
    | Annotated[OwnConventions, Tag(FORM_TAG + "object")],
    by_form('a name such as "USD-SOFR", or an object with a base'),
]


def conventions_of(posted: ConventionsName | OwnConventions) -> Conventions:
    return CONVENTIONS[posted] if isinstance(posted, str) else posted.resolve()
