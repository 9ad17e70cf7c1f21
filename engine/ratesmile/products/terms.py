"""What all instruments share, as posted and as resolved."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from ratesmile.base.schema import NO_UNIT, Number, Schema, Text, doc
from ratesmile.base.units import LENGTH_UNIT, RATE_UNIT, Length, Strike
from ratesmile.market.market import ResolvedMarket

StrikeField = Annotated[
    Strike, doc('A level, "atm", or an offset from the forward such as "atm+50bp".', RATE_UNIT, "atm+50bp")
]
TenorField = Annotated[Length, doc("The swap's length.", LENGTH_UNIT, "5Y")]
FixedPeriodField = Annotated[
    Length | None,
    doc("The fixed leg's period; by default 1Y, or the tenor if that is shorter.", LENGTH_UNIT, "1Y"),
]


@dataclass(frozen=True, eq=False)
class Contract:
    """An instrument with its dates and strikes settled, per unit of notional. Any curve can value it."""

    terms: dict[str, Any]  # as understood, under their names in the result
    last_time: float  # of any cash flow that it depends on
    end_field: str  # the field to blame if a model does not reach that far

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
