"""CMS replication and the copula on quoted smiles, against independent values; and the trades' terms."""

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from ratesmile.base.errors import InvalidInput
from ratesmile.pricing.cms.spreads import gaussian_copula
from tests.pricing.cms_terms import BACHELIER, FLAT, answer, cms, cms_cap, spread, warned
from tests.specimens import APPROXIMATION, BP, SPECIMENS, monte_carlo, priced

FORWARD = math.expm1(0.04)


def flat_yield_slope(tenor, delay):
    """d log(bond / annuity) / dS on the flat curve, which a mean reversion of 0 moves in parallel."""
    years = np.arange(1, tenor + 1)
    bonds = (1 + FORWARD) ** -years.astype(float)
    return (years @ bonds / bonds.sum() - delay) / (1 + FORWARD)


@pytest.mark.parametrize(
    ("model", "law"),
    [
        ({"type": "bachelier", "vol": 0.012}, stats.norm(FORWARD, 0.036)),
        (
            {"type": "black", "vol": 0.3, "shift": 0.02},
            stats.lognorm(0.9, -0.02, (FORWARD + 0.02) / math.exp(0.405)),
        ),
    ],
    ids=["normal", "lognormal"],
)
@pytest.mark.parametrize(
    ("tenor", "delay", "cap"), [(10, 1, 0.5), (30, 0, 0.5), (2, 12, 1), (10, 0, 0.06), (2, 1, 0.03)]
)
def test_replication_is_the_integral_over_the_density(model, law, tenor, delay, cap):
    slope, strikes = flat_yield_slope(tenor, delay), (-0.03, -0.005, 0.02, 0.041, 0.1)
    root = FORWARD - 1 / slope

    def mean(payoff):
        levels = np.unique(np.clip([-0.5, -0.02, *strikes, cap, root, 2, 1000], -0.5, 1000))
        nodes, weights = np.polynomial.legendre.leggauss(400)
        rates = levels[:-1, None] + np.diff(levels)[:, None] * (nodes + 1) / 2
        values = (
            payoff(np.minimum(rates, cap)) * np.maximum(1 + slope * (rates - FORWARD), 0) * law.pdf(rates)
        )
        return np.diff(levels) @ values @ weights / 2

    book = [cms(9, tenor, strike, "put", payment=9 + delay, rate_cap=cap) for strike in strikes]
    total = mean(np.ones_like)
    for result in priced(model, book, market=FLAT):
        put = mean(lambda rates, strike=result.strike: np.maximum(strike - rates, 0)) / total
        assert result.price / result.annuity == pytest.approx(put, abs=1e-3 * BP)
        assert result.expected_rate == pytest.approx(mean(lambda rates: rates) / total, abs=1e-3 * BP)


@pytest.mark.parametrize(("mean_reversion", "basis"), [(0.0, 0.0), (0.08, 0.0), (0.03, 0.002)])
@pytest.mark.parametrize(
    "model", [{"type": "bachelier", "vol": 0.008}, {"type": "black", "vol": 0.15, "shift": 0.02}]
)
def test_a_dated_cap_matches_quantlibs_linear_tsr_pricer(model, mean_reversion, basis):
    market = {"valuation_date": "2025-07-02", "conventions": "EUR-EURIBOR-6M"}
    market |= {
        "curve": {"type": "flat", "rate": 0.025},
        "projection_curve": {"type": "flat", "rate": 0.025 + basis},
    }
    book = [
        cms_cap("1Y", "6Y", "6M", 0.03, tenor="10Y"),
        cms_cap("1Y", "6Y", "6M", -0.002, "floor", tenor="10Y"),
    ]
    cap, floor = priced(model | {"mean_reversion": mean_reversion}, book, market=market)

    today = ql.Settings.instance().evaluationDate = ql.Date(2, 7, 2025)
    curve, projection = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        for rate in (0.025, 0.025 + basis)
    )
    index = ql.EuriborSwapIsdaFixA(ql.Period("10Y"), projection, curve)
    kind = (ql.ShiftedLognormal, model["shift"]) if "shift" in model else (ql.Normal,)
    vols = ql.ConstantSwaptionVolatility(
        today, ql.TARGET(), ql.Following, model["vol"], ql.Actual365Fixed(), *kind
    )
    bounds = ql.LinearTsrPricerSettings()
    bounds.withRateBound(-0.5 if len(kind) == 1 else 0.0, 0.5)
    pricer = ql.LinearTsrPricer(
        ql.SwaptionVolatilityStructureHandle(vols),
        ql.QuoteHandle(ql.SimpleQuote(mean_reversion)),
        curve,
        bounds,
    )
    assert len(cap.periods) == 10
    for call, put in zip(cap.periods, floor.periods, strict=True):
        dates = [ql.DateParser.parseISO(date) for date in (call.payment, call.start, call.end)]
        terms = (dates[0], 1.0, *dates[1:], 2, index, 1.0, 0.0)
        limits = ((0.03, ql.nullDouble()), (ql.nullDouble(), -0.002))
        coupons = [ql.CmsCoupon(*terms), *(ql.CappedFlooredCmsCoupon(*terms, *each) for each in limits)]
        for coupon in coupons:
            coupon.setPricer(pricer)
        rate, capped, floored = (coupon.rate() for coupon in coupons)
        # QuantLib's slope leaves out the spot lag, and has a formula for one curve.
        lag = (dates[1] - coupons[0].fixingDate()) / 365
        tolerance = (lag / 5 + 6 * basis) * (rate - call.forward)
        assert call.expiry == coupons[0].fixingDate().ISO()
        assert call.forward == pytest.approx(coupons[0].indexFixing(), abs=1e-10)
        assert call.expected_rate == pytest.approx(rate, abs=tolerance)
        assert call.price / call.annuity == pytest.approx(rate - capped, abs=tolerance)
        assert put.price / put.annuity == pytest.approx(floored - rate, abs=tolerance)


