"""How a simulation's time and memory grow at ten times the paths, the book and the grid."""

from collections.abc import Callable, Iterator

import numpy as np

import ratesmile
from benchmarks.timing import Figure, peak_memory, race, threads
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


def growth(what: str, size: int, run: Callable[[int], None], most_memory: float) -> Iterator[Figure]:
    short, long = race(lambda: run(size), lambda: run(10 * size), rounds=3)
    detail = f"{size:,} take {1e3 * short:.0f} ms, and {10 * size:,} take {1e3 * long:.0f} ms"
    yield Figure(f"time at ten times the {what}", long / short, at_most=11, detail=detail)
    small, large = (peak_memory(run, count) for count in (size, 10 * size))
    detail = f"{small / 1e6:.1f} MB and {large / 1e6:.1f} MB"
    yield Figure(f"memory at ten times the {what}", large / small, at_most=most_memory, detail=detail)


def measure() -> Iterator[Figure]:
    yield from growth("paths", PATHS, lambda size: price(paths=size), 1.1)
    yield from growth("book", BOOK, lambda size: price(options=size), 10)
    yield from growth("grid's periods", PERIODS, lambda size: price(periods=size), 10)
