"""What a calibration makes of its quotes and choices, and what it says of them."""

import json
import threading
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

import ratesmile
from ratesmile.base.errors import Cancelled
from ratesmile.base.limits import Limits
from ratesmile.base.runtime import Runtime
from tests.calibration.markets import calibrated, instruments_of, misses, own_quotes, quoted, rmse, warned
from tests.specimens import BP, MARKET, SPECIMENS, priced, swaption

GRID = {"end": "4Y", "period": "1Y"}
CUBE = {"type": "sabr_cube", "beta": 0.5}
ROUGH = {"type": "rough_fmm", "grid": GRID}
BERGOMI = {"type": "bergomi_smm", "grid": GRID}
ROUGH_MODEL = SPECIMENS["rough_fmm"].model | {"grid": GRID}
BACHELIER = {"type": "bachelier", "vol": 0.01}
ATM = swaption(1, 3, normal_vol=0.01)
CAP = {"type": "cap", "start": 0, "end": 3, "period": 0.5, "strike": 0.03}
DATED = {
    "valuation_date": "2025-07-02",
    "conventions": "EUR-EURIBOR-6M",
    "curve": {"type": "flat", "rate": 0.03},
    "projection_curve": {"type": "flat", "rate": 0.033},
}

LMMS = [{"type": name, "grid": GRID} for name in ("sabr_lmm", "rebonato_lmm", "heston_lmm")]


def each_of(*drafts):
    return pytest.mark.parametrize("draft", drafts, ids=lambda draft: draft["type"])


every_draft = each_of(CUBE, ROUGH, BERGOMI, *LMMS)


@pytest.mark.parametrize("measure", ["black_vol", "price", "forward_premium"])
def test_every_measure_comes_to_the_same_normal_vol(measure):
    instruments = [
        swaption(2, 2, "atm-50bp", notional=-2e6),
        swaption(1, 2, 0.05, side="straddle"),
        swaption(1, 1, 0.03, side="receiver", settlement="cash_par_yield"),
        *(
            [CAP, CAP | {"type": "floor", "fixing": "backward_looking"}]
            if measure != "forward_premium"
            else []
        ),
    ]
    rows = calibrated(CUBE, quoted(BACHELIER, instruments, measure=measure)).fit.quotes
    assert [row.market_normal_vol for row in rows] == pytest.approx([0.01] * len(rows), rel=1e-9)


def test_black_vol_has_the_models_shift_unless_it_names_its_own():
    quotes = [swaption(2, 1, 0.03, black_vol=0.2), swaption(3, 1, 0.03, black_vol=0.2, shift=0)]
    answer = calibrated(CUBE | {"shift": 0.02}, quotes)
    for row, result, shift in zip(
        answer.fit.quotes, priced(BACHELIER, instruments_of(quotes)), (0.02, 0), strict=True
    ):
        price = ql.blackFormula(ql.Option.Call, 0.03, result.forward, 0.2 * row.expiry**0.5, 1, shift)
        vol = ql.bachelierBlackFormulaImpliedVol(ql.Option.Call, 0.03, result.forward, row.expiry, price)
        assert row.market_normal_vol == pytest.approx(vol, rel=1e-8)
    assert warned(answer, "shifted_black_vols")


def test_black_error_is_in_the_vols_that_price_gives():
    quotes = [swaption(1, 2, "atm+50bp", black_vol=0.3), swaption(2, 2, black_vol=0.25)]
    fit = calibrated(ROUGH_MODEL, quotes, strategy="global").fit
    vols = np.array([result.black_vol for result in priced(ROUGH_MODEL, instruments_of(quotes))])
    assert fit.rmse_black_vol == pytest.approx(np.sqrt(np.mean((vols - [0.3, 0.25]) ** 2)))


@pytest.mark.parametrize(
    ("quote", "reason"),
    [
        (swaption(3, 5, normal_vol=0.01), "after the model's grid ends"),
        (swaption(1, 1, 0.0, normal_vol=0.01), "at or below"),
        (swaption(1, 1, 1e-6, normal_vol=0.01), "so near"),
        (swaption(3, 1, 0.006, normal_vol=0.04), "more than it can pay"),
        (swaption(0, 1, normal_vol=0.01), "expired"),
        (swaption(1, 1, 0.02, price=0.001), "no time value"),
        (swaption(1, 1, price=0.0), "no time value"),
        (swaption(0.01, 1, 0.5, normal_vol=0.001), "no time value"),
        (swaption(1, 1, price=4000.0), "slip of units"),
        (swaption(1, 1, price=0.004, notional=0), "notional of 0"),
        (swaption(1, 1, -0.01, black_vol=0.2), "positive shifted"),
        (CAP | {"forward_premium": 0.02}, "no one expiry"),
        (swaption(1, 1, normal_vol=0.03, weight=0), "weight is 0"),
    ],
)
def test_quote_that_cannot_be_fitted_says_why_and_changes_nothing(quote, reason):
    draft = ROUGH | {"hurst": 0.2, "kappa": 0, "rho": 0}
    answer = calibrated(draft, [ATM, quote])
    assert not answer.fit.quotes[1].used
    assert reason in answer.fit.quotes[1].reason
    assert bool(warned(answer, "unused_quotes")) == (quote.get("weight") != 0)
    assert answer.fit.quotes[0].model_normal_vol == pytest.approx(0.01, abs=0.05 * BP)


