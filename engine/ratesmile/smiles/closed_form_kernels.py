"""Black's and Bachelier's time values and their inverses, through Mills' ratio R(z) = Φ(−z) / φ(z).

    Bachelier:  s φ(z) (1 − z R(z))                       z = |F − K| / s
    Black:      min(F, K) φ(h − t) (R(h − t) − R(h + t))   h = |log(F / K)| / s,  t = s / 2

The factor that can underflow stands alone, so the inverses solve for the log of the price.
"""

import math

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.numerics.jit import inline, kernel

BLACK, BACHELIER, IMPLIED_BLACK, IMPLIED_NORMAL = range(4)

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_UNDERFLOW = 55.0  # deviations from the money, past which every price is 0
_MAX_ITERATIONS = 60
_LAST_STEP = 1e-6  # Halley's method triples the digits, so a step this small ends at full precision


@kernel
def _mills_ratio(z: float) -> float:
    """For z ≥ 0."""
    if z > 12.0:
        fraction = z
        for depth in range(12, 0, -1):
            fraction = z + depth / fraction
        return 1 / fraction
    y = z * math.sqrt(0.5)
    head = math.floor(y * 2.0**20) * 2.0**-20  # its square is exact
    rest = (y - head) * (y + head)
    growth = math.exp(head * head)
    return 0.5 * _ROOT_TWO_PI * math.erfc(y) * (growth + growth * rest * (1 + rest * (0.5 + rest / 6)))


@inline
def _density(z: float) -> float:
    return math.exp(-0.5 * z * z) / _ROOT_TWO_PI


@inline
def _log_ratio(top: float, bottom: float) -> float:
    ratio = top / bottom
    return math.log(ratio) if 1e-300 < ratio < 1e300 else math.log(top) - math.log(bottom)


@inline
def _log_moneyness(low: float, high: float) -> float:
    return math.log1p((high - low) / low) if high < 2 * low else _log_ratio(high, low)


@kernel
def _mills_spread(h: float, t: float) -> float:
    """R(h − t) − R(h + t). Where that would cancel, its series in t; R's derivatives obey a recurrence."""
    if t < 0.5 and h * t < 1.0:
        even = _mills_ratio(h)
        odd = 1 - h * even
        weight, spread = 2 * t, 2 * t * odd
        for order in range(1, 27, 2):
            even = order * even - h * odd
            odd = (order + 1) * odd - h * even
            weight *= t * t / ((order + 1) * (order + 2))
            spread += weight * odd
            if abs(weight * odd) < 1e-17 * spread:
                break
        return spread
    if h >= t:
        return _mills_ratio(h - t) - _mills_ratio(h + t)
    return 1 / _density(t - h) - _mills_ratio(t - h) - _mills_ratio(h + t)


@inline
def bachelier(distance: float, deviation: float) -> float:
    if not (deviation >= 0 and distance >= 0):
        return math.nan
    if distance >= _UNDERFLOW * deviation:
        return 0.0
    z = distance / deviation
    return deviation * (1 - z * _mills_ratio(z)) * _density(z)


@inline
def black(forward: float, strike: float, deviation: float) -> float:
    if not (deviation >= 0 and forward >= 0) or math.isnan(strike):
        return math.nan
    low, high = min(forward, strike), max(forward, strike)
    if low <= 0 or deviation == 0:
        return 0.0
    h, t = _log_moneyness(low, high) / deviation, deviation / 2
    if h - t > _UNDERFLOW:
        return 0.0
    if t > max(h, 0.5):
        return low * (1 - _density(t - h) * (_mills_ratio(t - h) + _mills_ratio(t + h)))
    return low * _mills_spread(h, t) * _density(h - t)


@inline
def _halley_step(miss: float, slope: float, vega_slope: float) -> float:
    """The relative step for a log price; both slopes are by the log of the deviation."""
    newton = -miss / slope
    return max(newton / max(1 + 0.5 * newton * (vega_slope - slope), 0.5), -0.5)


