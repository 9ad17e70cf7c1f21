import re

import pytest

from tests.web.shown import shown

NASTY_ID = "=1+1 <img src=x onerror=alert(1)><b>'$(touch made)' `touch made` \\ \" € END"
TRADES = """\
id,type,side,expiry,tenor,start,end,strike,notional,settlement
A1,swaption,receiver,2Y,5Y,,,3.5%,"12,500,000",cash_collateralized
A2,swap,payer,,,1Y,8Y,4.125%,-3000000,
A3,swaption,payer,soon,5Y,,,4%,1000000,
"""


@pytest.fixture
def book(bench):
    """The Price view, priced under the model that is quickest to simulate."""
    bench.field("Model").select_option(label="Hull-White")
    bench.show("Price")
    bench.finished()
    return bench


def price_again(bench):
    bench.button("Price").click()
    bench.finished()


def answer_of(bench, panel, tmp_path):
    (answer,) = bench.run_curl(bench.copied(bench.card(panel)), tmp_path)
    return answer


def column(bench, table, key, heading):
    return {row[key]: row[heading] for row in bench.table(table)}


def test_prices_errors_and_named_bars_are_those_of_the_copied_commands(book, tmp_path):
    book.field("Method").select_option(label="Monte Carlo")
    book.field("Paths").select_option("16384")
    book.field("Vega by").select_option("parameter")
    book.enter("Exercises", "1Y, 2Y 3Y", book.trade(1))
    book.finished()
    instruments = book.sent("price")["instruments"]
    assert (instruments[0]["exercises"], instruments[2]["notional"]) == (["1Y", "2Y", "3Y"], -5e6)
    prices, risk = answer_of(book, "Prices", tmp_path), answer_of(book, "Risk", tmp_path)
    rows = book.table("Prices")
    for row, result in zip(rows, [*prices["results"], risk["total"]], strict=True):
        assert result["price"] == shown(row["Price"])
        assert result["std_error"] == shown(row["s.e."])
    for row, result in zip(rows, [*risk["results"], risk["total"]], strict=True):
        assert result["parallel_delta"] == shown(row["Delta (per bp)"])
    assert prices["results"][0]["upper_bound"] == shown(rows[0]["Upper bound"])

    for label, greeks in (("Whole book", risk["total"]), (rows[0]["Trade"], risk["results"][0])):
        book.field("Show the risk of").select_option(label=label)
        deltas, vegas = column(book, "Delta", "Input", "Delta"), column(book, "Vega", "Parameter", "Vega")
        for delta in greeks["delta"]:
            assert delta["value"] == shown(deltas.get(delta["time"], "0"))
        vols = [vega["value"] for vega in greeks["vega"] if vega["parameter"].startswith("vol/")]
        assert list(vegas) == ["Mean reversion", "Short-rate volatility"]
        assert sum(vols) == shown(vegas["Short-rate volatility"])
    chances = [shown(row["Chance (%)"]) for row in book.table("Exercises")]
    assert [100 * chance for chance in prices["results"][0]["exercise_probabilities"]] == chances


def check_vega_map(bench, vegas):
    """Each vega is an expiry, a tenor and a value."""
    for row in bench.table("Vega"):
        for tenor, text in list(row.items())[1:]:
            values = [value for e, t, value in vegas if row["Expiry"] in (e, "All") and tenor in (t, "All")]
            assert sum(values) == shown(text or "0")
    assert sum(value for *_, value in vegas) == shown(bench.table("Vega")[-1]["All"]) != 0


def test_vega_by_quote_is_a_map_of_expiries_and_tenors(book, tmp_path):
    quotes = book.sent("risk")["quotes"]
    vegas = answer_of(book, "Risk", tmp_path)["total"]["vega"]
    check_vega_map(
        book, [(quotes[v["quote"]]["expiry"], quotes[v["quote"]]["tenor"], v["value"]) for v in vegas]
    )


@pytest.mark.slow
def test_on_the_marks_vanillas_match_the_quotes_and_the_bermudan_is_tied(book, tmp_path):
    book.field("Price on the marks").check()
    book.expect(book.card("Prices")).to_contain_text("Hull-White, on the marks")
    book.finished()
    rows, results = book.table("Prices"), answer_of(book, "Prices", tmp_path)["results"]
    assert float(rows[2]["Normal vol (bp)"]) == 103.0  # the made-up quote at 2Y × 10Y
    assert (results[0]["price"], results[0]["model_price"]) == (
        shown(rows[0]["Price"]),
        shown(rows[0]["Before the tie"]),
    )
    vegas = answer_of(book, "Risk", tmp_path)["total"]["vega"]
    check_vega_map(book, [(vega["expiry"], vega["tenor"], vega["value"]) for vega in vegas])
    book.button(rows[0]["Trade"]).click()
    assert [hedge["weight"] for hedge in results[0]["hedges"]] == [
        shown(row["Weight"]) for row in book.table("Hedges")
    ]

    book.take(("vols.csv", "expiry,2Y,10Y\n1Y,90,85\n2Y,89,84\n"))
    book.show("Price")
    book.finished()
    assert float(book.table("Prices")[2]["Normal vol (bp)"]) == 84.0


