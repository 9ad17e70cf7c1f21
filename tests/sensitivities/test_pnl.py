"""PnL between two days, against /v1/price on each and against cash flows worked out by hand."""

import math

import numpy as np
import pytest

import ratesmile
from tests.sensitivities.books import (
    BACHELIER,
    BERMUDAN,
    BOND,
    CAP,
    CMS,
    EURIBOR,
    EUROPEANS,
    HESTON,
    SOFR,
    SPREAD,
    STRUCTURED,
    SWAP,
    any_model,
    column,
    moved,
    risk,
)
from tests.specimens import (
    APPROXIMATION,
    BP,
    MARKET,
    every_model,
    every_model_in_full_runs,
    monte_carlo,
    priced,
    swaption,
)

PARTS = ("time", "curve", "volatility", "cash")
FLAT = {"curve": {"type": "flat", "rate": 0.04}}


def explain(before, after, instruments, method=APPROXIMATION, **fields):
    days = {name: {"market": day[0], "model": day[1]} for name, day in (("before", before), ("after", after))}
    answer = ratesmile.pnl_explain({**days, "instruments": instruments, "method": method, **fields})
    assert answer.failed == 0, [result.error for result in answer.results]
    for row in (*answer.results, answer.total):
        assert sum(getattr(row, name) for name in PARTS) == pytest.approx(row.pnl, abs=1e-14)
        assert row.price_after - row.price_before + row.cash == pytest.approx(row.pnl, abs=1e-14)
        assert abs(row.unexplained) < 1e-14
    return answer


def on(market, date, **fields):
    return market | {"valuation_date": date, **fields}


def fixings(first, last, rate=0.04):
    days = np.arange(first, last, dtype="datetime64[D]")
    return {
        "dates": [str(day) for day in days[np.is_busday(days)]],
        "values": [rate] * int(np.is_busday(days).sum()),
    }


@any_model
@pytest.mark.parametrize("market", [MARKET, SOFR, EURIBOR], ids=["years", "sofr", "euribor"])
def test_a_day_with_no_move_is_time_and_cash_alone_and_is_theta(model, market):
    book = [
        *EUROPEANS,
        swaption(0, 2, "atm-1%"),
        CAP | {"start": 0},
        SWAP,
        BOND | {"maturity": "1D"},
        CMS | {"expiry": 0, "payment": 1},
    ]
    later, dt = (market, {"dt": "1D"}) if market is MARKET else (on(market, "2025-07-03"), {})
    results = explain((market, model), (later, model), book, **dt).results
    assert not column(results, "curve").any()
    assert not column(results, "volatility").any()
    greeks = risk(model, book, ["theta"], market=market).results
    assert column(results, "time").tolist() == column(greeks, "theta").tolist()
    assert column(results, "cash").tolist() == column(greeks, "theta_cash").tolist()
    assert np.flatnonzero(column(results, "cash")).tolist() == [3, 6]
    assert (
        np.abs(column(results, "pnl")).max() < 1.5e-4
    )  # a day's interest on 1: nothing is lost as it fixes or pays


@every_model_in_full_runs
def test_a_simulated_day_with_no_move_is_time_and_cash_alone(specimen):
    book, day = [BERMUDAN | {"exercises": [0, 1, 2], "end": 4}, STRUCTURED, SPREAD], (MARKET, specimen.model)
    total = explain(day, day, book, monte_carlo(2048), dt="1D").total
    assert (total.curve, total.volatility, total.std_errors.curve) == (0, 0, 0)
    assert total.time != 0


@any_model
def test_each_step_is_the_price_of_the_booked_trade(model):
    book = [swaption("2Y", "5Y"), CAP | {"start": 0, "period": "6M"}, SWAP, BOND]
    first = priced(model, book, market=SOFR)
    booked = [
        {name: value for name, value in each.items() if name != "tenor"}
        | result.model_dump(include={"expiry", "start", "end", "maturity", "strike"}, exclude_none=True)
        for each, result in zip(book, first, strict=True)
    ]
    # Schedules count back from the unrolled end, which /v1/price does not echo.
    booked[1]["end"], booked[2]["end"] = "2029-07-07", "2030-07-07"
    aged = on(SOFR, "2025-08-14", fixings=fixings("2025-07-07", "2025-08-14"))
    later, other = moved(aged, 20 * BP), HESTON | {"vol": 0.3}
    results = explain((SOFR, model), (later, other), book).results
    steps = [
        first,
        *(
            priced(each, booked, market=market)
            for market, each in ((aged, model), (later, model), (later, other))
        ),
    ]
    wanted = np.diff([column(each, "price") for each in steps], axis=0)
    assert np.array([column(results, name) for name in PARTS[:3]]) == pytest.approx(wanted, abs=1e-13)


