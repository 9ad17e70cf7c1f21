"""A GPU against 16 threads: the speed of whole requests, and the agreement of their answers.

It needs a card. With fewer than 16 CPUs, the time of 16 is estimated from those that there are.
"""

import time
from collections.abc import Iterator
from unittest import mock

import ratesmile
from benchmarks.bench_adjoint import bermudan, fitted
from benchmarks.timing import Figure, race, threads
from ratesmile.base.workers import available_cpus
from ratesmile.device import turn
from ratesmile.device.card import card_name
from ratesmile.models.catalogue import GRID_MODEL_TYPES
from tests.days import best_days
from tests.device.books import EVERY_STAGE, answers, misses, model_of, on, request
from tests.specimens import monte_carlo, swaption

THREADS, PATHS = 16, 2**20
# The strip keeps all 40 forwards moving to their fixings.
STRIP = [swaption(n / 4, 10.25 - n / 4, 0.04, fixed_period=0.25) for n in range(1, 41)]
SMILE = [swaption(5, 5, f"atm{offset:+}bp") for offset in (-200, -100, -50, -25, 0, 25, 50, 100, 200)]


def speed(what, function, body, rounds=3, **target) -> Figure:
    count = min(available_cpus(), THREADS)
    cpu, gpu = race(
        lambda: function(on("cpu", body), runtime=threads(count)),
        lambda: function(on("gpu", body), runtime=threads(count)),
        rounds=rounds,
        clock=time.perf_counter,
    )
    detail = f"{1e3 * gpu:,.0f} ms, against {1e3 * cpu:,.0f} ms on {count} threads"
    return Figure(f"{what}, against {THREADS} threads", cpu * count / THREADS / gpu, detail=detail, **target)


def agreement(what, function, body) -> Figure:
    cpu, gpu = answers(function, body)
    assert not gpu["failed"]
    place, gap = max(misses(cpu, gpu), key=lambda each: each[1])
    return Figure(f"gap from the CPU, {what}", gap, "standard errors", at_most=0.01, detail=place)


def measure() -> Iterator[Figure]:
    if not (card := card_name()):
        print("  skipped: there is no NVIDIA GPU with its driver here")
        return
    print(f"  on {card}")
    for name in GRID_MODEL_TYPES:
        body = request(name, EVERY_STAGE, PATHS // 16)
        yield agreement(f"prices of every kind, {name}", ratesmile.price, body)
        yield agreement(f"their greeks, {name}", ratesmile.risk, body)

    heston = {"model": model_of("heston_lmm", 10.25, 0.25, factors=3)}
    rough = {"model": model_of("rough_fmm", 11)}
    for what, body in (
        (
            "heston_lmm, 40 quarterly forwards",
            request(instruments=STRIP, paths=PATHS, steps_per_year=4) | heston,
        ),
        ("rough_fmm, 11 annual forwards", request(instruments=SMILE, paths=PATHS, steps_per_year=8) | rough),
    ):
        yield agreement(what, ratesmile.price, body)
        yield speed(f"{PATHS:,} paths of {what}", ratesmile.price, body, at_least=10)
        with mock.patch.object(turn, "_MOST_SHARED_SCRATCH", 0):
            yield speed("the same with all scratch in global memory", ratesmile.price, body)
        more = body | {"method": body["method"] | {"paths": 10 * PATHS}}
        yield speed("ten times as many", ratesmile.price, more, rounds=1)

    for name in ("heston_lmm", "rough_fmm"):
        body = fitted(best_days().usd, name, 30)[0] | {"instruments": [bermudan(30)]}
        body |= {"method": monte_carlo(PATHS // 16)}
        yield speed(f"a 30Y Bermudan, {name}", ratesmile.price, body, rounds=1)
        yield speed("the same with its greeks", ratesmile.risk, body, rounds=1)
        yield agreement("in those", ratesmile.risk, body)
