"""The CMS approximations against the simulation, in every model: the figures of docs/cms.md."""

from collections.abc import Iterator

from benchmarks.timing import Figure
from tests.pricing.cms_terms import cms, spread
from tests.specimens import APPROXIMATION, BP, SPECIMENS, monte_carlo, priced

PATHS = 262_144
EXPIRIES = (1, 5, 10)


def figures(name: str, expiry: int) -> Iterator[Figure]:
    model = SPECIMENS[name].model | {"grid": {"end": expiry + 11, "period": 1}}
    book = [cms(expiry, 10, 0, "rate", payment=expiry + 1)]
    book += [spread(expiry, 10, 2), spread(expiry, 10, 2, "atm+50bp")]
    mapped, simulated = (priced(model, book, method) for method in (APPROXIMATION, monte_carlo(PATHS)))
    (quick, *quick_calls), (full, *full_calls) = mapped, simulated
    adjustment, miss = (
        (full.expected_rate - full.forward) / BP,
        (quick.expected_rate - full.expected_rate) / BP,
    )
    bound = max(2.0, adjustment / 10) if name == "rough_fmm" else 1.0
    yield Figure(
        f"{name}, 10Y rate in {expiry}Y, replication less simulation",
        miss,
        "bp",
        **({"at_least": -bound, "at_most": bound} if expiry <= 5 else {}),
        detail=f"adjustment {adjustment:.1f} ± {full.std_error / full.annuity / BP:.2f} bp",
    )
    for terms, rough, exact in zip(book[1:], quick_calls, full_calls, strict=True):
        what = f"{name}, 10Y less 2Y call in {expiry}Y at {terms['strike']}, approximation over simulation"
        yield Figure(what, 100 * (rough.price / exact.price - 1), "%")


def measure() -> Iterator[Figure]:
    for name in SPECIMENS:
        for expiry in EXPIRIES:
            yield from figures(name, expiry)
