"""How time and memory grow when one dimension of a request is ten times as large."""

from collections.abc import Callable, Iterator

import numpy as np

import ratesmile
from benchmarks.bench_adjoint import bermudan, fitted
from benchmarks.timing import Figure, peak_memory, race, threads
from tests.days import best_days
from tests.specimens import SPECIMENS, monte_carlo, swaption

PATHS, BOOK, PERIODS, YEARS = 32_768, 200, 12, 10
MODEL = SPECIMENS["rough_fmm"].model | {"factors": 3}
SWAPS = [(expiry, tenor) for expiry in range(1, YEARS) for tenor in range(1, YEARS + 1 - expiry)]


def price(paths: int = PATHS, options: int = BOOK, periods: int = PERIODS) -> None:
    """Swaptions on a ten-year triangle, each at its own strike. Either grid has the same steps."""
    strikes = np.linspace(0.02, 0.06, options).tolist()
    request = {
        "market": {"curve": {"type": "flat", "rate": 0.04}},
        "model": MODEL | {"grid": {"end": PERIODS, "period": PERIODS / periods}},
        "instruments": [swaption(*SWAPS[n % len(SWAPS)], strike) for n, strike in enumerate(strikes)],
        "method": monte_carlo(paths, steps_per_year=10),
    }
    assert ratesmile.price(request, runtime=threads()).failed == 0


def growth(what: str, size: int, run: Callable[[int], None], most_memory: float = 11) -> Iterator[Figure]:
    short, long = race(lambda: run(size), lambda: run(10 * size), rounds=1)
    detail = f"{size:,} take {1e3 * short:.0f} ms, and {10 * size:,} take {1e3 * long:.0f} ms"
    yield Figure(f"time at ten times the {what}", long / short, at_most=11, detail=detail)
    small, large = (peak_memory(run, count) for count in (size, 10 * size))
    detail = f"{small / 1e6:.1f} MB and {large / 1e6:.1f} MB"
    yield Figure(f"memory at ten times the {what}", large / small, at_most=most_memory, detail=detail)


def answered(route: Callable, request: Callable[[int], dict]) -> Callable[[int], None]:
    def run(size: int) -> None:
        assert not getattr(route(request(size), runtime=threads()), "failed", 0)

    return run


def exotics() -> Iterator[Figure]:
    """In models fitted to the 30-year cube."""
    day = best_days().usd
    heston, gaussian = (fitted(day, name, 30)[0] for name in ("heston_lmm", "hull_white"))
    draft = {"market": heston["market"], "model": {"type": "sabr_cube", "shift": 0.02}}
    cube = {"cube": ratesmile.calibrate(draft | {"quotes": day.swaptions()}).model}
    greeks = {"measures": ["delta", "vega"]}

    def callables(count: int) -> dict:
        return {"instruments": [bermudan(8 + n % 3, 0.03 + n / 1000) for n in range(count)]}

    def accrual(years: int) -> dict:
        coupon = {"coupon": "6.5% * share(2% < floating < 5.5%)", "calls": list(range(1, years))}
        return {"instruments": [{"type": "structured_swap", "start": 0, "end": years, "period": 1, **coupon}]}

    def vanillas(count: int) -> dict:
        return {"instruments": [swaption(f"{3 + n % 239}M", 1 + n % 29, 0.04) for n in range(count)]}

    for what, size, route, request in (
        (
            "years of a Hull-White Bermudan",
            3,
            ratesmile.price,
            lambda n: gaussian | {"instruments": [bermudan(n)]},
        ),
        ("years of a callable range accrual", 3, ratesmile.price, lambda n: heston | accrual(n)),
        ("Bermudans, with every greek", 2, ratesmile.risk, lambda n: heston | callables(n) | greeks),
        ("Bermudans, tied to the cube", 2, ratesmile.price, lambda n: heston | cube | callables(n)),
        (
            "marked swaptions, with every greek",
            100,
            ratesmile.risk,
            lambda n: heston | cube | vanillas(n) | greeks,
        ),
    ):
        yield from growth(what, size, answered(route, request))
    paths = answered(ratesmile.risk, lambda n: heston | callables(1) | greeks | {"method": monte_carlo(n)})
    yield from growth("paths of a Bermudan's greeks", PATHS, paths, 1.1)
    quotes = day.annual_cube(30)
    fit = {"market": heston["market"], "model": {"type": "heston_lmm", "grid": {"end": 30, "period": 1}}}
    fit |= {"strategy": "global", "free": ["shift"]}
    fitting = answered(ratesmile.calibrate, lambda n: fit | {"quotes": quotes[:: len(quotes) // n][:n]})
    yield from growth("quotes of a fit", len(quotes) // 10, fitting)


def curves_and_files() -> Iterator[Figure]:
    def curve(count: int) -> dict:
        months = np.linspace(0, 600, count + 1).astype(int)[1:]
        swaps = [{"type": "swap", "end": f"{each}M", "rate": 0.04 - each / 2e5} for each in months.tolist()]
        built = {"type": "instruments", "instruments": swaps, "interpolation": "monotone_convex"}
        return {
            "market": {"valuation_date": "2025-07-02", "conventions": "USD-SOFR", "curve": built},
            "times": [10],
        }

    def read_trades(count: int) -> None:
        rows = [
            f"T{n},swaption,payer,25mm,{1 + n % 20}Y,{1 + n % 29}Y,{3 + n / 1e4:.4f}%" for n in range(count)
        ]
        text = "\n".join(["id,type,side,notional,expiry,tenor,strike", *rows])
        assert len(ratesmile.import_trades(text.encode(), runtime=threads()).instruments) == count

    yield from growth("instruments of a curve", 20, answered(ratesmile.curve, curve))
    yield from growth("rows of a file of trades", 1000, read_trades)


def measure() -> Iterator[Figure]:
    yield from growth("paths", PATHS, lambda size: price(paths=size), 1.1)
    yield from growth("book", BOOK, lambda size: price(options=size), 10)
    yield from growth("grid's periods", PERIODS, lambda size: price(periods=size), 10)
    yield from exotics()
    yield from curves_and_files()
