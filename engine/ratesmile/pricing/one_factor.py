"""The warning about an option on the spread of two rates, in a model that moves them as one."""

from collections.abc import Iterable

from ratesmile.market.swaps import Fixing
from ratesmile.pricing.pricer import Context

_AS_ONE = 1 - 1e-6
_MESSAGE = (
    "the payoff depends on the spread of two rates that this model moves as one, so an option on that "
    "spread can be worth a small part of what it should; use a model with several factors"
)


def warn_of_one_factor(rates: Iterable[Fixing], pointer: str, context: Context) -> None:
    """`rates` are those in which a payoff bends. It judges the first two that fix together."""
    firsts: dict[float, Fixing] = {}
    for rate in rates if context.model.can_simulate else ():
        if (other := firsts.setdefault(rate.expiry, rate)).swap.end.time != rate.swap.end.time:
            if context.model.rate_correlation(rate, other) > _AS_ONE:
                context.notices.add("one_factor", pointer, _MESSAGE)
            return
