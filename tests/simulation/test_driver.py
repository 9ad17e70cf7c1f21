import threading

import numpy as np
import pytest

import ratesmile
from ratesmile.base.errors import Cancelled
from ratesmile.base.limits import Limits
from ratesmile.base.runtime import Runtime
from tests.specimens import MARKET, SPECIMENS, monte_carlo, priced, swaption

MODEL = SPECIMENS["rough_fmm"].model
CAP = {"type": "cap", "start": 0, "end": 3, "period": 0.5, "strike": 0.04, "fixing": "backward_looking"}


def answer(method, book=None, **options):
    request = {"market": MARKET, "model": MODEL, "instruments": book or [swaption(1, 2)], "method": method}
    return ratesmile.price(request, **options)


@pytest.mark.parametrize("paths", [2048, pytest.param(65_536, marks=pytest.mark.slow)])
def test_the_standard_error_is_within_30_percent_of_the_spread_over_100_seeds(paths):
    book = [swaption(1, 10), swaption(3, 1, "atm+200bp"), CAP, {"type": "zero_bond", "maturity": 3}]
    runs = np.array(
        [[(r.price, r.std_error) for r in priced(MODEL, book, monte_carlo(paths, s))] for s in range(100)]
    )
    assert runs[..., 1].mean(axis=0) == pytest.approx(runs[..., 0].std(axis=0, ddof=1), rel=0.3)


def test_paths_round_up_to_whole_blocks_and_are_echoed():
    assert [answer(monte_carlo(paths)).results[0].paths for paths in (1, 2048, 2049, 1e4)] == [
        2048,
        2048,
        4096,
        10_240,
    ]


def test_a_target_is_met_by_every_price_with_the_paths_that_it_reports():
    book = [swaption(1, 2, notional=1e6), swaption(2, 5, notional=-1e6)]
    results = answer({"type": "monte_carlo", "seed": 1, "target_std_error": 20}, book).results
    paths = results[0].paths
    assert max(result.std_error for result in results) <= 20
    assert max(result.std_error for result in answer(monte_carlo(paths // 2), book).results) > 20
    assert [r.price for r in answer(monte_carlo(paths), book).results] == pytest.approx(
        [r.price for r in results]
    )


@pytest.mark.parametrize(
    ("settings", "limit", "pointer"),
    [
        ({"paths": 10**400}, "max_work", "/method/paths"),
        ({"target_std_error": 1e-14}, "max_work", "/method/target_std_error"),
        ({"steps_per_year": 1e308}, "max_time_steps", "/method/steps_per_year"),
    ],
)
def test_work_past_a_limit_is_refused_before_it_is_done(settings, limit, pointer):
    with pytest.raises(ratesmile.TooLarge, match=limit) as refusal:
        answer({"type": "monte_carlo", **settings})
    assert refusal.value.errors[0].pointer == pointer


def test_memory_past_the_limit_is_refused():
    with pytest.raises(ratesmile.TooLarge, match="max_memory_bytes"):
        answer(monte_carlo(steps_per_year=5000), runtime=Runtime(Limits(max_memory_bytes=1e6)))


def test_paths_and_a_target_together_are_refused():
    with pytest.raises(ratesmile.InvalidInput, match="not both"):
        answer(monte_carlo(target_std_error=1e-5))


def test_steps_are_as_asked_and_too_few_are_flagged():
    default, coarse = answer(monte_carlo(2048)), answer(monte_carlo(2048, steps_per_year=4))
    assert (default.results[0].steps, default.warnings) == (32, ())
    assert (coarse.results[0].steps, [warning.code for warning in coarse.warnings]) == (4, ["coarse_steps"])


def test_a_strike_that_no_path_reaches_is_flagged_and_has_no_vol():
    far = answer(monte_carlo(2048), [swaption("1W", 2, "atm+10%")])
    assert (far.results[0].price, far.results[0].normal_vol) == (0, None)
    assert "far_wing" in {warning.code for warning in far.warnings}


def test_payoffs_near_the_rounding_of_the_paths_are_flagged():
    def codes(rate):
        request = {"model": MODEL, "instruments": [swaption("1W", 1)], "method": monte_carlo(2048)}
        market = {"curve": {"type": "flat", "rate": rate}}
        return [warning.code for warning in ratesmile.price(request | {"market": market}).warnings]

    assert "rounding" in codes("0.4bp")
    assert "rounding" not in codes("20bp")


def test_progress_counts_up_and_cancelling_stops_the_work():
    seen, cancelled = [], threading.Event()

    def follow(done, total):
        seen.append((done, total))
        if done == 3:
            cancelled.set()

    with pytest.raises(Cancelled):
        answer(monte_carlo(2**24), runtime=Runtime(cancelled=cancelled, on_progress=follow))
    assert [done for done, _ in seen] == [1, 2, 3]
    assert seen[0][1] > 100


def test_a_right_with_two_dates_in_the_book_changes_no_other_rights_rule():
    """It has the evolver write a state, for which the table that trains the other rule has no column."""
    bermudan = {"type": "bermudan_swaption", "exercises": [1, 2, 3, 4], "end": 5, "strike": 0.04}
    model = SPECIMENS["bergomi_smm"].model | {"grid": {"end": 5, "period": 1}}
    book = [bermudan, {**bermudan, "exercises": [3, 4]}, {**CAP, "period": 1}]
    alone, together = (priced(model, each, monte_carlo(2048))[0] for each in (book[:1], book))
    assert together.price == pytest.approx(alone.price, rel=1e-9)
