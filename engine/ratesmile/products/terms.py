"""What all instruments share, as posted and as resolved."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field

from ratesmile.base.schema import NO_UNIT, Items, Number, Schema, Text, doc, refuse
from ratesmile.base.units import LENGTH_UNIT, RATE_UNIT, TIME_UNIT, Length, Strike, Time, years_of
from ratesmile.market.market import ResolvedMarket

StrikeField = Annotated[
    Strike, doc('A level, "atm", or an offset from the forward such as "atm+50bp".', RATE_UNIT, "atm+50bp")
]
TenorField = Annotated[Length, doc("The swap's length.", LENGTH_UNIT, "5Y")]
FixedPeriodField = Annotated[
    Length | None,
    doc("The fixed leg's period; by default 1Y, or the tenor if that is shorter.", LENGTH_UNIT, "1Y"),
]
TenorOrEndField = Annotated[Length | None, doc("The swap's length. Give this or `end`.", LENGTH_UNIT, "5Y")]
EndField = Annotated[Time | None, doc("The swap's booked end, in place of `tenor`.", TIME_UNIT, None)]
NotionalsField = Annotated[
    Items[Annotated[Number, Field(ge=1e-9, le=1e15)]] | None,
    doc(
        "An amount for each fixed period, counting those already paid. Each multiplies `notional`.",
        "currency, or shares of `notional`",
        None,
    ),
]

_LARGEST_SHARE = 100.0  # past this, a notional is surely an amount


class Remark(NamedTuple):
    """A warning about one of an instrument's fields."""

    code: str
    field: str
    message: str


def finished(terms: dict[str, Any], strike: float | str, name: str, cause: str) -> tuple[Remark]:
    """The warning for a trade that is over. It has no forward, so a strike relative to that has no level."""
    if isinstance(strike, str):
        terms["strike"] = None
    return (Remark("expired", name, f"{cause}, so the trade is worth 0"),)


def check_tenor_or_end(tenor: object, end: object) -> None:
    if tenor is None and end is None:
        refuse("this field is required, unless end is given", "tenor")
    if tenor is not None and end is not None:
        refuse("give tenor or end, not both", "end")


def check_one_amount(notional: float, notionals: tuple[float, ...] | None) -> None:
    if notionals and min(abs(notional), max(notionals)) > _LARGEST_SHARE:
        refuse(
            "multiplies notional, and both look like amounts; "
            "give amounts here with a notional of 1 or -1, or shares of the notional",
            "notionals",
        )


@dataclass(eq=False)  # never changed, but a frozen one takes three times as long to make
class Contract:
    """An instrument with its dates and strikes settled, per unit of notional. Any curve can value it."""

    terms: dict[str, Any]  # as understood, under their names in the result
    last_time: float  # of any cash flow that it depends on
    end_field: str  # the field to blame if a model does not reach that far
    remarks: tuple[Remark, ...] = field(default=(), kw_only=True)

    @property
    def size(self) -> int:
        """How many cash flows or options it holds, for estimates of memory."""
        return 1


class Instrument(Schema):
    id: Text | None = doc("Your own name for the trade. It is echoed.", NO_UNIT, "trade-17", default=None)
    notional: Annotated[Number, Field(ge=-1e18, le=1e18)] = doc(
        "The size of the position; negative if short.", "currency", 1e6, default=1.0
    )

    @abstractmethod
    def resolve(self, market: ResolvedMarket, pointer: str) -> Contract:
        """It may raise Unpriceable."""

    @classmethod
    def prepare(cls, instruments: Sequence[Self], market: ResolvedMarket) -> None:
        """Build together what `resolve` would build for each, if that is faster."""

    def rough_size(self, market: ResolvedMarket, pointer: str) -> tuple[float, float]:
        """About its contract's `size`, and the periods of the swap under it, from its terms alone."""
        return 1.0, 0.0


def rough_periods(tenor: float | str | None, fixed_period: float | str | None) -> float:
    """0 where these terms do not say: such a swap is counted only as it is built."""
    return years_of(tenor) / years_of(fixed_period) if tenor and fixed_period else 0.0