def test_without_dates_cash_is_what_the_earlier_curve_fixed():
    forward = math.expm1(0.04)
    book = [
        SWAP | {"strike": 0.03, "side": "receiver"},
        CAP | {"start": 0, "strike": 0.03},
        CAP | {"start": 0, "strike": 0.05, "type": "floor", "fixing": "backward_looking"},
        BOND | {"maturity": 1, "notional": 2},
        CMS | {"expiry": 0.5, "payment": 1, "strike": 0.03},
        STRUCTURED,
        swaption(1, 1, 0.03),
    ]
    cash = column(explain((FLAT, HESTON), (FLAT, HESTON), book, None, dt=1.5).results, "cash")
    gain = forward - 0.03
    swap = forward * math.exp(-0.02) - 0.03 * math.exp(-0.02)
    assert cash == pytest.approx(
        [-gain, gain, 0.05 - forward, 2, gain, 0.3 * forward - 0.01, swap], abs=1e-12
    )


def test_a_coupon_is_paid_on_the_fixings_of_both_days():
    before = on(SOFR, "2025-07-02", fixings=fixings("2025-06-23", "2025-07-02", 0.05))
    after = on(SOFR, "2025-07-30", fixings=fixings("2025-07-02", "2025-07-30", 0.03))
    period = {"start": "2025-06-23", "end": "2025-07-21", "strike": 0.01}
    answer = explain(
        (before, BACHELIER),
        (after, BACHELIER),
        [{"type": "swap", **period}, {"type": "cap", "period": "1M", **period}],
    )
    days = [
        day
        for day in np.arange("2025-06-23", "2025-07-22", dtype="datetime64[D]")
        if np.is_busday(day, holidays=["2025-07-04"])
    ]
    rates = np.where(np.array(days[:-1]) < np.datetime64("2025-07-02"), 0.05, 0.03)
    wanted = np.prod(1 + rates * np.diff(days).astype(float) / 360) - 1 - 0.01 * 28 / 360
    assert column(answer.results, "cash") == pytest.approx([wanted] * 2, rel=1e-12)
    assert not column(answer.results, "price_after").any()
    assert "assumed_fixings" not in {each.code for each in answer.warnings}


def test_fixings_that_are_not_given_are_read_from_the_earlier_curve_with_a_warning():
    answer = explain((SOFR, BACHELIER), (on(SOFR, "2025-07-10"), BACHELIER), [SWAP | {"strike": "atm"}])
    assert [(each.code, each.pointer) for each in answer.warnings] == [("assumed_fixings", "/after/market")]
    assert abs(answer.total.pnl) < 1e-4


def test_a_paid_cms_coupon_reads_its_fixing():
    series = [{"tenor": "5Y", "dates": ["2025-07-09"], "values": [0.05]}]
    after, book = on(SOFR, "2025-07-16", swap_fixings=series), [CMS | {"expiry": "1W", "strike": 0.03}]
    assert explain((SOFR, BACHELIER), (after, BACHELIER), book).total.cash == pytest.approx(0.02)


def test_of_two_dates_that_pass_the_better_pays_as_a_european_does():
    book, day = (
        [
            BERMUDAN | {"exercises": [0.5, 1], "end": 3, "fixed_period": 0.5, "strike": 0.03},
            swaption(0.5, 2.5, 0.03, fixed_period=0.5),
        ],
        (FLAT, HESTON),
    )
    bermudan, european = explain(day, day, book, monte_carlo(2048), dt=1.1).results
    assert bermudan.cash == pytest.approx(european.cash)
    assert bermudan.cash > 0.019


def test_an_exercise_or_a_call_that_passes_is_warned_of():
    book, day = [BERMUDAN | {"exercises": [1, 2], "end": 3}], (FLAT, HESTON)
    book += [book[0] | {"exercises": [0, 1]}, STRUCTURED | {"calls": [0, 1]}, STRUCTURED | {"calls": [1]}]
    for answer in (
        explain(day, day, book, monte_carlo(2048), dt="1D"),
        risk(HESTON, book, ["theta"], monte_carlo(2048), FLAT),
    ):
        pointers = [each.pointer for each in answer.warnings if each.code == "passed_exercise"]
        assert pointers == ["/instruments/1", "/instruments/2"]


