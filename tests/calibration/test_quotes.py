import pytest

from ratesmile import InvalidInput
from ratesmile.base.limits import Limits
from ratesmile.base.schema import Items, Schema
from ratesmile.base.validation import validate
from ratesmile.calibration.quotes import Quote

SWAPTION = {"type": "swaption", "expiry": "1Y", "tenor": "5Y", "strike": "atm"}
CAP = {"type": "cap", "start": "3M", "end": "5Y", "period": "3M", "strike": 0.04}


class Request(Schema):
    quotes: Items[Quote]


def read(*quotes):
    return validate(Request, {"quotes": quotes}, Limits()).quotes


def test_a_quote_knows_which_figure_it_holds():
    quotes = read(SWAPTION | {"normal_vol": "105bp"}, CAP | {"price": 0.02, "weight": 3})
    assert [(quote.measure, quote.figure, quote.weight) for quote in quotes] == [
        ("normal_vol", 0.0105, 1.0),
        ("price", 0.02, 3.0),
    ]


@pytest.mark.parametrize(
    ("figures", "pointer"),
    [
        ({}, "/quotes/0"),
        ({"normal_vol": 0.01, "price": 0.02}, "/quotes/0/price"),
        ({"normal_vol": 105}, "/quotes/0/normal_vol"),
        ({"black_vol": 0}, "/quotes/0/black_vol"),
        ({"price": 0.02, "weight": -1}, "/quotes/0/weight"),
    ],
)
def test_a_quote_needs_exactly_one_sound_figure(figures, pointer):
    with pytest.raises(InvalidInput) as refusal:
        read(SWAPTION | figures)
    assert [error.pointer for error in refusal.value.errors] == [pointer]
