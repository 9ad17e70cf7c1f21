"""The swap rates that a CMS coupon reads: each is a number once it has fixed, and a `Fixing` until then."""

from ratesmile.base.errors import InvalidInput, invalid
from ratesmile.base.units import SAME_TIME
from ratesmile.market.market import ResolvedMarket
from ratesmile.market.swaps import Fixing, Moment

CmsRate = Fixing | float  # a fixing that expires at 0 is read from today's curve


def resolve_rate(
    market: ResolvedMarket,
    fixes: Moment,
    tenor: float | str,
    fixed_period: float | str | None,
    pointer: str,
    tenor_field: str = "tenor",
) -> CmsRate:
    """`pointer` names the object that holds `tenor_field`. A missing past fixing raises Unpriceable."""
    timeline = market.timeline
    if (known := timeline.swap_history.known_rate(fixes.time, tenor, fixed_period)) is not None:
        return known
    if fixes.time <= SAME_TIME:
        fixes = Moment(0.0, fixes.label)
    try:
        return Fixing(timeline.swap_at(fixes, tenor, fixed_period, pointer), fixes.time)
    except InvalidInput as refusal:
        place, message = refusal.errors[0]
        raise invalid(f"{pointer}/{tenor_field}" if place == f"{pointer}/tenor" else place, message) from None


def forward_of(rate: CmsRate, market: ResolvedMarket) -> float:
    """With no convexity adjustment and no cap."""
    return market.value(rate.swap).forward if isinstance(rate, Fixing) else rate
