"""A book of dated swaptions under a SABR cube: over HTTP, against QuantLib's wheel in process.

QuantLib is given its best case: curves, cube and engine are made before the clock starts, overnight
coupons are telescopic, and it reports only prices. Ours is a server in a process of its own, timed by the
wall clock from the request's bytes to the parsed answer, which also holds vols, dates and smiles.
"""

import json
import time
from collections.abc import Callable, Iterator
from typing import Any

import httpx
import numpy as np
import QuantLib as ql

from benchmarks.timing import Figure, race
from tests.quantlib_oracle import MF, TIME_COUNT, Oracle, date, days_later, random_market
from tests.service.servers import serving, wait_until

BOOK = 10_000
BETA, SHIFT = 0.5, 0.03
EXPIRIES = ["1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y"]
TENORS = [1, 2, 3, 5, 7, 10, 15, 20]


def cube() -> dict[str, Any]:
    nodes = [
        {
            "expiry": expiry,
            "tenor": tenor,
            "atm_normal_vol": 0.0095 - 0.0001 * row - 0.00005 * tenor,
            "rho": -0.2 + 0.03 * row,
            "nu": 0.7 - 0.05 * row,
        }
        for row, expiry in enumerate(EXPIRIES)
        for tenor in TENORS
    ]
    return {"type": "sabr_cube", "beta": BETA, "shift": SHIFT, "nodes": nodes}


def book(market: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """Expiries on any day of ten years, so that few trades share a swap."""
    random, level = np.random.default_rng(size), market["curve"]["values"][0]
    return [
        {
            "type": "swaption",
            "expiry": days_later(market["valuation_date"], random.integers(7, 3600)),
            "tenor": f"{random.integers(1, 21)}Y",
            "strike": round(level + random.uniform(-0.01, 0.01), 5),
            "side": str(random.choice(["payer", "receiver"])),
        }
        for _ in range(size)
    ]


def quantlib_builder(oracle: Oracle, kept: bool = False) -> Callable[[dict[str, Any]], Callable[[], float]]:
    """From a trade, it builds the swaption. Its price reads the cube with QuantLib's SABR formula.

    Trades that are `kept` get a vol each, since a shared one would notify them all at every change.
    """
    model = cube()
    calendar, index, fixed_count = oracle.calendar, oracle.index, oracle.fixed_count
    times = [
        TIME_COUNT.yearFraction(oracle.today, calendar.advance(oracle.today, ql.Period(e), MF))
        for e in EXPIRIES
    ]
    tenors = [float(tenor) for tenor in TENORS]
    tables = [
        ql.Matrix(np.reshape([node[name] for node in model["nodes"]], (len(times), -1)).tolist())
        for name in ("atm_normal_vol", "rho", "nu")
    ]
    surfaces = [ql.BilinearInterpolation(tenors, times, table) for table in tables]
    floating_count = ql.Actual360()

    def vol_and_engine() -> tuple[Any, Any]:
        vol = ql.SimpleQuote()
        return vol, ql.BachelierSwaptionEngine(oracle.discount, ql.QuoteHandle(vol), TIME_COUNT)

    shared = vol_and_engine()
    year, half_year, backward = ql.Period("1Y"), ql.Period("6M"), ql.DateGeneration.Backward

    def build(trade: dict[str, Any]) -> Callable[[], float]:
        expiry, years, strike = (
            calendar.adjust(date(trade["expiry"]), MF),
            int(trade["tenor"][:-1]),
            trade["strike"],
        )
        start = calendar.advance(expiry, 2, ql.Days)
        end = start + ql.Period(years, ql.Years)
        fixed = ql.Schedule(start, end, year, calendar, MF, MF, backward, False)
        side = ql.Swap.Payer if trade["side"] == "payer" else ql.Swap.Receiver
        terms = (side, 1.0, fixed, strike, fixed_count)
        if oracle.is_term:
            floating = ql.Schedule(start, end, half_year, calendar, MF, MF, backward, False)
            swap = ql.VanillaSwap(*terms, floating, index, 0.0, floating_count)
        else:
            swap = ql.OvernightIndexedSwap(*terms, index, 0.0, oracle.rules.payment_lag, MF, calendar, True)
        swap.setPricingEngine(oracle.engine)
        swaption = ql.Swaption(swap, ql.EuropeanExercise(expiry))
        vol, engine = vol_and_engine() if kept else shared
        swaption.setPricingEngine(engine)

        def price() -> float:
            years_left, level = (expiry - oracle.today) / 365, swap.fairRate() + SHIFT
            inside = min(max(years_left, times[0]), times[-1])
            atm, rho, nu = (surface(years, inside) for surface in surfaces)
            scaled = atm / level  # alpha F^(beta − 1), by a few fixed-point steps on Hagan's cubic
            for _ in range(4):
                bend = (
                    -BETA * (2 - BETA) * scaled**2 + 6 * rho * BETA * nu * scaled + (2 - 3 * rho**2) * nu**2
                )
                scaled = atm / level / (1 + bend * years_left / 24)
            alpha = scaled * level ** (1 - BETA)
            vol.setValue(
                ql.sabrVolatility(strike + SHIFT, level, years_left, alpha, BETA, nu, rho, ql.Normal)
            )
            return swaption.NPV()

        return price

    return build


def quantlib_pricer(market: dict[str, Any], trades: list[dict[str, Any]]) -> Callable[[], list[float]]:
    build = quantlib_builder(Oracle(market))
    return lambda: [build(trade)() for trade in trades]


def poster(client: httpx.Client, market: dict[str, Any], size: int) -> Callable[[], list[float]]:
    body = json.dumps({"market": market, "model": cube(), "instruments": book(market, size)}).encode()
    return lambda: [result["price"] for result in client.post("/v1/price", content=body).json()["results"]]


def measure() -> Iterator[Figure]:
    with serving("-m", "ratesmile_service", "serve", warm_up=True) as server:
        wait_until(lambda: server.client.get("/readyz").status_code == 200)
        for conventions in ("USD-SOFR", "EUR-EURIBOR-6M"):
            market = random_market(conventions, np.random.default_rng(4))
            ours, theirs = poster(server.client, market, BOOK), quantlib_pricer(market, book(market, BOOK))
            our_time, their_time = race(ours, theirs, rounds=5, clock=time.perf_counter)
            yield Figure(
                f"{BOOK:,} {conventions} swaptions over HTTP, over QuantLib",
                their_time / our_time,
                at_least=3,
                detail=f"{our_time:.2f} s against {their_time:.2f} s",
            )
            gap = 1e4 * np.abs(np.subtract(ours(), theirs())).max()
            yield Figure("largest gap in price, between two forms of Hagan's formula", gap, "bp", at_most=1)
        short, long = race(ours, poster(server.client, market, 10 * BOOK), rounds=4, clock=time.perf_counter)
    yield Figure("time of ten times the book", long / short, at_most=12)
