"""Fits at a desk's size, 30 and 60 years: their times, and their errors by simulation on fresh paths.

A fit by simulation reports its vols on paths that it never saw, so its own report is the grade.
"""

import time
from collections.abc import Iterator

import numpy as np

import ratesmile
from benchmarks.release import Timer, first_release
from benchmarks.timing import Figure, threads
from ratesmile.base.units import years_of
from tests.calibration.markets import misses, quoted, rmse
from tests.days import OFFSETS, best_days
from tests.specimens import BP, swaption

OUTLIERS = [("1Y", "20Y"), ("2Y", "20Y"), ("2Y", "15Y")]  # at the money, in EUR
SIMULATED = {"method": {"type": "monte_carlo"}}
SHORT_TIMES = [1 / 12, 0.25, 0.5, 0.75, 1, 1.5]

# For the 535 quotes: the error to reach in bp, and how many times as fast as version 0.1.0's a fit by
# approximation must be.
CUBE_TARGETS = {
    "heston_lmm": (1.5, 12),
    "rough_fmm": (1.5, 3),
    "rebonato_lmm": (1.6, 3),
    "sabr_lmm": (2.0, 3),
    "bergomi_smm": (2.8, 3),
}


def request_for(name, day, years, quotes):
    model = {"type": name, "grid": {"end": years, "period": 1}}
    free = [] if name == "bergomi_smm" else ["shift"]
    return {
        "market": day.market(),
        "model": model,
        "quotes": quotes,
        "strategy": "global",
        "free": free,
    }


def timed(request):
    start = time.process_time()
    return ratesmile.calibrate(request, runtime=threads()), time.process_time() - start


def error_of(what, rows, at_most, seconds) -> Figure:
    detail = f"{len(rows)} quotes, the worst {np.abs(misses(rows)).max():.2f} bp; {seconds:.1f} s"
    return Figure(what, rmse(rows), "bp", at_most=at_most, detail=detail)


def cubes(day, then: Timer | None) -> Iterator[Figure]:
    quotes = day.annual_cube(30)
    for name, (error, gain) in CUBE_TARGETS.items():
        request = request_for(name, day, 30, quotes)
        small = request_for(name, day, 3, day.annual_cube(3))  # loads the kernels
        timed(small | SIMULATED)
        before = [then("calibrate", each) for each in (small, request)][1] if then else np.inf
        answer, cold = timed(request)
        detail = f"{cold:.1f} s; {rmse(answer.fit.quotes):.2f} bp, gap {answer.fit.simulation_gap / BP:.1f}"
        yield Figure(
            f"{name}, 30Y by approximation, against 0.1.0", before / cold, at_least=gain, detail=detail
        )
        moved = [quote | {"normal_vol": quote["normal_vol"] + BP} for quote in quotes]
        warm = timed(request | {"quotes": moved, "initial": answer.model})[1]
        least = 50 if name == "heston_lmm" else gain
        yield Figure("  from yesterday's model", before / warm, at_least=least, detail=f"{warm:.2f} s")
        answer, seconds = timed(request | SIMULATED)
        yield Figure("  by simulation", before / seconds, at_least=1)
        yield error_of("  its error", answer.fit.quotes, error, seconds)


def coterminals(day) -> Iterator[Figure]:
    market, draft = day.market(), {"type": "sabr_cube", "shift": 0.03}
    cube = ratesmile.calibrate({"market": market, "model": draft, "quotes": day.swaptions(OFFSETS)}).model
    for strike in ("atm", "3.75%"):
        quotes = quoted(cube, [swaption(expiry, 30 - expiry, strike) for expiry in range(1, 30)], market)
        for name in CUBE_TARGETS:
            answer, seconds = timed(request_for(name, day, 30, quotes) | SIMULATED)
            yield error_of(f"{name}, 30Y co-terminals at {strike}", answer.fit.quotes, 0.35, seconds)


def sixty_years(day) -> Iterator[Figure]:
    for name in ("heston_lmm", "sabr_lmm"):
        answer, seconds = timed(request_for(name, day, 60, day.annual_cube(60, (0,))) | SIMULATED)
        yield error_of(f"{name}, 60Y at the money", answer.fit.quotes, 1.0, seconds)


def from_one_month(day, name, at_most, bad_quotes=()) -> Figure:
    """Graded within 2.5 standard deviations. `bad_quotes` are at the money, and are left out."""
    quotes = day.swaptions(OFFSETS)
    quotes = [quote for quote in quotes if years_of(quote["expiry"]) + years_of(quote["tenor"]) <= 31]
    bad = [(expiry, tenor, "atm+0bp") for expiry, tenor in bad_quotes]
    quotes = [quote for quote in quotes if (quote["expiry"], quote["tenor"], quote["strike"]) not in bad]
    model = {"type": name, "grid": [*SHORT_TIMES, *range(2, 32)]}
    answer, seconds = timed(request_for(name, day, 31, quotes) | SIMULATED | {"model": model})
    near = [
        row
        for quote, row in zip(quotes, answer.fit.quotes, strict=True)
        if row.used
        and abs(float(quote["strike"][3:-2])) * BP <= 2.5 * row.market_normal_vol * row.expiry**0.5
    ]
    return error_of(f"{name}, from 1M on {day.folder.name}", near, at_most, seconds)


def measure() -> Iterator[Figure]:
    days = best_days()
    with first_release() as then:
        yield from cubes(days.usd, then)
    yield from coterminals(days.usd)
    yield from sixty_years(days.usd)
    yield from_one_month(days.usd, "rough_fmm", 1.8)
    yield from_one_month(days.noisy_usd, "rough_fmm", 1.8)
    yield from_one_month(days.eur, "rough_fmm", 0.9, bad_quotes=OUTLIERS)
    yield from_one_month(days.usd, "heston_lmm", np.inf)
