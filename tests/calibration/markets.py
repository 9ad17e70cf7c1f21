"""Ways to make quotes, to fit them and to read the fit."""

import functools

import numpy as np

import ratesmile
from ratesmile.calibration.quotes import Quoted
from tests.specimens import BP, GRID, MARKET, priced, swaption


def calibrated(model, quotes, market=MARKET, **choices):
    return ratesmile.calibrate({"market": market, "model": model, "quotes": quotes, **choices})


@functools.cache
def cube_fit(day, name, strategy=None, free=()):
    """A model's fit to the day's 183 quotes up to 11Y."""
    model = {"type": name, "grid": GRID}
    return calibrated(model, day.annual_cube(), day.market(), strategy=strategy, free=free)


def instruments_of(quotes):
    return [
        {name: value for name, value in quote.items() if name not in Quoted.model_fields} for quote in quotes
    ]


def quoted(model, instruments, market=MARKET, measure="normal_vol"):
    results = priced(model, instruments, market=market)
    return [
        each | {measure: getattr(result, measure)} for each, result in zip(instruments, results, strict=True)
    ]


def own_quotes(model, years, market=MARKET):
    """A model's own cube on an annual grid, with smiles on the one-year and the longest swaps."""
    instruments = [
        swaption(expiry, tenor, strike)
        for expiry in range(1, years)
        for tenor in range(1, years + 1 - expiry)
        for strike in ("atm", "atm-150bp", "atm-50bp", "atm+50bp", "atm+150bp")
        if strike == "atm" or tenor in (1, years - expiry)
    ]
    return quoted(model, instruments, market)


def misses(rows):
    """In bp."""
    return np.array([row.model_normal_vol - row.market_normal_vol for row in rows]) / BP


def rmse(rows):
    return float(np.sqrt(np.mean(misses(rows) ** 2)))


def at_the_money(quotes, rows):
    return [row for quote, row in zip(quotes, rows, strict=True) if quote["strike"] in ("atm", "atm+0bp")]


def warned(answer, code):
    """The messages of one kind, by pointer."""
    return {notice.pointer: notice.message for notice in answer.warnings if notice.code == code}
