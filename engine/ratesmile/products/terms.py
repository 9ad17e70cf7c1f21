"""What all instruments share, as posted and as resolved."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, Tag

from ratesmile.base.schema import (
    FORM_TAG,
    NO_UNIT,
    Items,
    Number,
    Schema,
    Text,
    by_form,
    doc,
    refuse,
)
from ratesmile.base.units import (
    LENGTH_UNIT,
    RATE_UNIT,
    TIME_UNIT,
    Length,
    Rate,
    Strike,
    Time,
    strike_at,
    years_of,
)
from ratesmile.market.booking import STANDARD, Booking, DayCount, Roll, Stub, one_each
from ratesmile.market.market import ResolvedMarket, SwapValue
from ratesmile.market.swaps import Legs, Swap
from ratesmile.payoffs.flows import Flow, Portfolio, Right, is_open

StrikeField = Annotated[
    Strike | None,
    doc(
        'A level, "atm", or an offset from the forward such as "atm+50bp". Give this or `strikes`.',
        RATE_UNIT,
        "atm+50bp",
    ),
]
TenorField = Annotated[Length, doc("The swap's length.", LENGTH_UNIT, "5Y")]
FixedPeriodField = Annotated[
    Length | None,
    doc("The fixed leg's period; by default the conventions', or 1Y.", LENGTH_UNIT, "1Y"),
]
TenorOrEndField = Annotated[Length | None, doc("The swap's length. Give this or `end`.", LENGTH_UNIT, "5Y")]
EndField = Annotated[Time | None, doc("The swap's booked end, in place of `tenor`.", TIME_UNIT, None)]
DayCountField = Annotated[
    DayCount | None, doc("The fixed leg's day count; by default the conventions'.", NO_UNIT, None)
]
_Spread = Annotated[
    Annotated[Rate, Tag(FORM_TAG + "scalar")] | Annotated[Items[Rate], Tag(FORM_TAG + "list")],
    by_form("one rate, or a list of rates"),
]
Tags = dict[Text, Text]

_MOST_TAGS = 32
_BOOKED_FIELDS = frozenset(Booking._fields)
_LEAST_AMOUNT = 1e-9
_LARGEST_SHARE = 100.0  # past this, a notional is surely an amount


class Remark(NamedTuple):
    """A warning about one of an instrument's fields."""

    code: str
    field: str
    message: str


def finished(terms: dict[str, Any], strike: float | str | None, name: str, cause: str) -> tuple[Remark]:
    """The warning for a trade that is over. It has no forward, so a strike relative to that has no level."""
    if not isinstance(strike, float):
        terms["strike"] = None
    return (Remark("expired", name, f"{cause}, so the trade is worth 0"),)


def check_tenor_or_end(tenor: object, end: object) -> None:
    if tenor is None and end is None:
        refuse("this field is required, unless end is given", "tenor")
    if tenor is not None and end is not None:
        refuse("give tenor or end, not both", "end")


@dataclass(eq=False)  # never changed, but a frozen one takes three times as long to make
class Contract(ABC):
    """An instrument with its dates and strikes settled, per unit of notional. Any curve can value it.

    So that its times can be moved, it holds them as `Moment`s, `Swap`s, `Fixing`s and expressions of rates.
    """

    terms: dict[str, Any]  # as understood, under their names in the result
    last_time: float  # of any cash flow that it depends on
    end_field: str  # the field to blame if a model does not reach that far
    remarks: tuple[Remark, ...] = field(default=(), kw_only=True)

    @property
    def size(self) -> int:
        """How many cash flows or options it holds, for estimates of memory."""
        return 1

    @abstractmethod
    def flows(self) -> Iterator[Flow]:
        """What it has yet to pay if no right is exercised, in order. Each is built on demand."""

    def flows_until(self, time: float) -> Iterator[Flow]:
        """Its flows that are paid by this time. They read every day, where `flows` may hold a sample."""
        return takewhile(lambda flow: flow.paid <= time, self.flows())

    @property
    def right(self) -> Right | None:
        """The choice between several dates that one side still has, if any."""
        return None

    def exercised(self, start: float) -> "Contract":
        """What is left of it once its right is exercised for the periods from this time on."""
        raise TypeError(f"a {type(self).__name__} has no right to exercise")

    @property
    def portfolio(self) -> Portfolio | None:
        """Its swaps and bonds, if it is nothing more, so that no model bears on its value."""
        return None

    def next_kink(self) -> float | None:
        """The time that sets how sharply its price bends: when its first payoff that is not linear fixes.

        With a right it is the last date, since a path's decision is a step, which needs a wide bump.
        """
        if right := self.right:
            return time if is_open(time := right.exercises[-1].time) else None
        return next((flow.known for flow in self.flows() if is_open(flow.known) and not flow.is_linear), None)