@each_of(CUBE, ROUGH, *LMMS)
@pytest.mark.parametrize("room", [1e-10, 1e-4, 1e-3])
def test_strike_just_above_minus_the_shift_does_not_upset_a_fit(draft, room):
    draft, quotes = draft | {"shift": 0.01}, own_quotes(ROUGH_MODEL | {"shift": 0.01}, 4)
    plain = calibrated(draft, quotes).fit.quotes
    upset = calibrated(draft, [*quotes, swaption(2, 1, room - 0.01, normal_vol=0.009)]).fit.quotes
    assert misses(upset[:-1]) == pytest.approx(misses(plain), abs=0.05)


def test_weights_count_by_their_ratios():
    def vol(first, second):
        quotes = [ATM | {"weight": first}, ATM | {"normal_vol": 0.0104, "weight": second}]
        return calibrated(BERGOMI, quotes).fit.quotes[0].model_normal_vol

    assert [vol(1, 3), vol(1e9, 3e9), vol(3e-9, 1e-9)] == pytest.approx(
        [0.0103, 0.0103, 0.0101], abs=0.01 * BP
    )


@every_draft
def test_dated_quotes_on_two_curves_fall_on_the_grid(draft):
    model = SPECIMENS[draft["type"]].model | draft if draft in LMMS else ROUGH_MODEL
    quotes = own_quotes(model, 4, DATED)
    answer = calibrated(draft, quotes, DATED)
    assert not warned(answer, "interpolated_quotes")
    assert rmse([row for row in answer.fit.quotes if row.used]) < 1
    assert (answer.fit.quotes[0].expiry, answer.fit.quotes[0].tenor) == ("2026-07-02", 1)


@pytest.mark.parametrize("name", ["rough_fmm", "bergomi_smm", "heston_lmm"])
def test_flat_cap_vols_alone_give_back_each_periods_vol(name):
    level = {"rough_fmm": "alpha", "bergomi_smm": "sigma0", "heston_lmm": "vol"}[name]
    model = SPECIMENS[name].model | {"grid": GRID}
    levels = (model[level] * np.array([1, 1, 1.05, 0.95])).tolist()
    caps = [
        CAP | {"start": 1, "end": end, "period": 1, "strike": k} for end in (2, 3, 4) for k in (0.03, 0.05)
    ]
    draft = {key: value for key, value in model.items() if key != level}
    answer = calibrated(draft, quoted(model | {level: levels}, caps))
    assert getattr(answer.model, level) == pytest.approx(levels, rel=2e-3)


@each_of(CUBE, ROUGH, *LMMS)
def test_negative_rates_with_no_shift_get_a_stated_one(draft):
    market = {"curve": {"type": "flat", "rate": -0.005}}
    answer = calibrated(draft, own_quotes(BACHELIER | {"vol": 0.005}, 4, market), market)
    assert answer.model.shift == 0.03
    assert "-0.4988%" in warned(answer, "default_parameter")["/model/shift"]
    with pytest.raises(ratesmile.InvalidInput, match="shift"):
        calibrated(draft | {"shift": 0}, [ATM], market)


@pytest.mark.parametrize(
    ("vols", "code", "place", "words"),
    [
        ([100, 100, 100, 108, 100], "arbitrage", 3, "butterfly"),
        ([100, 100, 100, 100, 160], "arbitrage", 4, "spread"),
        ([104, 102, 110, 102, 104], "atm_off_smile", 2, "8.0 bp above"),
        ([104, 102, 90, 102, 104], "atm_off_smile", 2, "12.0 bp below"),
    ],
)
def test_fault_in_a_smile_is_named(vols, code, place, words):
    strikes = ("atm-50bp", "atm-25bp", "atm", "atm+25bp", "atm+50bp")
    quotes = [swaption(3, 1, strike, normal_vol=vol * BP) for strike, vol in zip(strikes, vols, strict=True)]
    answer = calibrated(CUBE, quotes)
    assert words in warned(answer, code)[f"/quotes/{place}"]
    assert warned(answer, "poor_fit")