def test_every_bad_trade_is_marked_and_the_rest_are_priced(book):
    book.field("Exercises", book.trade(1)).fill("2Y 1Y soon")
    book.field("Notional", book.trade(2)).fill("")
    book.field("Tenor", book.trade(3)).fill("40Y")
    for strike in ("high", "4.5"):
        book.button("Add trade").click()
        book.field("Strike (%)").last.fill(strike)
    book.button("Add trade").click()
    book.field("Expiry").last.fill("2031-01-15")  # refused only once the others are set aside
    price_again(book)
    assert "SOON" in book.fault_of(book.field("Exercises", book.trade(1)))
    assert "give an amount" in book.fault_of(book.field("Notional", book.trade(2)))
    assert "“Grid end”" in book.trade(3).get_by_role("alert").inner_text()
    assert book.fault_of(book.field("Strike (%)", book.trade(5)))
    assert "“Valuation date”" in book.fault_of(book.field("Expiry", book.trade(7)))
    assert book.trade(3).get_by_role("alert").bounding_box()["width"] == book.trade(3).bounding_box()["width"]

    rows = book.table("Prices")
    assert [row["Price"] != "–" for row in rows] == [False, False, False, True, False, True, False, True]
    assert (rows[5]["Strike (%)"], rows[-1]["Trade"]) == ("4.500", "Total of 2 priced")
    results = book.post("price", book.request(book.card("Prices")))["results"]
    assert sum(result["price"] or 0 for result in results) == shown(rows[-1]["Price"])

    book.field("Show the risk of").select_option(label=rows[2]["Trade"])
    book.expect(book.card("Risk")).to_contain_text(re.compile("It was not priced.*grid ends at 20Y"))
    assert book.card("Risk").get_by_role("table").count() == 0


@pytest.mark.slow
def test_after_a_removal_enter_prices_again_and_the_risk_stays_on_its_trade(book):
    book.field("Show the risk of").select_option(label="2Yx10Y straddle")
    deltas = book.table("Delta")
    book.button("Remove this trade", book.trade(1)).click()
    for panel in ("Prices", "Risk"):
        book.expect(book.card(panel)).to_contain_text("Out of date: the book changed")
    book.page.keyboard.press("Enter")
    book.finished()
    assert [row["Trade"] for row in book.table("Prices")] == [
        "5Yx5Y payer",
        "2Yx10Y straddle",
        "Cap 5%",
        "Total",
    ]
    assert book.table("Delta") == deltas
    assert "Out of date" not in book.view.inner_text()

    book.field("Notional", book.trade(1)).fill("1m")
    assert book.request(book.card("Prices"))["instruments"][0]["notional"] == 20e6  # as the table is


@pytest.mark.slow
def test_every_type_of_trade_is_priced_as_it_is_added(book):
    book.button("Remove this trade", book.trade(1)).click()
    names = book.field("Type", book.trade(1)).locator("option").all_inner_texts()
    for number, name in enumerate(names, 4):
        book.button("Add trade").click()
        book.field("Type", book.trade(number)).select_option(label=name)
    with book.page.expect_request("**/v1/risk"):
        book.button("Price").click()
    assert book.table("Prices")[-1]["Trade"] == "Total"
    types = {instrument["type"] for instrument in book.sent("price")["instruments"]}
    assert types == set(book.client.get("/v1/info").json()["instruments"])


@pytest.mark.slow
def test_a_formula_is_booked_with_its_schedule_and_a_mistake_is_marked(book, tmp_path):
    book.field("Type", book.trade(1)).select_option(label="Formula coupon")
    book.field("Target (%)", book.trade(1)).fill("12")
    book.enter("Coupon", "max(8% - floating, 0", book.trade(1))
    book.finished()
    assert "column" in book.fault_of(book.field("Coupon", book.trade(1)))
    book.enter("Coupon", "max(8% - floating, 0)", book.trade(1))
    book.finished()
    assert book.sent("price")["instruments"][0]["target"] == "12%"
    book.field("Show the risk of").select_option(index=1)
    coupons = answer_of(book, "Prices", tmp_path)["results"][0]["coupons"]
    for row, coupon in zip(book.table("Coupons"), coupons, strict=True):
        assert 100 * coupon["expected_coupon"] == shown(row["Expected coupon (%)"])
        assert 100 * coupon["end_probability"] == shown(row["Chance of ending (%)"])