@pytest.mark.parametrize("notional", [1, -2])
def test_a_bermudan_that_is_exercised_today_is_booked_as_a_european_is(notional):
    book = [BERMUDAN | {"exercises": [0, 1, 2], "end": 4, "strike": 0.005}, swaption(0, 4, 0.005)]
    book = [each | {"notional": notional} for each in book]
    bermudan, european = risk(HESTON, book, ["theta"], monte_carlo(2048), FLAT).results
    assert (bermudan.theta, bermudan.theta_cash) == pytest.approx((european.theta, european.theta_cash), 1e-5)
    later = {"curve": {"type": "flat", "rate": 0.001}}  # too late to regret it
    bermudan, european = explain((FLAT, HESTON), (later, HESTON), book, monte_carlo(2048), dt=0.5).results
    assert (bermudan.price_after, bermudan.cash) == pytest.approx((0, european.cash), abs=1e-6)


def test_a_date_between_the_two_days_is_taken_only_where_that_is_better():
    terms, day = {"exercises": [1, 2, 3], "end": 4}, (FLAT, HESTON)
    book = [BERMUDAN | terms | {"strike": strike} for strike in (0.005, 0.039)] + [swaption(1, 3, 0.005)]
    deep, near, european = explain(day, day, book, monte_carlo(2048), dt=1.05).results
    assert (deep.price_after, deep.cash) == pytest.approx((0, european.cash), abs=1e-6)
    assert near.cash == 0
    assert near.price_after > 0.006  # what the swap on offer was worth is 0.005


@pytest.mark.parametrize(("holder", "coupon"), [("us", "9%"), ("counterparty", "0.1%")])
@pytest.mark.parametrize("call", [0, 0.02])
def test_a_call_that_is_certain_leaves_the_running_period_and_loses_nothing(holder, coupon, call):
    swap = STRUCTURED | {
        "start": 0.03,
        "end": 4.03,
        "coupon": {"fixed": coupon, "gearing": 0.01, "long_tenor": 1},
    }
    book = [swap | {"calls": [call, 2.03], "called_by": holder, "notice_days": 30}, swap | {"end": 1.03}]
    called, running = explain((FLAT, HESTON), (FLAT, HESTON), book, monte_carlo(2048), dt=0.025).results
    assert called.price_after == pytest.approx(running.price_after, abs=2e-5)
    assert called.pnl == pytest.approx(running.pnl, abs=2e-5)


def test_a_curve_point_whose_date_has_come_is_dropped_for_theta():
    dates = ["2025-07-02", "2025-07-03", "2026-07-02", "2035-07-02"]
    curve = {"type": "zero_rates", "times": dates, "values": [0.04] * 4}
    (result,) = risk(BACHELIER, [BOND], ["theta"], market=SOFR | {"curve": curve}).results
    assert result.theta == pytest.approx(result.price * math.expm1(0.04 / 365))


def test_theta_runs_over_a_holiday_and_a_weekend():
    (result,) = risk(BACHELIER, [BOND], ["theta"], market=on(SOFR, "2025-07-03") | FLAT).results
    assert result.theta == pytest.approx(result.price * math.expm1(0.04 * 4 / 365))


@every_model
def test_simulated_parts_match_the_approximations_even_across_models(specimen):
    days = ((SOFR, specimen.model), (moved(on(SOFR, "2025-07-09"), 15 * BP), HESTON | {"vol": 0.3}))
    simulated, wanted = (
        explain(*days, EUROPEANS[1:2], each).total for each in (monte_carlo(8192), APPROXIMATION)
    )
    for name in PARTS[:3]:
        allowance = 0.01 * (wanted.price_before if name == "volatility" else 2 * abs(getattr(wanted, name)))
        assert getattr(simulated, name) == pytest.approx(
            getattr(wanted, name), abs=4 * getattr(simulated.std_errors, name) + allowance
        )


def test_a_trade_that_the_later_model_cannot_price_fails_alone():
    days = {
        "before": {"market": MARKET, "model": HESTON},
        "after": {"market": MARKET, "model": HESTON | {"grid": [1, 2, 3]}},
    }
    answer = ratesmile.pnl_explain({**days, "instruments": EUROPEANS[:2]})
    assert answer.results[0].error.message.startswith("/instruments/0/tenor: under after.model")
    assert (answer.failed, answer.results[0].pnl, answer.total.pnl) == (1, None, answer.results[1].pnl)


@pytest.mark.parametrize(
    ("after", "fields", "pointer"),
    [
        (on(SOFR, "2025-07-01"), {}, "/after/market/valuation_date"),
        (MARKET, {}, "/after/market/valuation_date"),
        (EURIBOR, {}, "/after/market/conventions"),
        (SOFR, {"dt": 1}, "/dt"),
        (moved(SOFR, -0.05), {}, "/before/model"),
    ],
)
def test_days_that_do_not_fit_together_are_refused(after, fields, pointer):
    with pytest.raises(ratesmile.InvalidInput) as refusal:
        explain((SOFR, HESTON), (after, BACHELIER), EUROPEANS, **fields)
    assert refusal.value.errors[0].pointer == pointer