@inline
def _guess_normal(distance: float, time_value: float, log_ratio: float) -> float:
    """The better of the asymptotes near the money and in the wing; `log_ratio` is of distance to value."""
    near = _ROOT_TWO_PI * (time_value + distance / 2)
    if log_ratio < 2.5:
        return near
    level = 2 * log_ratio - math.log(2 * math.pi)
    return min(near, distance / math.sqrt(level - 3 * math.log(1 + 0.55 * level)))


@inline
def implied_normal(distance: float, time_value: float) -> float:
    if not (0 <= time_value < math.inf and distance < math.inf):
        return math.nan
    if time_value == 0 or distance <= 1e-17 * time_value:
        return _ROOT_TWO_PI * time_value
    deviation = _guess_normal(distance, time_value, _log_ratio(distance, time_value))
    for _ in range(_MAX_ITERATIONS):
        z = distance / deviation
        scaled = 1 - z * _mills_ratio(z)
        miss = _log_ratio(deviation * scaled / _ROOT_TWO_PI, time_value) - 0.5 * z * z
        step = _halley_step(miss, 1 / scaled, z * z)
        deviation += deviation * step
        if abs(step) < _LAST_STEP:
            return deviation
    return math.nan


@inline
def implied_black(forward: float, strike: float, time_value: float) -> float:
    if not (0 < forward < math.inf and 0 < strike < math.inf and 0 <= time_value < min(forward, strike)):
        return math.nan
    if time_value == 0:
        return 0.0
    low, high = min(forward, strike), max(forward, strike)
    moneyness = _log_moneyness(low, high)
    # Near its ceiling the price hardly moves, so there we solve for what it lacks of the ceiling.
    near_ceiling = time_value > 0.5 * low
    if near_ceiling:
        gap = 0.8 * math.sqrt(-2 * math.log((low - time_value) / low))
        deviation = gap + math.sqrt(gap * gap + 2 * moneyness)
    else:
        log_value = _log_ratio(time_value, low) - moneyness / 2
        deviation = _guess_normal(moneyness, math.exp(log_value), math.log(moneyness) - log_value)
    for _ in range(_MAX_ITERATIONS):
        h, t = moneyness / deviation, deviation / 2
        if near_ceiling:
            scaled = _mills_ratio(max(t - h, 0.0)) + _mills_ratio(t + h)
            miss, slope = _log_ratio(scaled / _ROOT_TWO_PI, (low - time_value) / low), -deviation / scaled
        else:
            scaled = _mills_spread(h, t)
            miss, slope = _log_ratio(low * scaled / _ROOT_TWO_PI, time_value), deviation / scaled
        step = _halley_step(miss - 0.5 * (h - t) ** 2, slope, h * h - t * t)
        deviation += deviation * step
        if abs(step) < _LAST_STEP:
            return deviation
    return math.nan


@kernel
def evaluate(formula: int, columns: Matrix) -> Vector:
    """`columns` is (3, options): forwards, strikes, and deviations or time values."""
    results = np.empty(columns.shape[1])
    for index in range(len(results)):
        forward, strike, given = columns[0, index], columns[1, index], columns[2, index]
        if formula == BLACK:
            results[index] = black(forward, strike, given)
        elif formula == BACHELIER:
            results[index] = bachelier(abs(forward - strike), given)
        elif formula == IMPLIED_BLACK:
            results[index] = implied_black(forward, strike, given)
        else:
            results[index] = implied_normal(abs(forward - strike), given)
    return results


@kernel
def implied_vols(columns: Matrix) -> Matrix:
    """Normal and Black, shape (2, options), from forwards, strikes, times, time values and shifts."""
    vols = np.full((2, columns.shape[1]), np.nan)
    for index in range(columns.shape[1]):
        forward, strike, time = columns[0, index], columns[1, index], columns[2, index]
        time_value, shift = columns[3, index], columns[4, index]
        if time > 0:
            vols[0, index] = implied_normal(abs(forward - strike), time_value) / math.sqrt(time)
            vols[1, index] = implied_black(forward + shift, strike + shift, time_value) / math.sqrt(time)
    return vols
