import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

import ratesmile
from examples.markets import make
from ratesmile_service.client import Client
from tests.days import MADE_UP, REAL
from tests.importing.files import CURVE, curve, quotes

EXAMPLES = Path(__file__).parents[2] / "examples"
DAYS = ["usd-sofr-2024-06-10", "usd-sofr-2025-02-10", "eur-2024-06-10", "eur-2016-02-05"]


@pytest.fixture
def market_data():
    if not REAL:
        pytest.skip("RATESMILE_MARKET_DATA does not name a folder of real market data")
    return REAL.usd.folder.parent


def rows_of(path):
    return list(csv.reader(path.read_text().splitlines()))[1:]


def test_the_examples_import_over_http_with_no_guess_and_hold_no_arbitrage(service):
    answers = {}
    for route, name in (("curve", "curve.csv"), ("quotes", "swaptions.csv")):
        answers |= service.post(f"/v1/import/{route}", content=(EXAMPLES / name).read_bytes()).json()
        assert answers["warnings"] == []
    results = []
    for quote in answers["quotes"]:
        model = {"type": "bachelier", "vol": quote.pop("normal_vol")}
        offset = float(quote["strike"][3:-2] or 0) / 1e4
        request = {"forward": 0.04, "expiry": quote["expiry"], "strikes": [0.04 + offset], "model": model}
        results.append((quote["expiry"], quote["tenor"], offset, ratesmile.smile(request).results[0].call))
    smiles = [
        np.array([point[2:] for point in group]) for _, group in itertools.groupby(results, lambda r: r[:2])
    ]
    assert (len(smiles), sum(len(smile) > 1 for smile in smiles)) == (100, 24)
    for offsets, calls in (smile.T for smile in smiles):
        assert (np.diff([-1, *np.diff(calls) / np.diff(offsets), 0]) > 0).all()
    assert (
        service.post("/v1/curve", json={"market": {"curve": answers["curve"]}, "times": [20]}).json()[
            "warnings"
        ]
        == []
    )


def test_the_made_up_markets_are_what_their_script_writes():
    folder = EXAMPLES / "markets"
    shipped = {path.relative_to(folder).as_posix(): path.read_text() for path in folder.glob("*/*.csv")}
    assert shipped == dict(make.files())


def test_the_made_up_cube_and_curve_import_with_no_guess():
    cube = ratesmile.import_quotes((MADE_UP.usd.folder / "swaptions.csv").read_bytes())
    assert (len(cube.quotes), cube.warnings) == (1246, ())
    assert ratesmile.import_curve((MADE_UP.usd.folder / "curve.csv").read_bytes()).warnings == ()


def test_the_query_reaches_the_import_and_a_refusal_is_a_problem(service):
    answer = service.post("/v1/import/curve?type=zero_rates&unit=bp", content="1Y,40").json()
    assert answer["curve"] == {"type": "zero_rates", "times": ["1Y"], "values": [0.004]}
    refusal = service.post("/v1/import/curve", content=CURVE + "7Y,x")
    assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, "/rows/6")


def test_every_real_curve_is_read_whole(market_data):
    paths = [
        path for name in ("curve", "projection", "*discount") for path in market_data.glob(f"*/{name}.csv")
    ]
    assert paths
    for path in paths:
        read = curve(path.read_bytes())
        assert read["type"] == ("discount_factors" if "discount" in path.name else "par_swaps")
        assert read["values"] == [float(value) for _, value in rows_of(path)]


@pytest.mark.parametrize("day", DAYS)
def test_real_quotes_are_read_whole_and_agree_with_their_ore_rows(market_data, day):
    ore = (market_data / day / "ore-marketdata.txt").read_bytes()
    for instrument in ("swaption", "cap"):
        if not (paths := list((market_data / day).glob(f"{instrument}s*.csv"))):
            continue
        schedule = {"period": "6M", "start": "6M"} if day.startswith("eur") else {}
        read = [quote for path in paths for quote in quotes(path.read_bytes(), **schedule)]
        vols = sorted(float(row[-1]) / 1e4 for path in paths for row in rows_of(path))
        assert sorted(quote["normal_vol"] for quote in read) == pytest.approx(vols, rel=1e-14)
        ours, theirs = (
            {tuple(quote.values())[:-1]: quote["normal_vol"] for quote in found}
            for found in (read, quotes(ore, instrument=instrument))
        )
        assert ours == pytest.approx(theirs, abs=5.1e-9)  # the tables are rounded to 0.0001 bp


def test_real_ore_rates_give_the_curves_of_the_tables(market_data):
    folder = market_data / "eur-2016-02-05"
    ore = (folder / "ore-marketdata.txt").read_bytes()
    assert curve(ore, index="6M") == curve((folder / "projection.csv").read_bytes())
    assert curve(ore)["values"][-32:] == curve((folder / "curve.csv").read_bytes())["values"]


def test_the_client_imports_as_the_library_does(service):
    file = (EXAMPLES / "swaptions.csv").read_bytes()
    with Client(str(service.base_url)) as client:
        assert client.import_quotes(file, {"unit": "bp"}) == ratesmile.import_quotes(file)
        assert client.import_curve(CURVE.encode()) == ratesmile.import_curve(CURVE.encode())


@pytest.mark.parametrize("day", DAYS[:2])
def test_a_real_ore_curve_keeps_its_strip_of_futures(market_data, day):
    read = curve((market_data / day / "ore-marketdata.txt").read_bytes())
    market = {"valuation_date": day[-10:], "conventions": "USD-SOFR", "curve": read}
    strip = [each for each in read["instruments"] if each["type"] == "future" and each["start"] > day[-10:]]
    quarterly = [each for each in strip if int(each["end"][5:7]) % 3 == 0]
    assert len(quarterly) >= 5
    for future in quarterly:
        start, end = ratesmile.curve({"market": market, "times": [future["start"], future["end"]]}).results
        forward = (start.discount / end.discount - 1) * 360 / 365 / (end.time - start.time)
        assert 100 - 100 * forward == pytest.approx(future["price"], abs=1e-8)
