"""Every single-rate model that a request can name."""

from typing import Annotated

from pydantic import Field

from ratesmile.smiles.bachelier import Bachelier
from ratesmile.smiles.black import Black

# fmt: off
SmileModel = Annotated[
    Bachelier
    | Black,
    Field(discriminator="type"),
]
# fmt: on
