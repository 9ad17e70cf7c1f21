"""A 30Y Bermudan under Hull-White to 0.1%, against QuantLib's two engines for one-factor models.

Each side gets the cheapest of its settings from which on all meet the error. Ours must meet it with two
standard errors to spare. QuantLib's trade is built beforehand, and our time is the whole request's.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import QuantLib as ql

import ratesmile
from benchmarks.timing import Figure, race, threads
from tests.models.test_hull_white import FLAT, flat_curve, model, quantlib_swaption, receiver_bermudan, value

END, MEAN_REVERSION, VOL, ERROR = 30, 0.03, 0.01, 1e-3
DEVIATIONS = 7.0  # the width of the integration's grid, by QuantLib's default


def ours(paths: int, seed: int = 0):
    request = {
        "market": FLAT,
        "model": model(MEAN_REVERSION, VOL, END),
        "instruments": [receiver_bermudan(END)],
        "method": {"type": "monte_carlo", "paths": paths, "seed": seed},
    }
    return ratesmile.price(request, runtime=threads()).results[0]


def cheapest(settings: Sequence[int], error_at: Callable[[int], float]) -> tuple[int, float]:
    """The first of the settings from which on all are within the error, or else the last, and its error."""
    errors = [error_at(each) for each in settings]
    first = min(max((n + 1 for n, error in enumerate(errors) if error > ERROR), default=0), len(errors) - 1)
    return settings[first], errors[first]


def measure() -> Iterator[Figure]:
    curve = flat_curve()
    trade = quantlib_swaption(curve, range(1, END), END, 0.04, ql.Swap.Receiver)

    def integrated(points: int) -> float:
        quotes = ([ql.makeQuoteHandle(each)] for each in (VOL, MEAN_REVERSION))
        gaussian = ql.Gsr(curve, [], *quotes, float(END))
        return value(trade, ql.Gaussian1dSwaptionEngine(gaussian, points, DEVIATIONS))

    def on_a_mesh(points: int) -> float:
        process = ql.HullWhite(curve, MEAN_REVERSION, VOL)
        return value(trade, ql.FdHullWhiteSwaptionEngine(process, 2 * points, points))

    exact = on_a_mesh(1000)

    def our_error(paths: int) -> float:
        results = [ours(paths, seed) for seed in range(4)]
        bias = abs(np.mean([each.price for each in results]) - exact)
        return (bias + 2 * np.mean([each.std_error for each in results])) / exact

    paths, error = cheapest([2048, 4096, 8192, 16_384, 32_768, 65_536], our_error)
    yield Figure(
        f"our bias and two standard errors on {paths:,} paths", 100 * error, "%", at_most=100 * ERROR
    )
    for name, engine, settings in (
        ("Gaussian1dSwaptionEngine", integrated, [8, 12, 16, 24, 32, 48, 64, 96, 128]),
        ("FdHullWhiteSwaptionEngine", on_a_mesh, [16, 24, 32, 48, 64, 96, 128, 192]),
    ):
        points, error = cheapest(settings, lambda points, engine=engine: abs(engine(points) / exact - 1))
        own, theirs = race(partial(ours, paths), partial(engine, points), rounds=3)
        detail = (
            f"{1e3 * own:.0f} ms against {1e3 * theirs:.0f} ms, for {100 * error:.2f}% on {points} points"
        )
        yield Figure(f"against {name}", theirs / own, detail=detail)
