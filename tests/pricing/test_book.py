import math

import pytest

import ratesmile
from tests.specimens import APPROXIMATION, MARKET, SPECIMENS, monte_carlo, priced, swaption

MODEL = SPECIMENS["rough_fmm"].model
both_methods = pytest.mark.parametrize(
    "method", [APPROXIMATION, monte_carlo(8192)], ids=["mapped", "simulated"]
)


def answer(instruments, method=None, market=MARKET):
    return ratesmile.price({"market": market, "model": MODEL, "instruments": instruments, "method": method})


def cap(kind="cap", start=1, end=4, strike=0.04, **terms):
    return {"type": kind, "start": start, "end": end, "period": 1, "strike": strike, **terms}


def test_swaps_and_bonds_come_from_the_curve():
    book = [
        {"type": "zero_bond", "maturity": "18M"},
        {"type": "swap", "start": 1, "tenor": 2, "strike": "3%", "side": "receiver"},
    ]
    bond, swap = answer(book, market={"curve": {"type": "flat", "rate": 0.04}}).results
    one, two, three = (math.exp(-0.04 * time) for time in (1, 2, 3))
    assert bond.price == pytest.approx(math.exp(-0.06), rel=1e-14)
    assert swap.price == pytest.approx(0.03 * (two + three) - (one - three), rel=1e-12)
    assert (swap.forward, swap.annuity) == pytest.approx((math.expm1(0.04), two + three), rel=1e-12)


@both_methods
@pytest.mark.parametrize("fixing", ["forward_looking", "backward_looking"])
def test_a_cap_is_its_caplets_and_less_a_floor_is_the_swap(method, fixing):
    caplets = [cap(start=start, end=start + 1, fixing=fixing) for start in range(4)]
    whole, floor, *parts = priced(
        MODEL, [cap(kind, 0, fixing=fixing) for kind in ("cap", "floor")] + caplets, method
    )
    (swap,) = priced(MODEL, [{"type": "swap", "start": 0, "tenor": 4, "strike": 0.04}])
    assert whole.price == pytest.approx(sum(part.price for part in parts), rel=1e-12)
    assert whole.price - floor.price == pytest.approx(swap.price, abs=1e-15)


@both_methods
def test_at_the_money_a_cap_equals_its_floor(method):
    at_par, floor = priced(MODEL, [cap(kind, strike="atm") for kind in ("cap", "floor")], method)
    assert at_par.strike == pytest.approx(at_par.forward)
    assert at_par.price == pytest.approx(floor.price, rel=1e-12)


@both_methods
def test_a_notional_scales_the_price_and_its_error_but_not_the_annuity(method):
    unit, short = priced(MODEL, [swaption(1, 2), swaption(1, 2, notional=-5e6, id="short")], method)
    assert (short.price, short.std_error) == pytest.approx((-5e6 * unit.price, 5e6 * unit.std_error))
    assert (short.annuity, short.normal_vol, short.id) == (unit.annuity, unit.normal_vol, "short")


@both_methods
def test_a_trade_that_outlives_the_grid_does_not_sink_the_book(method):
    book = [swaption(1, 2), swaption(5, 7, id="long"), cap(end=12), {"type": "zero_bond", "maturity": 30}]
    priced_book = answer(book, method)
    assert priced_book.failed == 3
    assert priced_book.results[0].price == priced(MODEL, book[:1], method)[0].price
    assert priced_book.results[1].id == "long"
    for index, field in ((1, "tenor"), (2, "end"), (3, "maturity")):
        result = priced_book.results[index]
        assert result.price is None
        assert result.error.message.startswith(f"/instruments/{index}/{field}: ")
        assert "extend model.grid" in result.error.message


@both_methods
def test_a_strike_below_the_lowest_rate_has_its_intrinsic_value_and_a_warning(method):
    below = answer([swaption(2, 2, -0.01), swaption(2, 2, -0.01, side="receiver")], method)
    payer, receiver = below.results
    assert (payer.price, receiver.price) == (pytest.approx(payer.annuity * (payer.forward + 0.01)), 0)
    assert payer.black_vol is None
    assert {warning.code for warning in below.warnings} == {"intrinsic_value", "no_vol"}


@both_methods
def test_books_with_nothing_to_simulate_are_answered(method):
    assert answer([], method).results == ()
    (swap,) = priced(MODEL, [{"type": "swap", "start": 0, "tenor": 5, "strike": "atm+1%"}], method)
    assert (swap.price, swap.std_error) == (pytest.approx(-0.01 * swap.annuity), 0)


def test_thousands_of_like_warnings_are_cut_short():
    warnings = answer([swaption(2, 2, -0.01)] * 500).warnings
    assert len(warnings) == 42
    assert warnings[-1].message == "and 480 more warnings of this kind"


def test_an_unknown_formula_is_refused_with_the_known_ones():
    with pytest.raises(ratesmile.InvalidInput, match=r"/method/formula.*conditional_mc"):
        answer([swaption(1, 1)], APPROXIMATION | {"formula": "hagan"})


def test_a_map_past_the_grid_fails_alone():
    swaps = [{"expiry": 1, "tenor": 1}, {"expiry": 10, "tenor": 5}, {"expiry": 0, "tenor": 1}]
    mapped = ratesmile.map_swaps({"market": MARKET, "model": MODEL, "swaps": swaps})
    assert (mapped.failed, [result.model is None for result in mapped.results]) == (2, [False, True, True])


@pytest.mark.parametrize("formula", ["exact", "hagan", "hagan_normal"])
def test_a_black_vol_has_the_models_shift_although_the_mapped_smile_has_another(formula):
    model = SPECIMENS["sabr_lmm"].model | {"local_vol": "displaced", "shift": 0.01}
    (result,) = priced(model, [swaption(5, 5, "atm+1%")], APPROXIMATION | {"formula": formula})
    assert result.mapped.shift > 0.02
    option = {"forward": result.forward, "strike": result.strike, "expiry": 5, "side": "call", "shift": 0.01}
    (quoted,) = ratesmile.implied_vol({"options": [option | {"black_vol": result.black_vol}]}).results
    assert quoted.price * result.annuity == pytest.approx(result.price, rel=1e-10)
