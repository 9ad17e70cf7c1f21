"""Terms that contradict each other, or the market, are refused at the field to mend."""

import pytest

import ratesmile
from tests.specimens import MARKET, SPECIMENS, swaption

HESTON = SPECIMENS["heston_lmm"].model
DATED = MARKET | {"valuation_date": "2025-07-02"}
EURIBOR = DATED | {"conventions": "EUR-EURIBOR-6M"}
NO_COUPON = {"type": "structured_swap", "start": 1, "end": 3, "period": 1}
FLOATER = NO_COUPON | {"coupon": "floating"}
CMS = {"type": "cms_option", "expiry": 2, "tenor": 5, "strike": 0.04}
QUOTE = swaption(1, 1, normal_vol=0.01)
FUTURE = {"type": "future", "start": "2025-09-17", "end": "2025-12-17", "price": 96}


def price(*instruments, **model):
    return ratesmile.price, {"market": MARKET, "model": HESTON | model, "instruments": instruments}


def fit(quote, **fields):
    return ratesmile.calibrate, {
        "market": MARKET,
        "model": {"type": "sabr_cube"},
        "quotes": [quote],
        **fields,
    }


def curve_of(market, instrument):
    curve = {"type": "instruments", "instruments": [instrument]}
    return ratesmile.curve, {"market": market | {"curve": curve}, "times": [1]}


REFUSALS = [
    (price(NO_COUPON), "/instruments/0/coupon", "unless strikes is given"),
    (price(FLOATER | {"note": True, "spread": "1%"}), "/instruments/0/spread", "no floating leg"),
    (price(FLOATER | {"periods_paid": 1}), "/instruments/0/periods_paid", "only with last_coupon"),
    (price(FLOATER | {"periods_paid": 1, "paid": "1%"}), "/instruments/0/periods_paid", "only 0 period"),
    (price(FLOATER | {"last_coupon": "1%"}), "/instruments/0/last_coupon", "no period has been paid"),
    (price(swaption(1, 2, notionals=[1, 1e-300])), "/instruments/0/notionals/1", "must be 0, or at least"),
    (price(grid=[1, 1.00001, 2]), "/model/grid", "a period shorter than"),
    (price(grid={"end": 0, "period": 1}), "/model/grid/end", "later than today"),
    (price(grid=[5, 10], shift=0.25), "/model/shift", "a bond could turn negative"),
    (fit(QUOTE | {"spread": "1%"}), "/quotes/0/spread", "belongs to a booked trade"),
    (fit(CMS | {"black_vol": 0.2}), "/quotes/0/black_vol", "not taken for a CMS option"),
    (fit(CMS | {"side": "rate", "normal_vol": 0.01}), "/quotes/0/normal_vol", "a CMS rate has no vol"),
    (fit(QUOTE, free=["wing"]), "/free/0", "takes cms_option quotes"),
    (
        curve_of(DATED, {"type": "swap", "end": "2025-07-02", "rate": 0.04}),
        "/market/curve/instruments/0/end",
        "later than today",
    ),
    (curve_of(EURIBOR, FUTURE | {"averaged": True}), "/market/curve/instruments/0/averaged", "overnight"),
    ((ratesmile.curve, {"market": DATED, "times": ["2020-01-01"]}), "/times/0", "before the valuation date"),
]


@pytest.mark.parametrize(("call", "pointer", "cause"), REFUSALS, ids=[cause for *_, cause in REFUSALS])
def test_the_refusal_names_the_field_and_the_cause(call, pointer, cause):
    route, request = call
    with pytest.raises(ratesmile.InvalidInput, match=cause) as refusal:
        route(request)
    assert refusal.value.errors[0].pointer == pointer
