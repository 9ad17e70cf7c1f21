import itertools

import numpy as np
import pytest
import QuantLib as ql

import ratesmile
from ratesmile.base.errors import Cancelled
from ratesmile.base.notices import Notices
from ratesmile.base.runtime import Runtime
from ratesmile.market.market import Market
from tests.market.desk_curves import DESK, FUTURES, OVERNIGHT, SOFR, SWAPS
from tests.quantlib_oracle import RULES, TIME_COUNT, date, random_fixings

INTERPOLATIONS = ["log_linear", "monotone_convex"]
MODEL = {"type": "bachelier", "vol": 0.01}
SWAPTION = {"type": "swaption", "expiry": "7M", "tenor": "4Y", "strike": 0.035, "notional": 1e6}


def market_of(instruments, interpolation="log_linear", **more):
    return (
        SOFR
        | more
        | {"curve": {"type": "instruments", "instruments": instruments, "interpolation": interpolation}}
    )


def resolve(market):
    notices = Notices()
    return Market.model_validate(market).resolve(Runtime(), notices), list(notices)


def as_quantlib(market, today):
    """Our discount factor on each day, for QuantLib to value the instruments on."""
    ql.Settings.instance().evaluationDate = date(today)
    ql.IndexManager.instance().clearHistories()
    days = np.arange(11_500)
    factors = market.discount.discounts(days / 365).tolist()
    return ql.DiscountCurve([date(today) + day for day in days.tolist()], factors, TIME_COUNT)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_quantlib_finds_every_quote_on_our_curve(interpolation):
    fixings = random_fixings(SOFR, np.random.default_rng(1), 40)
    fixings["values"] = [0.043 + rate / 100 for rate in fixings["values"]]
    monthly = {"type": "future", "start": "2025-07-01", "end": "2025-08-01", "price": 95.67, "averaged": True}
    under_way = {"type": "future", "start": "2025-06-18", "end": "2025-09-17", "price": 95.69}
    meetings = {"type": "swap", "start": "2027-01-27", "end": "2027-03-17", "rate": 0.032}
    instruments = [*DESK["instruments"], monthly, under_way, meetings]
    market, warnings = resolve(market_of(instruments, interpolation, fixings=fixings))
    assert warnings == []
    handle = ql.YieldTermStructureHandle(as_quantlib(market, SOFR["valuation_date"]))
    index = ql.Sofr(handle)
    index.addFixings([date(day) for day in fixings["dates"]], fixings["values"])
    for each in [*FUTURES, monthly, under_way]:
        averaging = ql.RateAveraging.Simple if each.get("averaged") else ql.RateAveraging.Compound
        future = ql.OvernightIndexFuture(
            index, date(each["start"]), date(each["end"]), ql.QuoteHandle(), averaging
        )
        assert future.NPV() - 100 * each.get("convexity", 0) == pytest.approx(each["price"], abs=1e-8)
    for each in SWAPS:
        swap = ql.MakeOIS(ql.Period(each["end"]), index, 0.04, paymentLag=2, settlementDays=2)
        assert swap.fairRate() == pytest.approx(each["rate"], abs=1e-10)
    simple = [("2025-07-02", "2025-07-03", 0.0433), ("2026-10-07", "2027-01-07", 0.0318)]
    for start, end, rate in [*simple, (meetings["start"], meetings["end"], 0.032)]:
        forward = handle.forwardRate(date(start), date(end), ql.Actual360(), ql.Simple).rate()
        assert forward == pytest.approx(rate, abs=1e-10)


