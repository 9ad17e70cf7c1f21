"""A curve of 30 instruments against QuantLib's wheel, the cost of its delta, and of delta on daily points.

Ours is the whole call, from the request's dict to the answer. Both are timed twice: from nothing, which for
QuantLib is from its helpers being made, with telescopic overnight coupons; and after one quote has changed.
Only the second may use what an earlier request left behind.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, pairwise
from typing import Any

import numpy as np
import QuantLib as ql

import ratesmile
from benchmarks.timing import Figure, peak_memory, race, threads
from tests.quantlib_oracle import TIME_COUNT, date

TODAY = "2025-07-02"
SOFR = {"valuation_date": TODAY, "conventions": "USD-SOFR"}
TENORS = ["1W", "1M", "2M", *(f"{years}Y" for years in (4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40, 50))]
SWAPTION = {"type": "swaption", "expiry": "5Y", "tenor": "10Y", "strike": "atm"}
BOOK = [SWAPTION | {"expiry": f"{1 + n % 60}M", "tenor": f"{1 + n // 20}Y"} for n in range(200)]
LMM = {"type": "sabr_lmm", "grid": {"end": "16Y", "period": "1Y"}, "g": 0.01, "beta": 0.5, "nu": 0.3}
MODELS = {"bachelier": {"type": "bachelier", "vol": 0.01}, "sabr_lmm": LMM | {"correlation": {"decay": 0.1}}}
QUANTLIB_CURVES = {
    "log_linear": ql.PiecewiseLogLinearDiscount,
    "monotone_convex": ql.PiecewiseConvexMonotoneForward,
}


def instruments() -> list[dict[str, Any]]:
    imm = [ql.IMM.nextDate(date(TODAY) + 91 * quarter).ISO() for quarter in range(13)]
    futures = [
        {"type": "future", "start": start, "end": end, "price": 96.6 - 0.7 * np.exp(-number / 3)}
        for number, (start, end) in enumerate(pairwise(imm))
    ]
    rates = [0.0433, 0.0433, 0.043, *np.interp(range(14), [0, 9, 13], [0.0358, 0.0392, 0.0375]).tolist()]
    swaps = [{"type": "swap", "end": tenor, "rate": rate} for tenor, rate in zip(TENORS, rates, strict=True)]
    return [{"type": "deposit", "end": "ON", "rate": 0.0433}, *futures, *swaps]


def quantlib_curve(quotes: list[dict[str, Any]], interpolation: str, first_rate: ql.SimpleQuote) -> Any:
    index = ql.Sofr()
    helpers = [ql.DepositRateHelper(ql.QuoteHandle(first_rate), index)]
    for each in quotes[1:]:
        if each["type"] == "future":
            price = ql.QuoteHandle(ql.SimpleQuote(each["price"]))
            helpers.append(
                ql.OvernightIndexFutureRateHelper(price, date(each["start"]), date(each["end"]), index)
            )
        else:
            terms = (2, ql.Period(each["end"]), each["rate"], index)
            helpers.append(ql.OISRateHelper(*terms, telescopicValueDates=True, paymentLag=2))
    curve = QUANTLIB_CURVES[interpolation](date(TODAY), helpers, TIME_COUNT)
    curve.discount(10.0)
    return curve


def solved_again(curve: Any, quote: ql.SimpleQuote) -> None:
    quote.setValue(quote.value() + 1e-7)
    curve.discount(10.0)


def call(route: Callable[..., object], request: dict[str, Any]) -> Callable[[], object]:
    return lambda: route(request, runtime=threads())


def ticked(market: dict[str, Any], ticks: Iterator[int]) -> None:
    first, *others = market["curve"]["instruments"]
    quotes = [first | {"rate": first["rate"] + 1e-7 * next(ticks)}, *others]
    moved = market | {"curve": market["curve"] | {"instruments": quotes}}
    ratesmile.curve({"market": moved, "times": [10]})


def daily_delta(days: int) -> Callable[[], object]:
    times = np.linspace(0, 30, days + 1)[1:]
    curve = {"type": "discount_factors", "times": times.tolist(), "values": np.exp(-0.04 * times).tolist()}
    request = {"market": SOFR | {"curve": curve}, "model": MODELS["sabr_lmm"], "instruments": [SWAPTION]}
    return call(ratesmile.risk, request | {"measures": ["delta"]})


def measure() -> Iterator[Figure]:
    ql.Settings.instance().evaluationDate = date(TODAY)
    quotes, first_rate = instruments(), ql.SimpleQuote(0.0433)
    for interpolation in QUANTLIB_CURVES:
        market = SOFR | {
            "curve": {"type": "instruments", "instruments": quotes, "interpolation": interpolation}
        }
        built = partial(quantlib_curve, quotes, interpolation, first_rate)
        races = (
            ("from its helpers", call(ratesmile.curve, {"market": market, "times": [10]}), built, 1),
            (
                "solving again",
                partial(ticked, market, count()),
                partial(solved_again, built(), first_rate),
                -np.inf,
            ),
        )
        for what, own, rival, least in races:
            ours, seconds = race(own, rival, rounds=20)
            detail = f"{1e3 * ours:.2f} ms against {1e3 * seconds:.2f} ms"
            yield Figure(
                f"{interpolation} curve, over QuantLib {what}", seconds / ours, at_least=least, detail=detail
            )
        for name, model in MODELS.items():
            for book in ([SWAPTION], BOOK):
                request = {"market": market, "model": model, "instruments": book}
                price, delta = race(
                    call(ratesmile.price, request), call(ratesmile.risk, request | {"measures": ["delta"]})
                )
                what = f"{interpolation} delta of {len(book)} swaption(s) under {name}"
                yield Figure(what, delta / price, "prices", at_most=10, detail=f"{1e3 * delta:.1f} ms")
    short, long = race(daily_delta(1_095), daily_delta(10_950), rounds=3)
    yield Figure(
        "time of delta on ten times the discount factors", long / short, at_most=12, detail=f"{long:.2f} s"
    )
    few, many = (peak_memory(lambda days: daily_delta(days)(), days) for days in (1_095, 10_950))
    yield Figure("its memory", many / few, at_most=12, detail=f"{many / 1e6:.0f} MB")
