"""Warnings about a simulated option that its standard error does not give."""

from ratesmile.base.notices import Notices

_FEWEST_PATHS = 20.0
_LEAST_PAYOFF = 3e-6  # per unit of notional: some fifty roundings of a bond in single precision


def warn_of_sampling(
    time_value: float, carrying_paths: float, paths: int, pointer: str, notices: Notices
) -> None:
    """`time_value` is discounted, and `carrying_paths` of all the `paths` would give it."""
    if carrying_paths < _FEWEST_PATHS:
        message = (
            f"the time value rests on about {carrying_paths:.0f} path(s), so neither it nor its "
            "standard error is reliable; use more paths or the approximation"
        )
        notices.add("far_wing", f"{pointer}/strike", message)
    if 0 < time_value * paths < _LEAST_PAYOFF * carrying_paths:
        message = "its payoffs are so small that the paths' rounding can bias it; use the approximation"
        notices.add("rounding", pointer, message)
