"""The Heston smile against QuantLib's wheel, and the Heston LMM's paths against NumPy and QuantLib's C++."""

import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import llvmlite.binding as llvm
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
AVX2_FEATURES = "+avx,+avx2,+fma,+bmi,+bmi2"


class Case(NamedTuple):
    name: str
    forwards: int
    accrual: float
    factors: int
    quantlib_target: float = -math.inf


CASES = (
    Case("40 quarterly forwards, 3 factors", 40, 0.25, 3, 30),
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


def numpy_bonds(case: Case, steps_per_period: int, expiry: int, random: np.random.Generator) -> np.ndarray:
    """A block of the deflated bonds that are alive after `expiry` periods, shape (bonds, paths).

    It is as one would first write it: predictor-corrector, and Euler's step for V.
    """
    count, accrual, length = case.forwards, case.accrual, case.accrual / steps_per_period
    fixings = accrual * np.arange(count)
    values, vectors = np.linalg.eigh(np.exp(-DECAY * np.abs(fixings[:, None] - fixings)))
    directions = (vectors * np.sqrt(values))[:, -case.factors :]
    directions *= math.sqrt(1 - RHO**2) / np.linalg.norm(directions, axis=1, keepdims=True)
    loadings = VOL * math.sqrt(length) * np.column_stack([np.full(count, RHO), directions])
    covariance = np.tril(loadings @ loadings.T)
    interest, variance = np.full((count, NUMPY_BLOCK), RATE * accrual), np.ones(NUMPY_BLOCK)
    for step in range(expiry * steps_per_period):
        first = step // steps_per_period
        live, lower, v = interest[first:], covariance[first:, first:], np.maximum(variance, 0.0)
        shocks = np.sqrt(v) * random.standard_normal((case.factors + 1, NUMPY_BLOCK))
        move = loadings[first:] @ shocks - 0.5 * VOL**2 * length * v
        drift = lower @ (live / (1 + live))
        guess = live * np.exp(v * drift + move)
        live *= np.exp(0.5 * v * (drift + lower @ (guess / (1 + guess))) + move)
        variance += KAPPA * (1 - v) * length + EPSILON * math.sqrt(length) * shocks[0]
    return np.cumprod(1 / (1 + interest), axis=0)[expiry - 2 :] / (1 + RATE * accrual)


def numpy_payoffs(case: Case) -> np.ndarray:
    """The same caplet, deflated."""
    random, blocks = np.random.default_rng(1), range(NUMPY_PATHS // NUMPY_BLOCK)
    opens, closes = np.hstack([numpy_bonds(case, 1, case.forwards, random) for _ in blocks])
    return np.maximum(opens - (1 + RATE * case.accrual) * closes, 0.0)


def build_quantlib(folder: str) -> Path | None:
    """The C++ timer, if there are a compiler and QuantLib's headers (Debian: g++, libquantlib0-dev)."""
    if not (shutil.which("g++") and shutil.which("quantlib-config")):
        return None
    program, source = Path(folder) / "quantlib_lmm", Path(__file__).with_name("quantlib_lmm.cpp")
    subprocess.run(["g++", "-O3", "-std=c++17", source, "-o", program, "-lQuantLib"], check=True)
    return program


def speeds(case: Case, program: Path | None) -> tuple[float, float, float]:
    """Paths a second: ours, NumPy's, and QuantLib's or 0."""
    request, quantlib_times = cap_request(case), [math.inf]
    (cap,), payoffs = ratesmile.price(request).results, numpy_payoffs(case)
    assert abs(cap.price - payoffs.mean()) < 4 * payoffs.std() / math.sqrt(len(payoffs))

    def run_quantlib() -> None:
        if program:
            arguments = map(str, (program, case.forwards, case.accrual, case.factors, QUANTLIB_PATHS))
            quantlib_times.append(float(subprocess.check_output(list(arguments)).split()[0]))

    with threadpool_limits(1):
        ours, plain, _ = race(
            lambda: ratesmile.price(request, runtime=threads(1)), lambda: numpy_payoffs(case), run_quantlib
        )
    return PATHS / ours, NUMPY_PATHS / plain, QUANTLIB_PATHS / min(quantlib_times)


def path_figures(case: Case, program: Path | None) -> Iterator[Figure]:
    ours, plain, theirs = speeds(case, program)
    yield Figure(f"{case.name}, against NumPy", ours / plain, at_least=3, detail=f"{ours:,.0f} paths/s")
    if program:
        what, detail = f"{case.name}, against SVDDFwdRatePc", f"it has {theirs:,.0f} paths/s"
        yield Figure(what, ours / theirs, at_least=case.quantlib_target, detail=detail)


def avx2_figure(program: Path | None) -> Figure:
    """The first case in a child process, whose kernels are compiled for a CPU without AVX-512."""
    case = CASES[0]
    variables = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": AVX2_FEATURES}
    command = [sys.executable, "-m", "benchmarks.bench_heston", str(program or "")]
    ours, plain, theirs = map(float, subprocess.check_output(command, env=variables).split())
    rival, speed, target = ("SVDDFwdRatePc", theirs, 8) if program else ("NumPy", plain, 2)
    what = f"{case.name}, compiled for AVX2 only, against {rival}"
    return Figure(what, ours / speed, at_least=target, detail=f"{ours:,.0f} paths/s")


def measure() -> Iterator[Figure]:
    yield smile_figure(np.geomspace(0.015, 0.11, 11).tolist(), target=2)
    yield smile_figure(np.geomspace(0.001, 1.0, 160).tolist())
    with tempfile.TemporaryDirectory() as folder:
        program = build_quantlib(folder)
        if not program:
            print("  QuantLib's C++ library is not installed, so the paths race only NumPy")
        for case in CASES:
            yield from path_figures(case, program)
        if llvm.get_host_cpu_features().get("avx2"):
            yield avx2_figure(program)


if __name__ == "__main__":
    print(*speeds(CASES[0], Path(sys.argv[1]) if sys.argv[1] else None))
