"""The Heston smile against QuantLib's wheel, and the Heston LMM's paths against NumPy and QuantLib's C++."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from threadpoolctl import threadpool_limits

import ratesmile
from benchmarks.timing import Figure, race, threads

# quantlib_lmm.cpp has the same market, but its model has no rho.
RATE, VOL, DECAY, KAPPA, EPSILON, RHO = 0.04, 0.2, 0.1, 1.0, 0.8, -0.4
PATHS, NUMPY_PATHS, QUANTLIB_PATHS = 131_072, 16_384, 4_096
NUMPY_BLOCK = 2_048  # it is slower with arrays that outgrow the cache
SMILES = 100


class Case(NamedTuple):
    name: str
    forwards: int
    accrual: float
    factors: int
    quantlib_target: float


CASES = (
    Case("40 quarterly forwards, 3 factors", 40, 0.25, 3, 10),
    Case("20 annual forwards, full rank", 20, 1.0, 20, 8),
)


def smile_figure(strikes: list[float], target: float = -math.inf) -> Figure:
    """QuantLib's options and engine are built beforehand; our time is the whole request's, with its vols."""
    fields = {"v0": 0.05, "kappa": 0.8, "theta": 0.07, "epsilon": 0.7, "rho": -0.5}
    request = {"forward": RATE, "expiry": 5, "strikes": strikes, "model": {"type": "heston", **fields}}
    today = ql.Settings.instance().evaluationDate
    no_rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    process = ql.HestonProcess(no_rates, no_rates, ql.makeQuoteHandle(RATE), *fields.values())
    engine, exercise = ql.AnalyticHestonEngine(ql.HestonModel(process)), ql.EuropeanExercise(today + 5 * 365)
    options = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, k), exercise) for k in strikes]
    for option, point in zip(options, ratesmile.smile(request).results, strict=True):
        option.setPricingEngine(engine)
        assert abs(option.NPV() - point.call) < 1e-9

    ours, theirs = race(
        lambda: [ratesmile.smile(request).failed for _ in range(SMILES)],
        lambda: [option.recalculate() for _ in range(SMILES) for option in options],
    )
    what = f"a smile of {len(strikes)} strikes against AnalyticHestonEngine"
    return Figure(what, theirs / ours, at_least=target, detail=f"{1e6 * ours / SMILES:.0f} µs")


def cap_request(case: Case) -> dict:
    """The grid's first period has fixed, so it has one more than there are forwards."""
    start, end = case.forwards * case.accrual, (case.forwards + 1) * case.accrual
    return {
        "market": {"curve": {"type": "flat", "rate": math.log1p(RATE * case.accrual) / case.accrual}},
        "model": {
            "type": "heston_lmm",
            "grid": {"end": end, "period": case.accrual},
            "v0": 1,
            "kappa": KAPPA,
            "theta": 1,
            "epsilon": EPSILON,
            "rho": RHO,
            "vol": VOL,
            "correlation": {"decay": DECAY},
            "factors": case.factors,
        },
        "instruments": [{"type": "cap", "start": start, "end": end, "period": case.accrual, "strike": RATE}],
        "method": {"type": "monte_carlo", "paths": PATHS, "steps_per_year": 1 / case.accrual},
    }


def numpy_payoffs(case: Case) -> np.ndarray:
    """The same caplet, deflated, as one would first write it: predictor-corrector, and Euler's step for V."""
    count, accrual, random = case.forwards, case.accrual, np.random.default_rng(1)
    fixings = accrual * np.arange(count)
    values, vectors = np.linalg.eigh(np.exp(-DECAY * np.abs(fixings[:, None] - fixings)))
    directions = (vectors * np.sqrt(values))[:, -case.factors :]
    directions *= math.sqrt(1 - RHO**2) / np.linalg.norm(directions, axis=1, keepdims=True)
    loadings = VOL * math.sqrt(accrual) * np.column_stack([np.full(count, RHO), directions])
    covariance = np.tril(loadings @ loadings.T)
    payoffs = []
    for _ in range(NUMPY_PATHS // NUMPY_BLOCK):
        interest = np.full((count, NUMPY_BLOCK), RATE * accrual)
        variance, deflator = np.ones(NUMPY_BLOCK), 1 / (1 + RATE * accrual)
        for step in range(count):
            live, lower, v = interest[step:], covariance[step:, step:], np.maximum(variance, 0.0)
            shocks = np.sqrt(v) * random.standard_normal((case.factors + 1, NUMPY_BLOCK))
            move = loadings[step:] @ shocks - 0.5 * VOL**2 * accrual * v
            drift = lower @ (live / (1 + live))
            guess = live * np.exp(v * drift + move)
            live *= np.exp(0.5 * v * (drift + lower @ (guess / (1 + guess))) + move)
            variance += KAPPA * (1 - v) * accrual + EPSILON * math.sqrt(accrual) * shocks[0]
            deflator = deflator / (1 + interest[step])
        payoffs.append(deflator * np.maximum(interest[-1] - RATE * accrual, 0.0))
    return np.concatenate(payoffs)


def build_quantlib(folder: str) -> Path | None:
    """The C++ timer, if there are a compiler and QuantLib's headers (Debian: g++, libquantlib0-dev)."""
    if not (shutil.which("g++") and shutil.which("quantlib-config")):
        return None
    program, source = Path(folder) / "quantlib_lmm", Path(__file__).with_name("quantlib_lmm.cpp")
    subprocess.run(["g++", "-O3", "-std=c++17", source, "-o", program, "-lQuantLib"], check=True)
    return program


def path_figures(case: Case, program: Path | None) -> Iterator[Figure]:
    request, quantlib_times = cap_request(case), []
    (cap,), payoffs = ratesmile.price(request).results, numpy_payoffs(case)
    assert abs(cap.price - payoffs.mean()) < 4 * payoffs.std() / math.sqrt(len(payoffs))

    def run_quantlib() -> None:
        if program:
            arguments = map(str, (program, case.forwards, case.accrual, case.factors, QUANTLIB_PATHS))
            quantlib_times.append(float(subprocess.check_output(list(arguments)).split()[0]))

    ours, plain, _ = race(
        lambda: ratesmile.price(request, runtime=threads(1)), lambda: numpy_payoffs(case), run_quantlib
    )
    speed = PATHS / ours
    yield Figure(
        f"{case.name}, against NumPy", speed * plain / NUMPY_PATHS, at_least=3, detail=f"{speed:,.0f} paths/s"
    )
    if program:
        theirs = QUANTLIB_PATHS / min(quantlib_times)
        what = f"{case.name}, against SVDDFwdRatePc"
        yield Figure(
            what, speed / theirs, at_least=case.quantlib_target, detail=f"it has {theirs:,.0f} paths/s"
        )


def measure() -> Iterator[Figure]:
    yield smile_figure(np.geomspace(0.015, 0.11, 11).tolist(), target=2)
    yield smile_figure(np.geomspace(0.001, 1.0, 160).tolist())
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        program = build_quantlib(folder)
        if not program:
            print("  QuantLib's C++ library is not installed, so the paths race only NumPy")
        for case in CASES:
            yield from path_figures(case, program)
