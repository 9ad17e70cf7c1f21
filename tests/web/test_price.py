import pytest

from tests.web.shown import shown

NASTY_ID = "<img src=x onerror=alert(1)><b>'$(touch made)' `touch made` \\ \" € END"


@pytest.fixture
def book(bench):
    """The Price view, under the model that is quickest to simulate."""
    bench.field("Model").select_option(label="Bergomi SMM")
    bench.settled()
    bench.show("Price")
    return bench


def without_the_bermudan(bench):
    bench.button("Remove this trade", bench.trade(1)).click()


def bars(bench, name):
    titles = bench.view.get_by_role("img", name=f"{name} by bucket").locator("title").all_text_contents()
    return dict(title.split(": ") for title in titles)


def test_prices_errors_and_bars_are_the_services(book):
    book.field("Method").select_option(label="Monte Carlo")
    book.field("Paths").select_option("16384")
    book.field("Vega by").select_option("parameter")
    book.enter("Exercises", "1Y, 2Y 3Y", book.trade(1))
    book.finished()
    request = book.request("Copy risk curl")
    assert request["instruments"][0]["exercises"] == ["1Y", "2Y", "3Y"]
    assert request["instruments"][2]["notional"] == -5e6
    answer = book.post("risk", request)
    rows = book.table("Prices")
    for row, result in zip(rows, [*answer["results"], answer["total"]], strict=True):
        assert result["price"] == shown(row["Price"])
        assert result["std_error"] == shown(row["s.e."])
        assert result["parallel_delta"] == shown(row["Delta (per bp)"])
    assert answer["results"][0]["upper_bound"] == shown(rows[0]["Method"].partition("Upper bound")[2])

    for label, greeks in (("Whole book", answer["total"]), (rows[0]["Trade"], answer["results"][0])):
        book.field("Chart the risk of").select_option(label=label)
        deltas, vegas = bars(book, "Delta"), bars(book, "Vega")
        largest = max(abs(delta["value"]) for delta in greeks["delta"])
        for delta in greeks["delta"]:
            if delta["time"] in deltas or abs(delta["value"]) > largest / 1000:
                assert delta["value"] == shown(deltas[delta["time"]])
        vols = [vega["value"] for vega in greeks["vega"] if vega["parameter"].startswith("sigma0")]
        assert sum(vols) == shown(vegas["sigma0"])


def test_vega_by_quote_is_summed_by_expiry_or_tenor(book):
    without_the_bermudan(book)
    book.button("Price").click()
    book.finished()
    request = book.request("Copy risk curl")
    vegas = book.post("risk", request)["total"]["vega"]
    for axis in ("expiry", "tenor"):
        book.view.get_by_role("radio", name=axis).check()
        drawn = bars(book, "Vega")
        assert list(drawn) == ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"]
        for label, text in drawn.items():
            values = [vega["value"] for vega in vegas if request["quotes"][vega["quote"]][axis] == label]
            assert sum(values) == shown(text)


def test_a_bad_field_is_marked_and_an_unpriceable_trade_says_why(book):
    without_the_bermudan(book)
    book.field("Vega by").select_option("parameter")
    book.enter("Strike", "4.5", book.trade(2))
    error = book.client.post("/v1/price", json=book.request("Copy price curl")).json()["errors"][0]
    assert error["pointer"] == "/instruments/1/strike"
    assert book.fault_of(book.field("Strike", book.trade(2))) == error["message"]

    book.field("Strike", book.trade(2)).fill("4.5%")
    book.enter("Tenor", "40Y", book.trade(2))
    book.finished()
    results = book.post("price", book.request("Copy price curl"))["results"]
    reason = results[1]["error"]["message"].partition(": ")[2]
    assert "grid" in reason
    rows = book.table("Prices")
    assert (rows[1]["Price"], rows[1]["Method"]) == ("–", "Unpriceable")
    book.expect(book.view.get_by_role("list", name="Trades left out")).to_contain_text(reason)
    assert results[0]["price"] + results[2]["price"] == shown(rows[-1]["Price"])

    book.field("Tenor", book.trade(2)).fill("4Y")
    book.expect(book.view).to_contain_text("Out of date")


def test_every_type_of_trade_is_priced_as_it_is_added(book):
    names = book.field("Type", book.trade(1)).locator("option").all_inner_texts()
    for number, name in enumerate(names, 5):
        book.button("Add trade").click()
        book.field("Type", book.trade(number)).select_option(label=name)
    answer = book.post("price", book.request("Copy price curl"))
    assert answer["failed"] == 0
    assert len({result["type"] for result in answer["results"][4:]}) == len(names)


def test_an_id_stays_text_on_the_page_and_in_the_shell(book, tmp_path):
    without_the_bermudan(book)
    book.field("Vega by").select_option("parameter")
    book.field("Tenor", book.trade(1)).fill("3M")  # so that a warning names the trade too
    book.enter("Id", NASTY_ID, book.trade(1))
    book.finished()
    rows = book.table("Prices")
    assert rows[0]["Trade"] == NASTY_ID
    book.expect(book.view.get_by_role("list", name="Warnings")).to_contain_text(NASTY_ID)
    assert book.view.locator("img").count() == 0

    results = book.run_curl(book.copied("Copy price curl"), tmp_path)["results"]
    assert results[0]["id"] == NASTY_ID
    assert [result["price"] for result in results] == [shown(row["Price"]) for row in rows[:-1]]
    assert list(tmp_path.iterdir()) == []
