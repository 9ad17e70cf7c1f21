"""The approximations against the simulation and the published tables: the figures of docs/accuracy.md."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import ratesmile
from benchmarks.timing import Figure
from tests.service.case_checks import reach
from tests.specimens import APPROXIMATION, BP, SPECIMENS, monte_carlo, priced, swaption

PATHS, STEPS_A_YEAR = 262_144, 32
SWAPS = ((1, 1), (1, 10), (5, 5), (10, 1))
OFFSETS = (0, -200, -100, 100, 200)  # in bp
CASES = Path(__file__).parents[1] / "tests" / "cases"
# By file and name, with the number of leading checks that hold published values.
PUBLISHED = {
    "published": {"sabr-20": 3, "sabr-5": 1, "sabr-25": 7, "heston-8": 6, "rbergomi-rho0": 1},
    "sabr": {"published 10y row, hagan": 1, "published 2y row, exact": 1},
    "heston-lmm": {"Table 3a": 1},
}


def gaps(name: str) -> Iterator[Figure]:
    book = [
        swaption(expiry, tenor, f"atm{offset:+}bp", side="receiver" if offset < 0 else "payer")
        for expiry, tenor in SWAPS
        for offset in OFFSETS
    ]
    methods = (APPROXIMATION, monte_carlo(PATHS, steps_per_year=STEPS_A_YEAR))
    mapped, simulated = (priced(SPECIMENS[name].model, book, method) for method in methods)
    rows = [
        (quick.normal_vol - full.normal_vol, full.normal_vol_std_error)
        for quick, full in zip(mapped, simulated, strict=True)
    ]
    by_swap = np.reshape(rows, (len(SWAPS), len(OFFSETS), 2)).swapaxes(1, 2) / BP
    for (expiry, tenor), (misses, errors) in zip(SWAPS, by_swap, strict=True):
        what = f"{name}, {expiry}Y x {tenor}Y, largest gap to the simulation within 200 bp"
        detail = f"{misses[0]:+.2f} at the money; standard errors up to {errors.max():.2f}"
        yield Figure(what, np.abs(misses).max(), "bp", detail=detail)


def published_miss(case: dict, checks: int) -> Figure:
    function = ratesmile.smile if case["route"] == "/v1/smile" else ratesmile.price
    answer, expected = function(case["request"]).model_dump(mode="json"), case["expect"][:checks]
    misses = np.concatenate([np.subtract(reach(answer, each["path"]), each["value"]) for each in expected])
    unit = "bp of vol" if expected[0]["path"].endswith("vol") else "bp of notional"
    what = f"{case['name']}, largest miss of {len(misses)} published values"
    return Figure(what, np.abs(misses).max() / BP, unit)


def measure() -> Iterator[Figure]:
    for file, names in PUBLISHED.items():
        cases = {case["name"]: case for case in json.loads((CASES / f"{file}.json").read_text("utf-8"))}
        for name, checks in names.items():
            yield published_miss(cases[name], checks)
    for name in SPECIMENS:
        yield from gaps(name)