def test_a_euribor_deposit_and_fra_keep_month_ends_as_the_index_does():
    instruments = [
        {"type": "deposit", "end": "6M", "rate": 0.024},
        {"type": "fra", "start": "6M", "end": "12M", "rate": 0.022},
    ]
    market, _ = resolve(market_of(instruments, valuation_date="2025-02-26", conventions="EUR-EURIBOR-6M"))
    index = ql.Euribor6M(ql.YieldTermStructureHandle(as_quantlib(market, "2025-02-26")))
    assert [index.fixing(date(day)) for day in ("2025-02-26", "2025-08-27")] == pytest.approx(
        [0.024, 0.022], abs=1e-12
    )


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_the_order_of_the_instruments_is_immaterial_and_swaps_alone_are_par_swaps(interpolation):
    def discounts(market):
        return resolve(market)[0].discount.discounts(np.linspace(0, 31, 50)).tolist()

    forwards, backwards = (market_of(DESK["instruments"][::step], interpolation) for step in (1, -1))
    assert discounts(forwards) == discounts(backwards)
    points = {"times": [each["end"] for each in SWAPS], "values": [each["rate"] for each in SWAPS]}
    par_swaps = SOFR | {"curve": {"type": "par_swaps", "interpolation": interpolation} | points}
    assert discounts(market_of(SWAPS, interpolation)) == discounts(par_swaps)


@pytest.mark.parametrize(("gap", "is_kept"), [(0.05, True), (0.4, False)])
def test_a_serial_future_is_kept_unless_it_is_at_odds_with_the_strip(gap, is_kept):
    price = (2 * FUTURES[0]["price"] + FUTURES[1]["price"]) / 3 - gap
    serial = {"type": "future", "start": "2025-10-15", "end": "2026-01-21", "price": price}
    _, warnings = resolve(market_of([serial, *FUTURES]))
    left_out = [pointer for _, pointer, message in warnings if "from the strip" in message]
    assert left_out == ([] if is_kept else ["/market/curve/instruments/0"])
    assert len(warnings) == len(left_out)


def test_overlapping_futures_are_thinned_and_the_warning_says_which_was_kept():
    firsts = ["2025-09-01", "2025-10-01", "2025-11-01", "2025-12-01"]
    monthly = [
        {"type": "future", "start": start, "end": end, "price": 95.9, "averaged": True}
        for start, end in itertools.pairwise(firsts)
    ]
    _, ((code, pointer, message),) = resolve(market_of([*FUTURES, *monthly]))
    assert (code, pointer) == ("unused_curve_input", "/market/curve/instruments/0")
    assert "2025-11-01 to 2025-12-01 (instrument 6), which was kept" in message


@pytest.mark.parametrize(
    ("instrument", "cause"),
    [
        ({"type": "future", "start": "2025-03-19", "end": "2025-06-18", "price": 95.7}, "has fixed"),
        (
            {"type": "future", "start": "2025-06-18", "end": "2025-09-17", "price": 95.7},
            "fixing of 2025-06-18",
        ),
        ({"type": "fra", "start": "2025-06-18", "end": "2025-09-17", "rate": 0.04}, "has begun"),
        ({"type": "swap", "end": "2025-12-17", "rate": 0.04}, "ends on the same day"),
    ],
)
def test_an_instrument_that_cannot_be_used_is_named_and_has_no_delta(instrument, cause):
    request = {
        "market": market_of([instrument, *DESK["instruments"]]),
        "model": MODEL,
        "instruments": [SWAPTION],
    }
    answer = ratesmile.risk(request)
    (warning,) = answer.warnings
    assert (warning.code, warning.pointer) == ("unused_curve_input", "/market/curve/instruments/0")
    assert cause in warning.message and answer.total.delta[0].value == 0
    assert answer.total.price == ratesmile.risk(request | {"market": SOFR | {"curve": DESK}}).total.price


