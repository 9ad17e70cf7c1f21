"""A file that cannot be read for certain is refused, with the place and the cause."""

import pytest

from ratesmile import InvalidInput, import_curve, import_quotes, import_trades
from tests.importing.files import CURVE, as_bytes

VOLS = "expiry,tenor,normal_vol_bp\n1Y,5Y,95\n"
ORE = "20300102 MM/RATE/EUR/2D/6M 0.033\n20300102 IR_SWAP/RATE/EUR/2D/6M/5Y 0.029\n"
TRADE = "type,expiry,tenor,strike,{}\nswaption,1Y,5Y,4%,{}"

CURVES = [
    (b"\xff\xfet\x00\x00\xd8x", {}, "", "but is broken"),
    ('--edge\r\nContent-Disposition: form-data; name="file"\r\n\r\n' + CURVE, {}, "", "a form upload"),
    (CURVE, {"sheet": "USD"}, "/sheet", "not a workbook"),
    (CURVE, {"type": "zero_rates"}, "/type", "contradicts type=zero_rates"),
    ("tenor,zero rate\n1Y,4\n2Y,4", {"type": "instruments"}, "/type", "no instruments' quotes"),
    (
        "tenor,zero rate,compounding\n1Y,4,annual\n2Y,4,continuous",
        {},
        "/compounding",
        "how the rates compound",
    ),
    ("tenor,zero rate,day count\n1Y,4,ACT/360\n2Y,4,ACT/365F", {}, "/day_count", "give day_count="),
    ("tenor,par rate,frequency\n2Y,4,6M\n3Y,4,1Y", {}, "/type", "periods differ"),
    (
        "tenor,zero rate\n1Y,4\n2Y,-60",
        {"compounding": "simple", "unit": "percent"},
        "/rows/3",
        "less than nothing",
    ),
    ("date,zero rate\n2031-01-02,4\n2035-01-02,4", {"compounding": "simple"}, "/date", "give date="),
    ("tenor,bid,ask\n1Y,4%,410bp\n2Y,4%,4.1%", {}, "/rows/2", "not in the unit of"),
    (ORE, {"unit": "percent"}, "/unit", "holds decimals"),
    (ORE, {"currency": "USD"}, "/currency", "no such rows for"),
]
QUOTES = [
    (VOLS, {"type": "black_vol"}, "/type", "contradicts type=black_vol"),
    (VOLS, {"expiry": "2Y"}, "/expiry", "has its own times"),
    (
        "expiry,tenor,offset_bp,normal_vol_bp\n1Y,5Y,0,95",
        {"strike_unit": "percent"},
        "/strike_unit",
        "strike_unit=",
    ),
    (
        "expiry,tenor,offset_bp,normal_vol_bp\n1Y,5Y,0,95",
        {"strikes": "absolute"},
        "/strikes",
        "strikes=absolute",
    ),
    (
        "expiry,tenor,strike,normal_vol_bp\n1Y,5Y,4,95",
        {"strike_unit": "decimal"},
        "/strike_unit",
        "would be 400%",
    ),
    (
        "expiry,tenor,offset_bp,vol\n1Y,5Y,0,95\n1Y,5Y,50,2",
        {"vols": "spreads"},
        "/vols",
        "give type= and unit=",
    ),
    ("expiry,tenor,offset_bp,normal_vol_bp\n1Y,5Y,50,2", {"vols": "spreads"}, "/vols", "no vol at the money"),
    ("20300102 SWAPTION/RATE_NVOL/EUR/1Y/5Y/Smile/25 0.009", {}, "/rows/1", "must be a decimal"),
]
TRADES = [
    ("type,expiry,tenor,strike", {}, "", "no rows of data"),
    (TRADE.format("notional", "1mm"), {"currency": "USD"}, "/currency", "a column currency"),
    (TRADE.format("currency", "EUR"), {"currency": "USD"}, "/currency", "no row has"),
    (TRADE.format("notional", "a lot"), {}, "/rows/2", "as an amount"),
    (TRADE.format("settlement", "gold"), {}, "/rows/2", "is none of"),
    (TRADE.format("tags", "exotics"), {}, "/rows/2", "write tags as"),
    (TRADE.format("fixed_period", "4"), {}, "/rows/2", "months or times a year"),
    (TRADE.format("buy/sell,notional", "buy,-1mm"), {}, "/rows/2", "its notional is negative"),
    ("type,expiry,tenor,strike\nswaption,1Y,5Y,ATM+7", {}, "/rows/2", "with its unit"),
    (
        "type,expiry,tenor,strike,side\npayer swaption,1Y,5Y,4%,receiver",
        {},
        "/rows/2",
        "contradicts another column",
    ),
]


@pytest.mark.parametrize(
    ("read", "file", "options", "pointer", "cause"),
    [
        pytest.param(read, *case, id=case[-1])
        for read, cases in ((import_curve, CURVES), (import_quotes, QUOTES), (import_trades, TRADES))
        for case in cases
    ],
)
def test_the_refusal_names_the_place_and_the_cause(read, file, options, pointer, cause):
    with pytest.raises(InvalidInput, match=cause) as refusal:
        read(as_bytes(file), options)
    assert refusal.value.errors[0].pointer == pointer
