"""A 10-year annual Bermudan at the money: against NumPy, the upper bound's cost, threads and memory."""

import time
from collections.abc import Iterator

import numpy as np

import ratesmile
from benchmarks import bermudan_numpy
from benchmarks.bench_rough import ALPHA, CORRELATION, FORWARD, HURST, KAPPA, PERIODS, RHO, SETTING
from benchmarks.timing import Figure, peak_memory, race, threads

END, PATHS = 10, 65_536
BERMUDAN = {"type": "bermudan_swaption", "exercises": [*range(1, END)], "end": END, "strike": FORWARD}


def ours(paths=PATHS, workers=1, **method):
    request = SETTING | {
        "instruments": [BERMUDAN],
        "method": {"type": "monte_carlo", "paths": paths, **method},
    }
    return ratesmile.price(request, runtime=threads(workers)).results[0]


def plain(paths):
    forwards, alpha, rho = (np.full(PERIODS, value) for value in (FORWARD, ALPHA, RHO))
    model = (forwards, HURST, KAPPA, alpha, rho, CORRELATION)
    return bermudan_numpy.bermudan(model, END, FORWARD, 1, 8, 8192, paths)


def measure() -> Iterator[Figure]:
    lower, both, short, long = race(
        ours, lambda: ours(upper_bound=True), lambda: plain(4096), lambda: plain(4096 + PATHS), rounds=2
    )
    results = [ours(seed=seed, upper_bound=True) for seed in range(4)]
    error = np.sqrt(np.mean([each.std_error**2 for each in results]))
    price, plain_error = plain(PATHS)
    # NumPy's training is left out, and its error falls as the root of the paths.
    theirs = (long - short) * (plain_error / error) ** 2
    detail = (
        f"{1e4 * results[0].price:.1f} ± {1e4 * error:.2f} bp in {lower:.2f} s with training; "
        f"NumPy {1e4 * price:.1f} ± {1e4 * plain_error:.2f} bp in {long - short:.2f} s without"
    )
    yield Figure("At equal standard error, against NumPy", theirs / lower, at_least=30, detail=detail)
    yield Figure("Both bounds against the lower alone", both / lower, at_most=3)
    gap = np.mean([each.upper_bound / each.price - 1 for each in results])
    yield Figure("The rough payer's gap", 100 * gap, unit="%", at_most=1.25)
    one, two = race(ours, lambda: ours(workers=2), rounds=20, clock=time.perf_counter)
    yield Figure("Two threads against one", one / two, at_least=1.8, detail=f"{two:.2f} s")
    small, large = (peak_memory(ours, count) for count in (PATHS, 10 * PATHS))
    yield Figure("Memory at ten times the paths", large / small, at_most=1.1, detail=f"{large / 1e6:.0f} MB")
