"""Every instrument that a request can name."""

from typing import Annotated

from pydantic import Field

from ratesmile.products.bermudan import BermudanSwaption
from ratesmile.products.linear import InterestRateSwap, ZeroBond
from ratesmile.products.options import CapOrFloor, Swaption

# fmt: off
AnyInstrument = Annotated[
    Swaption
    | CapOrFloor
    | BermudanSwaption
    | InterestRateSwap
    | ZeroBond,
    Field(discriminator="type"),
]
# fmt: on

EXAMPLE_INSTRUMENTS = [{"type": "swaption", "expiry": "5Y", "tenor": "5Y", "strike": "atm"}]