def test_the_copula_is_the_bivariate_normal_distribution():
    first, second = (each.ravel() for each in np.meshgrid(*[[1e-6, 0.2, 0.5, 0.9]] * 2))
    for correlation in (-0.95, 0.0, 0.6, 0.999):
        law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
        exact = law.cdf(stats.norm.ppf(np.column_stack([first, second])))
        assert gaussian_copula(first, second, correlation) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(("correlation", "cap"), [(-1, 0.5), (0.0, 0.5), (0.9, 0.5), (0.9, 0.05), (1, 0.5)])
def test_a_spread_option_is_the_double_integral_over_the_copula(correlation, cap):
    levels = np.linspace(-0.2, 0.3, 50_001)
    normals = np.linspace(-6, 6, 1201)
    weights = stats.norm.pdf(normals) / stats.norm.pdf(normals).sum()

    def rates(tenor, drivers):
        density = stats.norm.pdf(levels, FORWARD, 0.02) * np.maximum(
            1 + flat_yield_slope(tenor, 1) * (levels - FORWARD), 0
        )
        chances = integrate.cumulative_trapezoid(density, levels, initial=0)
        return np.minimum(np.interp(stats.norm.cdf(drivers), chances / chances[-1], levels), cap)

    mixed = correlation * normals[:, None] + math.sqrt(1 - correlation**2) * normals
    gaps = rates(10, normals)[:, None] - rates(2, mixed)
    book = [spread(4, 10, 2, strike, payment=5, rate_cap=cap) for strike in (-0.01, 0.0012, 0.02)]
    for result in priced(BACHELIER | {"spread_correlation": correlation}, book, market=FLAT):
        exact = weights @ np.maximum(gaps - result.strike, 0) @ weights
        assert result.price / result.annuity == pytest.approx(exact, abs=0.01 * BP)


def test_only_an_option_on_a_spread_needs_the_correlation():
    option, rate, long, short = answer(
        {"type": "bachelier", "vol": 0.01},
        [spread(4, 10, 2), spread(4, 10, 2, 0, "rate"), cms(4, 10, 0, "rate"), cms(4, 2, 0, "rate")],
    ).results
    assert "model.spread_correlation" in option.error.message
    assert rate.price == pytest.approx(long.price - short.price, abs=1e-16)


def test_hagans_wings_stay_finite_and_their_weight_is_warned_of():
    node = {"expiry": 20, "tenor": 10, "atm_normal_vol": 0.007, "rho": 0.0, "nu": 0.4}
    cube = {"type": "sabr_cube", "beta": 0.9, "shift": 0.02, "nodes": [node]}
    found = answer(cube, [cms(20, 10, 0, "rate", rate_cap=cap) for cap in (0.25, 0.5, 1)])
    rates = [result.expected_rate for result in found.results]
    assert 0 < rates[0] < rates[1] < rates[2] < 0.2
    assert warned(found, "rate_cap") == warned(found, "repaired_wing") == [0, 1, 2]


UNDER_WAY = FLAT | {"valuation_date": "2025-07-02", "conventions": "EUR-EURIBOR-6M"}
SWAP_FIXINGS = [
    {"tenor": "5Y", "dates": ["2025-03-13"], "values": [0.047]},
    {"tenor": "2Y", "dates": ["2025-03-13"], "values": [0.041]},
]


