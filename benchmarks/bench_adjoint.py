"""What every bucket and vega of a callable costs, in prices, in each model fitted to the USD cube.

Also its standard errors, against central bumps on the same paths. All is on one thread.
"""

import math
from collections.abc import Iterator
from unittest import mock

import numpy as np

import ratesmile
from benchmarks.timing import Figure, race, threads
from ratesmile.base.units import years_of
from ratesmile.models.catalogue import GRID_MODEL_TYPES
from ratesmile.sensitivities import derivatives
from tests.days import OFFSETS, best_days

GREEKS = {"measures": ["delta", "vega"]}
NOISIER = {"sabr_lmm": 2.0, "rebonato_lmm": 2.0}  # their wild paths have large slopes


def bermudan(end, strike="atm", first=1, **terms):
    dates = list(range(first, end))
    return {"type": "bermudan_swaption", "exercises": dates, "end": end, "strike": strike, **terms}


def callables():
    """Sixteen Bermudans and four callable floaters on a swap rate, of 6 to 10 years."""
    sides = ("payer", "receiver")
    book = [bermudan(6 + n % 5, 0.03 + 0.001 * n, 1 + n % 3, side=sides[n % 2]) for n in range(16)]
    coupon = {"gearing": 0.9, "long_tenor": 2, "floor": "1%"}
    swap = {"type": "structured_swap", "start": 1, "period": 1, "coupon": coupon}
    return book + [swap | {"end": end, "calls": list(range(2, end))} for end in range(6, 10)]


def fitted(day, name, end):
    """A request's market and model, and the quotes that the fit used."""
    quotes = [
        quote
        for quote in day.swaptions(OFFSETS)
        if (expiry := years_of(quote["expiry"])).is_integer() and expiry + years_of(quote["tenor"]) <= end
    ]
    market, draft = day.market(), {"type": name, "grid": {"end": end, "period": 1}}
    choices = {"strategy": "global"} | ({} if name in ("bergomi_smm", "hull_white") else {"free": ["shift"]})
    answer = ratesmile.calibrate({"market": market, "model": draft, "quotes": quotes, **choices})
    used = [quote for quote, row in zip(quotes, answer.fit.quotes, strict=True) if row.used]
    return {"market": market, "model": answer.model}, used


def in_prices(what, request, at_most, **fields) -> Figure:
    answers = []
    price, greeks = race(
        lambda: ratesmile.price(request, runtime=threads()),
        lambda: answers.append(ratesmile.risk(request | GREEKS | fields, runtime=threads())),
        rounds=1,
    )
    total, effort = answers[0].total, answers[0].simulated_greeks
    detail = f"{len(total.delta) + len(total.vega)} greeks, {effort.bumps} bumped; a price is {price:.2f} s"
    return Figure(what, greeks / price, "prices", at_most=at_most, detail=detail)


def errors_over_bumps(name, request) -> Iterator[Figure]:
    request = request | GREEKS | {"method": {"type": "monte_carlo", "paths": 16_384}}
    swept = ratesmile.risk(request).total
    with mock.patch.object(derivatives, "sweep_work", return_value=math.inf):
        bumped = ratesmile.risk(request).total
    for measure in ("delta", "vega"):
        own, theirs = (np.linalg.norm([e.std_error for e in getattr(t, measure)]) for t in (swept, bumped))
        what = f"standard errors of a 10Y Bermudan's {measure}, over those of bumps, {name}"
        yield Figure(what, own / theirs, at_most=NOISIER.get(name, 1.1))


def measure() -> Iterator[Figure]:
    day = best_days().usd
    for name in GRID_MODEL_TYPES:
        for end in (10, 30):
            base, quotes = fitted(day, name, max(end, 11))
            request = base | {"instruments": [bermudan(end)]}
            yield in_prices(f"all buckets and vegas of a {end}Y Bermudan, {name}", request, 5)
            yield in_prices(f"the same with vega by quote, {name}", request, 8, quotes=quotes)
            if end == 10:
                book = base | {"instruments": callables()}
                yield in_prices(f"the same for the total of 20 callables, {name}", book, 5, per_trade=False)
                yield from errors_over_bumps(name, request)