@pytest.mark.parametrize(
    ("instrument", "field", "cause"),
    [
        (FUTURES[0] | {"price": 0.0402}, "price", "100 less the rate"),
        (FUTURES[0] | {"price": 95.0}, "price", "contradicts instrument 0"),
        (FUTURES[0] | {"end": "2025-09-01"}, "end", "after the start"),
        (OVERNIGHT | {"start": "1M"}, "start", "a start of its own"),
        ({"type": "swap", "end": "2025-12-22", "rate": 0.5}, "rate", "no forward rate"),
        ({"type": "bond", "end": "1Y"}, "type", "deposit, future, fra, swap"),
    ],
)
def test_a_bad_instrument_is_refused_at_its_field(instrument, field, cause):
    with pytest.raises(ratesmile.InvalidInput) as refusal:
        ratesmile.curve({"market": market_of([FUTURES[0], instrument]), "times": [1]})
    (error,) = refusal.value.errors
    assert error.pointer == f"/market/curve/instruments/1/{field}" and cause in error.message


def shifted(instrument, shift):
    if "price" in instrument:
        return instrument | {"price": instrument["price"] - 100 * shift}
    return instrument | {"rate": instrument["rate"] + shift}


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_delta_and_scenarios_move_each_instruments_own_quote(interpolation):
    instruments = DESK["instruments"]

    def request(shifts):
        market = market_of(list(map(shifted, instruments, shifts)), interpolation)
        return {"market": market, "model": MODEL, "instruments": [SWAPTION]}

    def price(shifts):
        return ratesmile.price(request(shifts)).results[0].price

    count = len(instruments)
    total = ratesmile.risk(request(np.zeros(count)) | {"scenarios": [{"curve_shift": "50bp"}]}).total
    bumped = [(price(1e-7 * row) - price(-1e-7 * row)) * 500 for row in np.eye(count)]
    assert [bucket.value for bucket in total.delta] == pytest.approx(bumped, rel=1e-4, abs=1e-4)
    assert total.scenarios[0].price == pytest.approx(price(np.full(count, 0.005)), rel=1e-12)
    future, overnight = total.delta[6], total.delta[-1]
    assert (future.instrument, future.type, future.start, future.time) == (
        6,
        "future",
        "2025-09-17",
        "2025-12-17",
    )
    assert (overnight.id, overnight.time) == ("overnight", "ON")


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_theta_gives_a_future_that_starts_today_the_fixing_that_the_curve_implies(interpolation):
    instruments = [OVERNIGHT | {"rate": 0.041}, *FUTURES, *SWAPS[1:]]
    trade = SWAPTION | {"expiry": "2026-01-15"}
    request = {"market": market_of(instruments, interpolation, valuation_date="2025-09-17"), "model": MODEL}
    total = ratesmile.risk(request | {"instruments": [trade], "measures": ["theta"]}).total
    fixings = {"dates": ["2025-09-17"], "values": [0.041]}
    later = market_of(instruments, interpolation, valuation_date="2025-09-18", fixings=fixings)
    answer = ratesmile.price({"market": later, "model": MODEL, "instruments": [trade]})
    assert (
        total.theta == pytest.approx(answer.results[0].price - total.price, abs=1e-7) and not answer.warnings
    )