@pytest.mark.parametrize(
    ("model", "method"),
    [(BACHELIER, None), (SPECIMENS["sabr_lmm"].model, monte_carlo(2048))],
    ids=["quoted", "simulated"],
)
def test_a_coupon_that_has_fixed_pays_on_its_own_swap_rate(model, method):
    book = [
        cms_cap("2024-03-15", "2026-09-15", "6M", 0.04, tenor="5Y") | {"notionals": [5, 4, 3, 2, 1]},
        spread("2025-03-13", 5, 2, 0.001, payment="2025-09-15", rate_cap=0.045),
    ]
    index_only = UNDER_WAY | {"fixings": {"dates": ["2025-03-13"], "values": [0.09]}}
    for result in answer(model, book, method, index_only).results:
        assert "5Y swap rate (fixed period 1Y) fixed on 2025-03-13" in result.error.message
    cap, option = priced(model, book, method, index_only | {"swap_fixings": SWAP_FIXINGS})
    bond = math.exp(-0.04 * 75 / 365)
    assert [period.payment for period in cap.periods] == ["2025-09-15", "2026-03-16", "2026-09-15"]
    assert cap.periods[0].price == pytest.approx(3 * 0.007 * 182 / 360 * bond, rel=1e-12)
    assert option.price == pytest.approx(0.003 * bond, rel=1e-12)
    assert priced(model, book[1:], method, UNDER_WAY | {"swap_fixings": SWAP_FIXINGS})[0].std_error == 0


def test_a_trade_that_has_paid_is_worth_nothing_and_needs_no_fixing():
    book = [cms("2025-03-13", 5), cms(0, 5, 0.01), cms_cap("2024-03-15", "2025-03-15", "6M", "atm", tenor=5)]
    found = answer(BACHELIER, book, market=UNDER_WAY)
    assert [result.price for result in found.results] == [0, 0, 0]
    assert warned(found, "expired") == [0, 1, 2]


def test_a_trade_past_the_grid_names_the_field():
    book = [cms(5, 10), spread(5, 10, 2), cms(5, 2, payment=12), cms_cap(1, 5, 1, 0.04, tenor=10)]
    fields = [each.error.message.split(":")[0] for each in answer(SPECIMENS["sabr_lmm"].model, book).results]
    assert fields == [
        f"/instruments/{place}" for place in ("0/tenor", "1/long_tenor", "2/payment", "3/index")
    ]


@pytest.mark.parametrize(
    ("instrument", "field"),
    [
        (cms(5, 10, None), "strike"),
        (cms(5, 10, payment=4), "payment"),
        (cms(5, 10, rate_cap=0), "rate_cap"),
        (cms(5, 10, rate_cap=50), "rate_cap"),
        (spread(5, 2, 10), "long_tenor"),
        (spread(5, 10, 1e-7), "short_tenor"),
        (cms_cap(1, 5, 1, 0.04), "index"),
        (cms_cap(1, 5, 1, 0.04, tenor=5, short_tenor=2), "index"),
        (cms_cap(1, 5, 1, 0.04, long_tenor=2, short_tenor=2), "index/long_tenor"),
        (cms_cap(1, 5, 1, 0.04, tenor=5) | {"fixing": "backward_looking"}, "fixing"),
        (cms_cap(1, 5, 1, 0.04, tenor=5) | {"notionals": [1, 2]}, "notionals"),
        (cms_cap(1, 5, 1, 0.04) | {"index": None, "rate_cap": 0.3}, "rate_cap"),
    ],
)
def test_bad_terms_are_refused_by_name(instrument, field):
    with pytest.raises(InvalidInput) as refusal:
        answer(BACHELIER, [instrument])
    assert refusal.value.errors[0].pointer == f"/instruments/0/{field}"


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    model=st.sampled_from(["bachelier", "black"]),
    vol=st.sampled_from([0.0, 1e-12, 1e-4, 0.01, 0.5]),
    rate=st.sampled_from([1e-9, 0.04, 0.6]),
    expiry=st.sampled_from([2e-9, 1e-3, 5, 100]),
    delay=st.sampled_from([0, 1, 60]),
    strike=st.sampled_from([-1, 0, "atm", 0.5, "1e20%"]),
    cap=st.sampled_from([1e-9, 0.5, "100000%"]),
    mean_reversion=st.sampled_from([-1, 0, 10]),
    correlation=st.sampled_from([-1, 0.3, 1]),
)
def test_extreme_terms_give_options_within_their_bounds(
    model, vol, rate, expiry, delay, strike, cap, mean_reversion, correlation
):
    model = {"type": model, "vol": vol, "mean_reversion": mean_reversion, "spread_correlation": correlation}
    terms = {"payment": expiry + delay, "rate_cap": cap}
    book = [cms(expiry, 10, strike, **terms), spread(expiry, 10, 1, strike, "put", **terms)]
    call, put = answer(model, book, APPROXIMATION, {"curve": {"type": "flat", "rate": rate}}).results
    if (mean_reversion, delay) == (-1, 60):
        assert all("too steeply" in result.error.message for result in (call, put))
        return
    if call.error or put.error:
        assert vol**2 * expiry > 1e-4
        assert "too wide" in (call.error or put.error).message
        return
    assert call.expected_rate <= call.rate_cap + 1e-9
    assert 0 <= call.price / call.annuity <= max(call.rate_cap - call.strike, 0) + 1e-9
    assert put.price / put.annuity >= max(put.strike - put.expected_rate, 0) * (1 - 1e-9) - 1e-12
