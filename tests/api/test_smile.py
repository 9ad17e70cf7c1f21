import math

import pytest
import QuantLib as ql

import ratesmile
from ratesmile.base.limits import Limits
from ratesmile.base.runtime import Runtime

BLACK = {"type": "black", "vol": "25%", "shift": "1%"}
BACHELIER = {"type": "bachelier", "vol": "100bp"}


def request(model, strikes=("atm-1%", "atm", 0.05), **changes):
    return {"forward": 0.03, "expiry": "5Y", "strikes": strikes, "model": model} | changes


def codes(answer):
    return [(warning.code, warning.pointer) for warning in answer.warnings]


@pytest.mark.parametrize(("model", "shift"), [(BLACK, 0.01), (BACHELIER, 0.0)])
def test_prices_and_both_vols_agree_with_quantlib(model, shift):
    answer = ratesmile.smile(request(model))
    assert [point.strike for point in answer.results] == pytest.approx([0.02, 0.03, 0.05])
    assert answer.results[0].black_vol == 0.25 if model is BLACK else answer.results[0].normal_vol == 0.01
    for point in answer.results:
        black, normal = point.black_vol * math.sqrt(5), point.normal_vol * math.sqrt(5)
        for side, price in ((ql.Option.Call, point.call), (ql.Option.Put, point.put)):
            assert price == pytest.approx(
                ql.blackFormula(side, point.strike, 0.03, black, 1, shift), abs=1e-15
            )
            assert price == pytest.approx(
                ql.bachelierBlackFormula(side, point.strike, 0.03, normal), abs=1e-15
            )
    assert (answer.failed, answer.warnings) == (0, ())


def test_a_strike_at_the_lowest_rate_has_its_intrinsic_value():
    answer = ratesmile.smile(request(BLACK, ["-1%"]))
    point = answer.results[0]
    assert (point.call, point.put, point.black_vol) == (0.04, 0, None)
    assert codes(answer) == [("intrinsic_value", "/strikes/0"), ("no_vol", "/strikes/0")]


def test_a_normal_model_prices_negative_strikes_without_a_black_vol():
    answer = ratesmile.smile(request(BACHELIER, ["-1%"]))
    assert answer.results[0].put > 0
    assert answer.results[0].black_vol is None
    assert codes(answer) == [("no_vol", "/strikes/0")]


def test_a_price_that_underflows_keeps_the_models_vol_and_invents_no_other():
    point = ratesmile.smile(request(BACHELIER, [0.5], expiry=0.01)).results[0]
    assert (point.call, point.normal_vol, point.black_vol) == (0, 0.01, None)


def test_at_expiry_there_is_no_vol():
    answer = ratesmile.smile(request(BLACK, [0.05], expiry=0))
    assert (answer.results[0].put, answer.results[0].normal_vol) == (pytest.approx(0.02), None)
    assert codes(answer) == [("no_vol", "/strikes/0")]


def test_no_strikes_give_no_results():
    assert ratesmile.smile(request(BLACK, [])).results == ()


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"method": {"type": "monte_carlo", "paths": 1000}}, "/method/type"),
        ({"method": {"type": "approximation", "formula": "hagan"}}, "/method/formula"),
        ({"forward": "-1%"}, "/forward"),
        ({"model": {"type": "black", "vol": 25}}, "/model/vol"),
        ({"model": {"type": "bachelier", "vol": "-1bp"}}, "/model/vol"),
    ],
)
def test_a_refusal_names_its_field(changes, pointer):
    with pytest.raises(ratesmile.InvalidInput) as refusal:
        ratesmile.smile(request(BLACK) | changes)
    assert [error.pointer for error in refusal.value.errors] == [pointer]


def test_a_strip_past_the_work_limit_is_refused():
    with pytest.raises(ratesmile.TooLarge):
        ratesmile.smile(request(BLACK), runtime=Runtime(Limits(max_work=100)))
