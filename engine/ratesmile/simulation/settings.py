"""The Monte Carlo method, as posted."""

from typing import Literal, Self

from pydantic import model_validator

from ratesmile.base.schema import NO_UNIT, Number, Schema, Switch, Whole, doc, refuse
from ratesmile.device.card import find_card

BLOCK = 2048
DEFAULT_PATHS = 65_536


class MonteCarlo(Schema):
    """Simulate the full model, once for the whole request."""

    type: Literal["monte_carlo"] = doc("The method.", NO_UNIT, "monte_carlo")
    paths: Whole | None = doc(
        f"How many paths; by default {DEFAULT_PATHS}. It rounds up to whole blocks of {BLOCK}.",
        "count",
        DEFAULT_PATHS,
        default=None,
        gt=0,
    )
    target_std_error: Number | None = doc(
        "In place of `paths`: double the paths until every price has at most this standard error.",
        "as `price`, with the notional",
        1e-5,
        default=None,
        gt=0,
    )
    seed: Whole = doc("The same seed gives the same answer.", NO_UNIT, 1, default=0, ge=0, lt=2**63)
    steps_per_year: Number | None = doc(
        "The least number of steps in a year. By default the model chooses, with more for early expiries.",
        "steps a year",
        24,
        default=None,
        gt=0,
    )
    upper_bound: Switch = doc(
        "Also answer the dual upper bound of each trade that can be exercised early.",
        NO_UNIT,
        True,
        default=False,
    )
    device: Literal["cpu", "gpu"] = doc(
        "Where the paths run. `gpu` is experimental, and is refused unless /v1/info names a card.",
        NO_UNIT,
        "cpu",
        default="cpu",
    )

    @property
    def is_on_gpu(self) -> bool:
        return self.device == "gpu"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.paths is not None and self.target_std_error is not None:
            refuse("give either paths or target_std_error, not both", "target_std_error")
        return self


def check_device(method: Schema | None) -> None:
    """Refuse a method that asks for a card where there is none, even if nothing would be simulated."""
    if isinstance(method, MonteCarlo) and method.is_on_gpu:
        find_card()
