"""The rough model: mapped smiles and the full simulation against NumPy, and two threads against one."""

import time
from collections.abc import Iterator

import numpy as np

import ratesmile
from benchmarks import rough_numpy
from benchmarks.timing import Figure, race, threads

PERIODS, FORWARD, HURST, KAPPA, ALPHA, RHO = 11, 0.04, 0.2, 1.15, 0.26, -0.5
OFFSETS = np.array([-200, -100, -50, -25, 0, 25, 50, 100, 200]) * 1e-4
CORRELATION = 0.5 + 0.5 * np.exp(-0.15 * np.abs(np.subtract.outer(np.arange(PERIODS), np.arange(PERIODS))))
SETTING = {
    "market": {
        "curve": {"type": "forward_rates", "times": [*range(1, PERIODS + 1)], "values": [FORWARD] * PERIODS}
    },
    "model": {
        "type": "rough_fmm",
        "grid": {"end": PERIODS, "period": 1},
        "hurst": HURST,
        "kappa": KAPPA,
        "alpha": ALPHA,
        "rho": RHO,
        "correlation": CORRELATION.tolist(),
    },
}


def smile_book(expiry, tenor):
    return [
        {"type": "swaption", "expiry": expiry, "tenor": tenor, "strike": FORWARD + x}
        for x in OFFSETS.tolist()
    ]


def simulation(paths, workers=1):
    method = {"type": "monte_carlo", "paths": paths, "steps_per_year": 8}
    return ratesmile.price(
        SETTING | {"instruments": smile_book(5, 5), "method": method}, runtime=threads(workers)
    )


def smiles() -> Iterator[Figure]:
    swaps = [{"expiry": e, "tenor": t} for e in range(1, PERIODS) for t in range(1, PERIODS + 1 - e)]
    request = SETTING | {"instruments": [option for swap in swaps for option in smile_book(**swap)]}
    maps = ratesmile.map_swaps(SETTING | {"swaps": swaps}).results

    def plain():
        return [
            rough_numpy.conditional_puts(
                m.forward, m.expiry, FORWARD + OFFSETS, HURST, m.model.kappa, m.model.rho, m.model.alpha.at
            )
            for m in maps
        ]

    ours, theirs = race(lambda: ratesmile.price(request, runtime=threads()), plain)
    detail = (
        f"{1e3 * ours:.0f} ms with maps, vols and results; NumPy {1e3 * theirs:.0f} ms for the prices alone"
    )
    yield Figure("55 smiles of nine strikes, against NumPy", theirs / ours, at_least=15, detail=detail)


def full_model() -> Iterator[Figure]:
    paths, batch = 65_536, 4_096  # NumPy is fastest on batches that stay in cache
    forwards, alpha, rho = (np.full(PERIODS, value) for value in (FORWARD, ALPHA, RHO))
    terms = (forwards, HURST, KAPPA, alpha, rho, CORRELATION, 5, 5, FORWARD + OFFSETS, 40, batch)
    ours, theirs = race(
        lambda: simulation(paths),
        lambda: [rough_numpy.payer_swaptions(*terms, seed) for seed in range(paths // batch)],
    )
    detail = f"{paths / ours:,.0f} paths of 40 steps a second; NumPy {paths / theirs:,.0f}"
    yield Figure("A simulated 5Y x 5Y smile, against NumPy", theirs / ours, at_least=4, detail=detail)
    one, two = race(
        lambda: simulation(16 * paths), lambda: simulation(16 * paths, 2), clock=time.perf_counter
    )
    yield Figure("Two threads against one", one / two, at_least=1.8)


def measure() -> Iterator[Figure]:
    yield from smiles()
    yield from full_model()
