"""Every instrument that a request can name."""

from typing import Annotated

from pydantic import Field

from ratesmile.products.bermudan import BermudanSwaption
from ratesmile.products.cms import CmsOption, CmsSpreadOption, IndexedCapOrFloor
from ratesmile.products.linear import InterestRateSwap, ZeroBond
from ratesmile.products.options import Swaption
from ratesmile.products.structured import StructuredSwap

# fmt: off
AnyInstrument = Annotated[
    Swaption
    | BermudanSwaption
    | IndexedCapOrFloor
    | CmsOption
    | CmsSpreadOption
    | StructuredSwap
    | InterestRateSwap
    | ZeroBond,
    Field(discriminator="type"),
]
# fmt: on

EXAMPLE_INSTRUMENTS = [{"type": "swaption", "expiry": "5Y", "tenor": "5Y", "strike": "atm"}]