def test_hopeless_fit_is_not_called_converged():
    quotes = [swaption(e, t, normal_vol=0.002 if (e + t) % 2 else 0.02) for e in (1, 2) for t in (1, 2)]
    answer = calibrated(BERGOMI, quotes, strategy="global")
    assert not answer.fit.converged
    assert "the worst: quote" in warned(answer, "poor_fit")["/quotes"]
    assert warned(answer, "parameter_at_bound")


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"strategy": "caplets"}, "/strategy"),
        ({"free": ["shift", "grid"]}, "/free/1"),
        ({"initial": BACHELIER}, "/initial/type"),
        ({"initial": ROUGH_MODEL | {"alpha": [0.2]}}, "/initial/alpha"),
        ({"model": ROUGH | {"alpha": [0.2, 0.2]}}, "/model/alpha"),
        ({"model": ROUGH | {"rho": 0.5}}, "/model/rho"),
        ({"model": ROUGH | {"hurst": 0.7}}, "/model/hurst"),
        ({"model": ROUGH | {"grid": [4]}}, "/model/grid"),
        ({"model": {"type": "rough_fmm"}}, "/model/grid"),
        ({"model": BACHELIER}, "/model/type"),
        ({"quotes": []}, "/quotes"),
        ({"quotes": [swaption(5, 5, normal_vol=0.01)]}, "/quotes"),
        ({"quotes": [ATM | {"shift": 0.01}]}, "/quotes/0/shift"),
    ],
)
def test_wrong_request_names_its_field(changes, pointer):
    with pytest.raises(ratesmile.InvalidInput) as refusal:
        ratesmile.calibrate({"market": MARKET, "model": ROUGH, "quotes": [ATM]} | changes)
    assert [error.pointer for error in refusal.value.errors] == [pointer]


def test_yesterdays_model_may_have_another_grid():
    initial = ROUGH_MODEL | {"grid": {"end": 6, "period": 0.5}, "hurst": 0.3}
    answer = calibrated(ROUGH, [ATM], initial=initial)
    assert answer.model.hurst == 0.3
    assert "initial" in warned(answer, "default_parameter")["/model/hurst"]


def test_search_reports_progress_spends_its_budget_and_can_be_cancelled():
    request = {"market": MARKET, "model": BERGOMI, "quotes": own_quotes(ROUGH_MODEL, 4), "strategy": "global"}
    events = []
    runtime = Runtime(on_progress=lambda *event: events.append(event))
    ratesmile.calibrate(request, runtime=runtime)
    assert len(events) > 5
    assert [done == total for done, total in events] == [False] * (len(events) - 1) + [True]
    with pytest.raises(ratesmile.TooLarge, match="max_work"):
        ratesmile.calibrate(request, runtime=Runtime(Limits(max_work=runtime.work / 2)))
    stop = threading.Event()
    with pytest.raises(Cancelled):
        ratesmile.calibrate(request, runtime=Runtime(cancelled=stop, on_progress=lambda *_: stop.set()))


def test_example_is_fitted_over_http_and_its_model_prices_as_it_is(service):
    request = json.loads((Path(__file__).parents[2] / "examples" / "calibrate.json").read_text())
    answer = service.post("/v1/calibrate", json=request).json()
    assert (answer["fit"]["converged"], answer["warnings"]) == (True, [])
    book = {
        "market": request["market"],
        "model": answer["model"],
        "instruments": instruments_of(request["quotes"]),
    }
    results = service.post("/v1/price", json=book).json()["results"]
    assert [row["model_normal_vol"] for row in answer["fit"]["quotes"]] == [
        row["normal_vol"] for row in results
    ]


def test_a_pricers_warning_comes_once_for_all_the_quotes_that_it_concerns():
    quotes = [swaption(expiry, "6M", normal_vol=0.01) for expiry in (1, 2, 3)]
    answer = calibrated(
        {"type": "sabr_lmm", "grid": {"end": "4Y", "period": "1Y"}}, quotes, strategy="global"
    )
    ((pointer, message),) = warned(answer, "coarse_grid").items()
    assert (pointer, message.endswith("(likewise for 2 more quote(s))")) == ("/quotes/0", True)


def test_a_fit_that_has_failed_says_so_and_names_its_quotes_as_they_were_posted():
    market = MARKET | {"valuation_date": "2025-07-02", "conventions": "USD-SOFR"}
    quotes = [swaption("1M", "3Y", normal_vol=0.02), swaption("3M", "3Y", normal_vol=0.003)]
    model = {"type": "bergomi_smm", "grid": {"end": "4Y", "period": "1Y"}}
    answer = calibrated(model, quotes, market, strategy="global")
    assert not answer.fit.converged
    assert "over 10% of the vols" in warned(answer, "not_converged")["/quotes"]
    assert "quote 0 (1M × 3Y at the money)" in warned(answer, "poor_fit")["/quotes"]
