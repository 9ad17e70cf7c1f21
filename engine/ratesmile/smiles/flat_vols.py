"""A cap's flat vol: the one vol at which its caplets' time values add up to the cap's."""

import math

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.smiles.closed_form_kernels import bachelier, black

_MAX_ITERATIONS = 200
_LOG_VOL_RANGE = (-200.0, 200.0)


@inline
def _value_and_vega(normal: bool, caplets: Matrix, first: int, last: int, vol: float) -> tuple[float, float]:
    value = vega = 0.0
    for i in range(first, last):
        forward, strike, root_time, annuity = caplets[0, i], caplets[1, i], caplets[2, i], caplets[3, i]
        if root_time > 0:
            deviation = vol * root_time
            if normal:
                value += annuity * bachelier(abs(forward - strike), deviation)
                scale, distance = 1.0, (forward - strike) / deviation
            else:
                value += annuity * black(forward, strike, deviation)
                scale, distance = forward, math.log(forward / strike) / deviation + deviation / 2
            vega += annuity * scale * root_time * math.exp(-0.5 * distance * distance)
    return value, vega / math.sqrt(2 * math.pi)


@kernel
def flat_vols(normal: bool, caplets: Matrix, spans: Indices, targets: Vector) -> Matrix:
    """Each cap's normal or Black vol, and its vega, shape (2, caps). NaN where no positive vol exists.

    `caplets` has rows of shifted forwards, shifted strikes, roots of variance times and annuities.
    `spans` (caps, 2) has each cap's first and last caplet, and `targets` its discounted time value.
    """
    found = np.full((2, len(targets)), math.nan)
    for cap in range(len(targets)):
        low, high = _LOG_VOL_RANGE
        log_vol = math.log(0.01 if normal else 0.25)
        for _ in range(_MAX_ITERATIONS if targets[cap] > 0 else 0):
            vol = math.exp(log_vol)
            value, vega = _value_and_vega(normal, caplets, spans[cap, 0], spans[cap, 1], vol)
            step = math.log(targets[cap] / value) * value / (vega * vol)  # Newton's, in logs
            if abs(step) < 1e-10:
                found[0, cap], found[1, cap] = math.exp(log_vol + step), vega
                break
            low, high = (log_vol, high) if value < targets[cap] else (low, log_vol)
            if math.isnan(vega) or high - low < 1e-13:
                break
            log_vol = log_vol + step if low < log_vol + step < high else (low + high) / 2
    return found