class Instrument(Schema):
    id: Text | None = doc("Your own name for the trade. It is echoed.", NO_UNIT, "trade-17", default=None)
    notional: Annotated[Number, Field(ge=-1e18, le=1e18)] = doc(
        "The size of the position; negative if short.", "currency", 1e6, default=1.0
    )
    tags: Annotated[Tags, Field(max_length=_MOST_TAGS)] | None = doc(
        "Any short texts of your own, by name. They are echoed.", NO_UNIT, {"book": "exotics"}, default=None
    )

    def labels(self) -> dict[str, Any]:
        """The fields by which its owner knows it, which each of its results echoes."""
        labels: dict[str, Any] = {} if self.id is None else {"id": self.id}
        return labels if self.tags is None else labels | {"tags": self.tags}

    @abstractmethod
    def resolve(self, market: ResolvedMarket, pointer: str) -> Contract:
        """It may raise Unpriceable."""

    def pinned(self, contract: Contract) -> Self:
        """The same trade on a later day: what its terms left to today is given as `contract` settled it."""
        strike = contract.terms.get("strike")
        return self if strike is None else self.model_copy(update={"strike": strike})

    @classmethod
    def prepare(cls, instruments: Sequence[Self], market: ResolvedMarket) -> None:
        """Build together what `resolve` would build for each, if that is faster."""

    def rough_size(self, market: ResolvedMarket, pointer: str) -> tuple[float, float]:
        """About its contract's `size`, and the periods of the swap under it, from its terms alone."""
        return 1.0, 0.0


class BookedInstrument(Instrument):
    """A trade with a schedule of periods, which may differ from the market's standard one."""

    notionals: Items[Annotated[Number, Field(ge=0, le=1e15)]] | None = doc(
        "An amount for each fixed period, counting those already paid. Each multiplies `notional`.",
        "currency, or shares of `notional`",
        None,
        default=None,
    )
    strikes: Items[Rate] | None = doc(
        "In place of one strike: a level for each fixed period, counting those already paid.",
        RATE_UNIT,
        None,
        default=None,
    )
    spread: _Spread | None = doc(
        "Added to the floating rate, after any compounding: one rate, or one for each period.",
        RATE_UNIT,
        None,
        default=None,
    )
    stub: Stub | None = doc(
        "Where an odd period goes, and whether it joins its neighbour; by default `short_first`.",
        NO_UNIT,
        None,
        default=None,
    )
    roll: Roll | None = doc("With `imm`, periods end on third Wednesdays.", NO_UNIT, None, default=None)

    @property
    def booking(self) -> Booking:
        if _BOOKED_FIELDS.isdisjoint(self.model_fields_set):  # nearly every trade of a large book
            return STANDARD
        return Booking(**{name: getattr(self, name) for name in _BOOKED_FIELDS & self.model_fields_set})

    def check_strike(self, strike: float | str | None) -> None:
        if strike is None and self.strikes is None:
            refuse("this field is required, unless strikes is given", "strike")
        if strike is not None and self.strikes is not None:
            refuse("give strike or strikes, not both", "strikes")

    def check_notionals(self) -> None:
        if not (notionals := self.notionals):
            return
        if max(notionals) == 0:
            refuse("must hold an amount above 0", "notionals")
        for index, amount in enumerate(notionals):
            if 0 < amount < _LEAST_AMOUNT:
                refuse(f"must be 0, or at least {_LEAST_AMOUNT:g}", "notionals", index)
        if min(abs(self.notional), max(notionals)) > _LARGEST_SHARE:
            refuse(
                "multiplies notional, and both look like amounts; "
                "give amounts here with a notional of 1 or -1, or shares of the notional",
                "notionals",
            )

    def struck(self, swap: Swap, strike: float | str | None, market: ResolvedMarket) -> tuple[Swap, float]:
        """Its swap and one level of strike. For `strikes` that is their mean, and margins hold the rest."""
        if self.strikes is None:
            assert strike is not None
            return swap, strike_at(strike, market.value(swap).forward)
        level = -market.margin_rates(swap)[1]
        return swap.raised(level), level

    def period_strikes(
        self, legs: Legs, strike: float | str | None, values: Sequence[SwapValue], pointer: str
    ) -> tuple[float, tuple[float, ...]]:
        """A cap's one level of strike, and each open period's strike on the index if that is another."""
        annuity = sum(value.annuity for value in values) or 1.0
        forward = sum(value.forward * value.annuity for value in values) / annuity
        if self.strikes is None and self.spread is None:
            assert strike is not None
            return strike_at(strike, forward), ()
        count, places = len(legs.fixed), legs.open_periods()
        weights = np.array([value.annuity for value in values]) / annuity
        spreads = one_each(0.0 if self.spread is None else self.spread, count, "rates", f"{pointer}/spread")[
            places
        ]
        if self.strikes is None:
            assert strike is not None
            level = strike_at(strike, forward + float(weights @ spreads))
            return level, tuple((level - spreads).tolist())
        strikes = one_each(self.strikes, count, "rates", f"{pointer}/strikes")[places]
        return float(weights @ strikes), tuple((strikes - spreads).tolist())


def rough_periods(tenor: float | str | None, fixed_period: float | str | None) -> float:
    """0 where these terms do not say: such a swap is counted only as it is built."""
    return years_of(tenor) / years_of(fixed_period) if tenor and fixed_period else 0.0