def test_a_dropped_book_is_priced_as_the_service_read_it(book):
    book.show("Smile")
    book.take(("trades.csv", TRADES))
    book.expect(book.view.get_by_role("table", name="Prices")).to_contain_text("A1")
    book.finished()
    imported = book.client.post("/v1/import/trades", content=TRADES).json()
    results = book.post("price", book.sent("price") | {"instruments": imported["instruments"]})["results"]
    assert [result["price"] for result in results] == [
        pytest.approx(float(row["Price"]), rel=1e-12) for row in book.exported("Prices")[:-1]
    ]
    book.expect(book.trade(1)).to_contain_text("settlement: cash_collateralized")
    book.expect(book.card("Book").get_by_role("list", name="Warnings")).to_contain_text("soon")

    book.drop(("more trades.csv", TRADES.replace("A", "B")))
    book.button("Add to them", book.dialog).click()
    book.expect(book.card("Book")).to_contain_text("4 trades")


@pytest.mark.slow
def test_a_steepener_and_a_ladder_move_a_swap_as_its_deltas_say(book, tmp_path):
    panel = book.card("Scenarios")
    book.field("Type", book.trade(1)).select_option(label="Swap")
    price_again(book)
    book.field("Show the risk of").select_option(index=1)
    deltas = answer_of(book, "Risk", tmp_path)["results"][0]["delta"]
    slope = {"1Y": -0.5, "2Y": -0.5, "3Y": -0.375, "5Y": -0.125, "7Y": 0.125}  # per bp from 2Y to 10Y
    book.field("Step (bp)").fill("1")
    for move, name, share_of in (
        ("Steepener", "2Y–10Y slope +1 bp", lambda time: slope.get(time, 0.5)),
        ("Rate ladder", "Rates +1 bp", lambda time: 1),
    ):
        book.field("Move").select_option(label=move)
        book.button("Run", panel).click()
        book.finished(within=panel)
        pnls = column(book, "Scenarios", "Scenario", "PnL")
        expected = sum(delta["value"] * share_of(delta["time"]) for delta in deltas)
        assert float(pnls[name].replace(",", "").replace("−", "-")) == pytest.approx(expected, rel=0.01)
        scenarios = answer_of(book, "Scenarios", tmp_path)["results"][0]["scenarios"]
        assert [scenario["pnl"] for scenario in scenarios] == [shown(text) for text in pnls.values()]
    book.field("Step (bp)").fill("2")
    book.expect(panel).to_contain_text("Out of date: the scenarios changed")


@pytest.mark.slow
def test_one_trade_is_compared_under_every_model(book, tmp_path):
    panel = book.card("One trade under every model")
    book.field("Trade", panel).select_option(label="5Yx5Y payer")
    book.button("Compare").click()
    book.finished(within=panel)
    rows, answers = book.table("Models"), book.run_curl(book.copied(panel), tmp_path)
    assert [row["Model"] for row in rows] == book.field("Model").locator("option").all_inner_texts()
    assert [answer["results"][0]["price"] for answer in answers] == [shown(row["Price"]) for row in rows]
    assert len({row["Price"] for row in rows}) == len(rows)
    book.field("Tenor", book.trade(2)).fill("7Y")
    book.expect(panel).to_contain_text("Out of date: the trade changed")


def test_an_id_stays_text_on_the_page_in_the_shell_and_in_a_spreadsheet(book, tmp_path):
    book.button("Remove this trade", book.trade(1)).click()
    book.field("Expiry", book.trade(1)).fill("0")  # so that a warning names the trade too
    book.enter("Id", NASTY_ID, book.trade(1))
    book.finished()
    assert book.table("Prices")[0]["Trade"] == NASTY_ID
    book.expect(book.view.get_by_role("list", name="Warnings")).to_contain_text(NASTY_ID)
    assert book.view.locator("img").count() == 0

    results = answer_of(book, "Prices", tmp_path)["results"]
    assert results[0]["id"] == NASTY_ID
    assert list(tmp_path.iterdir()) == []
    exported = book.exported("Prices")
    assert exported[0]["Trade"] == f"'{NASTY_ID}"
    assert float(exported[1]["Price"]) == pytest.approx(results[1]["price"], rel=1e-14)
    assert results[1]["price"] < 0
