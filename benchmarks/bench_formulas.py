"""Ten-year trades with quarterly formula coupons, in models fitted to the USD cube, on one thread."""

from collections.abc import Iterator
from functools import partial

import ratesmile
from benchmarks.bench_adjoint import fitted
from benchmarks.timing import Figure, peak_memory, race, threads
from tests.days import best_days

CALLS = [quarter / 4 for quarter in range(4, 40)]
SWAP = {"type": "structured_swap", "start": 0, "end": 10, "period": "3M"}
CALLABLES = {
    "range accrual": SWAP | {"coupon": "6.5% * share(2% < cms(5Y) < 5.5%)", "calls": CALLS},
    "snowball": SWAP | {"coupon": "max(previous(coupon, 4%) + 2% - 0.5 * floating, 0)", "calls": CALLS},
    "steepener": SWAP | {"coupon": "min(max(3% + 4 * (cms(10Y) - cms(2Y)), 0), 8%)", "calls": CALLS},
}
TARGET = SWAP | {"coupon": "max(10% - 1.5 * floating, 0)", "target": "25%"}
BERMUDAN = {"type": "bermudan_swaption", "exercises": CALLS, "end": 10, "fixed_period": "3M", "strike": "atm"}


def priced(setting, trade, paths=None, **method):
    request = setting | {"instruments": [trade], "method": {"type": "monte_carlo", "paths": paths, **method}}
    return ratesmile.price(request, runtime=threads()).results[0]


def figures(name, setting) -> Iterator[Figure]:
    for what, trade in CALLABLES.items():
        result = priced(setting, trade, upper_bound=True)
        right, gap = result.price - result.uncalled, result.upper_bound - result.price
        detail = f"{1e4 * gap:.1f} bp of {1e4 * right:.0f}; errors {1e4 * result.std_error:.1f} and "
        detail += f"{1e4 * result.upper_bound_std_error:.1f} bp"
        yield Figure(f"{name}: a callable {what}'s gap", 100 * gap / right, "%", at_most=2, detail=detail)
    trades = (TARGET, SWAP | {"coupon": "floating"})
    assert len({priced(setting, each, 1).steps for each in trades}) == 1
    target, plain = race(*(partial(priced, setting, each) for each in trades), rounds=3)
    yield Figure(
        f"{name}: a target against a plain swap", target / plain, at_most=1.5, detail=f"{target:.2f} s"
    )
    accrual, bermudan = race(
        *(partial(priced, setting, each) for each in (CALLABLES["range accrual"], BERMUDAN)), rounds=1
    )
    yield Figure(
        f"{name}: a callable range accrual against a Bermudan",
        accrual / bermudan,
        at_most=3,
        detail=f"{accrual:.1f} s",
    )
    small, large = (
        peak_memory(partial(priced, setting, CALLABLES["snowball"]), paths) for paths in (8192, 81_920)
    )
    yield Figure(
        f"{name}: memory at ten times the paths", large / small, at_most=1.1, detail=f"{large / 1e6:.0f} MB"
    )


def measure() -> Iterator[Figure]:
    day = best_days().usd
    for name in ("heston_lmm", "rough_fmm"):
        yield from figures(name, fitted(day, name, 20)[0])
