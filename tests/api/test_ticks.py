"""What earlier requests left behind makes a tick cheaper, and changes no answer."""

import copy

import pytest

import ratesmile
from ratesmile import InvalidInput, TooLarge
from ratesmile.base import memo
from ratesmile.base.limits import Limits
from ratesmile.base.runtime import Runtime
from ratesmile.market.dated_timeline import DatedTimeline
from ratesmile.market.par_recipe import ParRecipe
from ratesmile.models.quoted.surface import Surface
from tests.specimens import swaption

CURVE = {
    "type": "par_swaps",
    "times": ["6M", "1Y", "2Y", "3Y", "10Y"],
    "values": [0.03, 0.031, 0.05, 0.03, 0.033],
}
NODE = {"expiry": "1Y", "tenor": "2Y", "atm_normal_vol": 0.01, "rho": 0, "nu": 0.3}
ALPHA = {"expiry": "2Y", "tenor": "5Y", "alpha": 0.05, "rho": 0, "nu": 0.3}
REQUEST = {
    "market": {"valuation_date": "2025-07-02", "conventions": "EUR-EURIBOR-6M", "curve": CURVE}
    | {"projection_curve": CURVE},
    "model": {"type": "sabr_cube", "beta": 0.5, "nodes": [NODE, NODE | {"expiry": "5Y"}]},
    "instruments": [swaption("18M", "4Y", 0.035), swaption("5Y", "10Y")],
}


def changed(part, **fields):
    return REQUEST | {part: REQUEST[part] | fields}


MOVED = changed("market", projection_curve=CURVE | {"values": [0.031, 0.031, 0.05, 0.03, 0.034]})
WITH_ALPHA = {"model": REQUEST["model"] | {"nodes": [NODE, ALPHA]}}
TICKS = [
    REQUEST,
    MOVED,
    REQUEST | WITH_ALPHA,
    MOVED | WITH_ALPHA,
    changed("market", valuation_date="2025-07-03"),
    changed("market", conventions="EUR-EURIBOR-3M"),
    changed("market", conventions={"base": "EUR-EURIBOR-6M", "holidays": ["2026-07-02", "2026-07-06"]}),
    changed("market", conventions=None),
    changed("market", fixings={"dates": ["2025-07-02"], "values": [0.02]}),
    changed("market", projection_curve=None),
    changed("model", beta=0),
]


@pytest.mark.parametrize("function", [ratesmile.price, ratesmile.risk])
def test_no_answer_depends_on_the_requests_before_it(function):
    def answer(request):
        try:
            return function(copy.deepcopy(request))
        except InvalidInput as refusal:
            return refusal.detail

    alone = []
    for request in TICKS:
        memo.forget_all()
        alone.append(answer(request))
    assert "curve_kink" in {warning.code for warning in alone[0].warnings}
    for _ in range(2):
        assert [answer(request) for request in TICKS] == alone


def test_a_tick_builds_only_what_has_changed(monkeypatch):
    built = []
    for owner, name in ((DatedTimeline, "_par_swap"), (ParRecipe, "build"), (Surface, "through")):
        own = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, own=own, name=name: built.append(name) or own(*given))
    memo.forget_all()
    for request, steps in (
        (REQUEST, {"_par_swap", "build", "through"}),
        (REQUEST, set()),
        (MOVED, {"build"}),
    ):
        built.clear()
        ratesmile.price(request)
        assert set(built) == steps


def test_a_remembered_part_is_still_checked_by_its_content_and_against_the_limits():
    request = copy.deepcopy(changed("model", beta=1))
    ratesmile.price(request)
    for limits in (Limits(max_items=4), Limits(max_schedule_periods=5), Limits(max_work=1e5)):
        with pytest.raises(TooLarge):
            ratesmile.price(request, runtime=Runtime(limits))
    request["model"]["beta"] = True
    with pytest.raises(InvalidInput, match="/model/beta"):
        ratesmile.price(request)


def test_the_store_keeps_the_last_used_within_its_bounds():
    store = memo.Memo()
    for key in range(100):
        store.put(key, key, 1)
        store.get(0)
    assert [key for key in range(100) if store.get(key) is not None] == [0, *range(37, 100)]
    for key in "abcde":
        store.put(key, key, 4e6)
    store.put("huge", 1, 5e6)
    assert [key for key in (0, *"abcde", "huge") if store.get(key) is not None] == list("bcde")
