"""Whole requests against version 0.1.0, on one thread. None may be over 5% slower than it was."""

import gc
import time
from collections.abc import Iterator

import ratesmile
from benchmarks.bench_adjoint import bermudan, fitted
from benchmarks.bench_dated_book import book, cube
from benchmarks.bench_risk import TENORS, market
from benchmarks.bench_rough import FORWARD, SETTING
from benchmarks.release import Timer, first_release
from benchmarks.timing import Figure, threads
from tests.days import best_days
from tests.specimens import MARKET, SPECIMENS, swaption

SIMULATED = {"method": {"type": "monte_carlo"}}
DELTA = {"measures": ["delta"]}
MODELS = [name for name in SPECIMENS if name != "hull_white"]  # the five that it had
NEWER_FIELDS = {"alpha_curve"}
SWAPS = [(expiry, tenor) for expiry in range(1, 11) for tenor in range(1, 12 - expiry)]
SMILES = [swaption(*swap, f"atm{offset:+}bp") for swap in SWAPS for offset in range(-200, 201, 50)]
EUROPEANS = [swaption(*SWAPS[n % len(SWAPS)], 0.03 + n / 3000) for n in range(60)]
CALLABLE_CMS = {
    "type": "structured_swap",
    "start": 1,
    "end": 5,
    "period": 1,
    "coupon": {"gearing": 0.9, "long_tenor": 2, "floor": "1%"},
    "calls": [2, 3, 4],
}


def gain(then: Timer, what: str, function: str, request: dict, at_least=0.95, rounds=5) -> Figure:
    def now() -> float:
        gc.freeze()  # as the release's process does
        runtime, start = threads(), time.process_time()
        answer = getattr(ratesmile, function)(request, runtime=runtime)
        seconds = time.process_time() - start
        assert not answer.failed
        return seconds

    laps = [(now(), then(function, request)) for _ in range(rounds + 1)][1:]
    ours, theirs = map(min, zip(*laps, strict=True))
    return Figure(what, theirs / ours, at_least=at_least, detail=f"{1e3 * ours:.0f} ms")


def figures(then: Timer) -> Iterator[Figure]:
    request = SETTING | {"instruments": [bermudan(10, FORWARD)]}
    yield gain(then, "a default 10Y Bermudan under rough_fmm", "price", request, at_least=1.5)
    dated = market(TENORS, "USD-SOFR")
    request = {"market": dated, "model": cube(), "instruments": book(dated, 1000)}
    yield gain(then, "1,000 dated swaptions under sabr_cube", "price", request)
    yield gain(then, "their delta", "risk", request | DELTA)
    swaps = [{"expiry": expiry, "tenor": tenor} for expiry, tenor in SWAPS]
    day = best_days().usd
    for name in MODELS:
        setting = {"market": MARKET, "model": SPECIMENS[name].model}
        yield gain(then, f"{name}: 55 maps", "map_swaps", setting | {"swaps": swaps}, rounds=20)
        yield gain(then, f"{name}: 55 smiles", "price", setting | {"instruments": SMILES}, rounds=10)
        simulated = setting | SIMULATED
        yield gain(
            then, f"{name}: the same, simulated", "price", simulated | {"instruments": SMILES}, rounds=3
        )
        request = simulated | {"instruments": EUROPEANS} | DELTA
        yield gain(then, f"{name}: each one's delta, of 60 simulated swaptions", "risk", request, rounds=1)
        request = simulated | {"instruments": [CALLABLE_CMS]}
        yield gain(then, f"{name}: a 5Y callable CMS", "price", request, rounds=3)
        request = fitted(day, name, 30)[0] | {"instruments": [bermudan(30)]}
        request["model"] = request["model"].model_dump(mode="json", exclude_unset=True, exclude=NEWER_FIELDS)
        yield gain(then, f"{name}: a 30Y Bermudan, fitted", "price", request, rounds=1)


def measure() -> Iterator[Figure]:
    with first_release() as then:
        if then:
            yield from figures(then)
