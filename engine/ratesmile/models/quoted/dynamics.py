"""What the quoted-smile models share: they price all of a book's options in one go."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ratesmile.base.errors import Unpriceable
from ratesmile.base.notices import Notices
from ratesmile.base.runtime import Runtime
from ratesmile.models.dynamics import Dynamics, Options, PricedOptions, PricedStrip, Strip
from ratesmile.smiles.single_rate import Approximation, StripValues


class QuotedSmiles(Dynamics):
    """A vol runs over its rate's `variance_time`, which is also the expiry that its mapped model needs."""

    def check_covers(self, time: float, what: str, field: str) -> None:
        """There is a smile for every time."""

    @abstractmethod
    def quote(self, options: Options, method: Approximation, runtime: Runtime) -> PricedOptions:
        """What it gives at a forward or a strike that is not above the lowest rate is ignored."""

    def price_options(
        self, options: Options, method: Approximation, runtime: Runtime, notices: Notices
    ) -> PricedOptions:
        priced = self.quote(options, method, runtime)
        lowest = self.lowest_rate()
        priced.time_values[options.strikes <= lowest] = 0.0
        for rate in np.flatnonzero(options.forwards <= lowest).tolist():
            priced.failures[rate] = forward_too_low(options.forwards[rate], lowest)
        return priced

    def price_strips(
        self, strips: Sequence[Strip], method: Approximation, runtime: Runtime, notices: Notices
    ) -> list[PricedStrip | Unpriceable]:
        counts = [len(strip.strikes) for strip in strips]
        options = Options(
            [strip.fixing for strip in strips],
            np.array([strip.forward for strip in strips]),
            [strip.pointer for strip in strips],
            np.repeat(np.arange(len(strips)), counts),
            np.concatenate([np.empty(0), *(strip.strikes for strip in strips)]),
        )
        priced = self.price_options(options, method, runtime, notices)
        answers: list[PricedStrip | Unpriceable] = []
        for rate, end in enumerate(np.cumsum(counts, dtype=int).tolist()):
            own = slice(end - counts[rate], end)
            values = StripValues(
                priced.time_values[own],
                priced.warnings.get(rate, ()),
                priced.why_lost.get(rate, StripValues.failure),
                *priced.vols[:, own],
            )
            answers.append(priced.failures.get(rate) or PricedStrip(values, priced.mapped[rate]))
        return answers


def forward_too_low(forward: float, lowest: float) -> Unpriceable:
    return Unpriceable(
        f"the forward, {forward:.4%}, is not above the model's lowest rate, {lowest + 0.0:.4%}; "
        "raise model.shift"
    )
