"""Whether every weak approximation is warned of, over 3,000 options that no estimate was fitted on."""

from collections.abc import Iterator

import numpy as np

from benchmarks.map_sweep import (
    ESTIMATES,
    HELD_OUT_SEED,
    TOLERATED,
    Case,
    fitted_inputs,
    kept_case,
    random_inputs,
    swept,
)
from benchmarks.timing import Figure
from tests.days import Days, best_days
from tests.specimens import BP, priced, swaption

SWAPS = ((1, 10), (5, 25), (10, 20), (10, 1), (20, 10))


def summary(what: str, cases: list[Case]) -> Figure:
    found = swept(cases)
    sizes = np.abs(found.gaps)
    detail = (
        f"{len(sizes)} options; {np.mean(sizes > TOLERATED):.1%} are over {TOLERATED:g} bp out; median error "
        f"{np.median(sizes):.2f} bp, largest {sizes.max():.1f}, "
        f"largest unwarned {sizes[~found.is_warned].max():.1f}"
    )
    return Figure(f"{what}, warned", 100 * found.is_warned.mean(), "%", detail=detail)


def fitted_gaps(days: Days) -> Iterator[Figure]:
    """The gaps on a few swaptions, under each model's fit to the USD cube."""
    book = [swaption(*swap, f"atm{offset:+}bp") for swap in SWAPS for offset in (0, -200, -100, 100, 200)]
    for market, model, _ in fitted_inputs(HELD_OUT_SEED, [days.usd], 1):
        case = kept_case(market, model, book)
        gaps = np.array([each.normal_vol for each in priced(model, book, market=market)]) - case.vols
        by_swap = gaps.reshape(len(SWAPS), -1) / BP
        cells = ", ".join(f"{each[0]:+.1f} / {np.abs(each).max():.1f}" for each in by_swap)
        detail = f"{cells}; standard errors up to {max(case.errors) / BP:.1f}"
        yield Figure(
            f"fitted {model['type']}, largest gap on {SWAPS}", np.abs(by_swap).max(), "bp", detail=detail
        )


def measure() -> Iterator[Figure]:
    days = best_days()
    yield from fitted_gaps(days)
    fitted = [kept_case(*each) for each in fitted_inputs(HELD_OUT_SEED, [days.usd, days.eur], 12)]
    random = [kept_case(*each) for each in random_inputs(HELD_OUT_SEED, 84, 6)]
    for kind, cases in (("random", random), ("fitted 30Y", fitted)):
        for name in ESTIMATES:
            yield summary(f"{kind} {name}", [case for case in cases if case.model["type"] == name])
    found = swept(random + fitted)
    is_far = found.sure_gaps > TOLERATED
    yield summary("all", random + fitted)
    yield Figure("options warned", 100 * found.is_warned.mean(), "%", at_most=20)
    yield Figure(
        f"over {TOLERATED:g} bp out and not warned", np.sum(is_far & ~found.is_warned), "options", at_most=0
    )
    understated = is_far & (found.sure_gaps > np.ceil(found.estimates))
    yield Figure("further out than their warning says", understated.sum(), "options", at_most=0)