@pytest.mark.parametrize(
    ("first", "last", "interpolation"),
    [
        *(("2025-12-15", "2026-02-01", each) for each in INTERPOLATIONS),  # holidays and two month ends
        *(pytest.param("2025-01-01", "2025-12-15", each, marks=pytest.mark.slow) for each in INTERPOLATIONS),
        pytest.param("2019-01-01", "2025-01-01", "log_linear", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("name", RULES)
def test_short_points_reprice_with_sound_forwards_on_every_weekday(name, first, last, interpolation):
    times = ["ON", "TN", "1D", "1W", "2W", "3W", "4W", "1M", "2M", "3M", "1Y", "2Y"]
    rates = (0.005 + 1e-5 * np.array([0, 1, 0, 2, 1, 3, 2, 2, 6, 10, 30, 50])).tolist()
    curve = {"type": "par_swaps", "times": times, "values": rates, "interpolation": interpolation}
    for day in np.arange(first, last, dtype="datetime64[D]"):
        if np.is_busday(day):
            market, warnings = resolve({"valuation_date": str(day), "conventions": name, "curve": curve})
            left_out = {int(pointer.split("/")[-1]) for _, pointer, _ in warnings}
            assert len(left_out) <= 3 and {code for code, _, _ in warnings} <= {"unused_curve_input"}, day
            for index in set(range(len(times))) - left_out:
                swap = market.timeline.quoted_swap(None, times[index], None, "", "")
                assert abs(market.value(swap).forward - rates[index]) < 1e-11, day
            assert np.abs(market.discount.mean_forwards() - 0.005).max() < 0.002, day


def test_daily_swaps_of_several_periods_are_solved_together():
    days = ql.Japan().businessDayList(date("2027-07-05"), date("2027-07-30"))
    instruments = [{"type": "swap", "end": day.ISO(), "rate": 0.01 + 1e-6 * i} for i, day in enumerate(days)]
    market, _ = resolve(
        market_of([{"type": "swap", "end": "6M", "rate": 0.01}, *instruments], conventions="JPY-TONA")
    )
    for each in instruments:
        swap = market.timeline.swap_from(0, None, None, "", end=each["end"])
        assert market.value(swap).forward == pytest.approx(each["rate"], abs=1e-13)


def test_a_long_curve_declares_its_work_and_stops_when_it_is_cancelled():
    times = np.arange(1, 20_001) / 1e3
    curve = {"type": "par_swaps", "times": times.tolist(), "values": [0.04] * len(times), "fixed_period": 30}
    runtime = Runtime(on_charge=lambda work, memory: runtime.cancelled.set() if work > 1e9 else None)
    with pytest.raises(Cancelled):
        ratesmile.curve({"market": {"curve": curve}, "times": [1]}, runtime=runtime)


def test_a_smooth_curve_takes_a_short_instrument_after_a_long_gap():
    instruments = [
        OVERNIGHT,
        {"type": "future", "start": "2026-04-15", "end": "2026-05-20", "price": 96.3},
        {"type": "swap", "end": "1Y", "rate": 0.0385},
        {"type": "swap", "end": "5Y", "rate": 0.036},
    ]

    def request(shift):
        market = market_of([OVERNIGHT, shifted(instruments[1], shift), *instruments[2:]], "monotone_convex")
        period = {"type": "swap", "start": "2026-04-15", "end": "2026-05-20", "strike": 0}
        return {"market": market, "model": MODEL, "instruments": [period, SWAPTION]}

    period, option = ratesmile.risk(request(0)).results
    up, down = (ratesmile.price(request(shift)).results[1].price for shift in (1e-7, -1e-7))
    assert period.forward == pytest.approx(0.037, abs=1e-12)
    assert option.delta[1].value == pytest.approx(500 * (up - down), rel=1e-5)


def test_weekly_points_before_new_year_give_quantlibs_curve_with_nodes_at_maturities():
    times, rates = ["1W", "2W", "3W", "1M", "3M", "1Y"], [0.0048, 0.00481, 0.00483, 0.00482, 0.0049, 0.0052]
    curve = {"type": "par_swaps", "times": times, "values": rates}
    market, _ = resolve({"valuation_date": "2025-12-11", "conventions": "JPY-TONA", "curve": curve})
    ql.Settings.instance().evaluationDate = today = date("2025-12-11")
    ql.IndexManager.instance().clearHistories()
    helpers = [
        ql.OISRateHelper(2, ql.Period(time), rate, ql.Tonar(), paymentLag=2, pillar=ql.Pillar.MaturityDate)
        for time, rate in zip(times, rates, strict=True)
    ]
    theirs, years = ql.PiecewiseLogLinearDiscount(today, helpers, TIME_COUNT), np.linspace(0, 1, 100)
    assert market.discount.discounts(years) == pytest.approx(
        [theirs.discount(each) for each in years], abs=1e-11
    )
