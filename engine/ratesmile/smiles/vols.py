"""The normal and Black vols with which time values are quoted."""

import numpy as np
from numpy.typing import ArrayLike

from ratesmile.base.arrays import Vector
from ratesmile.smiles.closed_form_kernels import implied_vols
from ratesmile.smiles.closed_forms import stacked
from ratesmile.smiles.single_rate import StripValues

# The cost of quoting one option and of writing its result.
QUOTE_WORK = 3e4
QUOTE_BYTES = 1.5e3


def quote_vols(
    forwards: ArrayLike,
    strikes: ArrayLike,
    variance_times: ArrayLike,
    time_values: ArrayLike,
    shift: ArrayLike,
) -> tuple[Vector, Vector]:
    """Normal and Black vols, NaN where none exists. Rates are not yet shifted. Arguments broadcast."""
    columns, shape = stacked(forwards, strikes, variance_times, time_values, shift)
    vols = implied_vols(columns).reshape(2, *shape)
    return vols[0], vols[1]


def strip_vols(
    forward: ArrayLike, strikes: Vector, expiry: ArrayLike, strip: StripValues, shift: float
) -> tuple[Vector, Vector]:
    """A strip's normal and Black vols: the model's own where it gave them, else implied."""
    normal, black = quote_vols(forward, strikes, expiry, strip.time_values, shift)
    if strip.unresolved is not None and np.count_nonzero(strip.unresolved):
        normal[strip.unresolved] = black[strip.unresolved] = np.nan
    if np.count_nonzero(strip.time_values) < strip.time_values.size:
        for own, other in ((strip.normal_vols, black), (strip.black_vols, normal)):
            if own is not None:  # the price underflowed: the vol is not 0
                other[(own > 0) & (strip.time_values == 0)] = np.nan
    for own, implied in ((strip.normal_vols, normal), (strip.black_vols, black)):
        if own is not None:
            np.copyto(implied, own, where=np.isfinite(own))
    return normal, black


def why_no_vol(forward: float, strike: float, variance_time: float, time_value: float, shift: float) -> str:
    """The message of a `no_vol` warning, for an option that lacks one vol or both."""
    if variance_time <= 0:
        return "no vol exists, since no time is left before the rate fixes"
    if not time_value >= 0:
        return f"no vol exists, since the price is {-time_value:.3g} below the intrinsic value"
    for name, rate in (("forward", forward), ("strike", strike)):
        if rate + shift <= 0:
            return f"no Black vol exists, since the shifted {name}, {rate + shift:.4%}, is not positive"
    if time_value == 0:
        return "no vol can be implied, since the time value is too small to represent"
    return (
        f"no Black vol exists, since the time value, {time_value:.6g}, is not below the lesser of "
        f"the shifted forward and strike, {min(forward, strike) + shift:.6g}"
    )
