import json
import re

import pytest

from tests.service.servers import running, wait_until
from tests.web.shown import at_strike, shown

TABLE = "Vols by strike"


def check_model_column(bench):
    request = bench.request()
    results = bench.post("price", request)["results"]
    rows = bench.table(TABLE)
    assert len(rows) >= 9
    for row in rows:
        assert at_strike(results, row["Strike (%)"])["normal_vol"] * 1e4 == shown(row["Model"])
    return request, results


def at_the_money(bench):
    return next(row for row in bench.table(TABLE) if row["Offset (bp)"] == "0")


def test_the_page_opens_on_a_smile_with_its_quotes_and_its_mapped_model(bench):
    _, results = check_model_column(bench)
    chart = bench.view.get_by_role("img", name="The smile of the 5Y × 5Y swaption")
    assert chart.locator("[data-series^='Rough FMM'] path").get_attribute("d").count("L") == len(results) - 1
    assert {"Strike (%)", "Normal vol (bp)"} <= set(chart.locator("text").all_text_contents())

    lines = bench.client.get("/workbench/made-up/swaptions.csv").text.splitlines()
    quoted = next(line for line in lines if line.startswith("5Y,5Y")).split(",")[2:]
    assert [float(row["Market"]) for row in bench.table(TABLE) if row["Market"] != "–"] == [
        *map(float, quoted)
    ]
    assert chart.locator("[data-series='Market'] circle").count() == len(quoted)
    assert results[0]["mapped"]["kappa"] == shown(bench.figure("kappa"))

    chart.hover()
    bench.expect(bench.view.locator(".tip")).to_contain_text("Rough FMM")


@pytest.mark.slow
def test_every_slider_of_every_model_moves_the_smile(bench):
    for name in bench.field("Model").locator("option").all_inner_texts():
        bench.field("Model").select_option(label=name)
        bench.settled()
        first = before = bench.table(TABLE)
        for slider in bench.view.locator("[type=range]").all():
            slider.press("PageUp")
            bench.settled()
            before, earlier = bench.table(TABLE), before
            assert before != earlier, (name, slider.get_attribute("aria-label"))
    check_model_column(bench)
    bench.button("Reset").click()
    bench.settled()
    assert bench.table(TABLE) == first


def test_a_slider_takes_its_label_and_range_from_the_schema(bench):
    def redeclared(node):
        if node.get("label") != "Hurst exponent H" or "slider" not in node:
            return node
        return node | {"label": "Roughness", "slider": node["slider"] | {"low": 0.1, "high": 0.4}}

    document = json.loads(bench.client.get("/openapi.json").text, object_hook=redeclared)
    bench.page.route("**/openapi.json", lambda route: route.fulfill(json=document))
    bench.page.reload()
    slider = bench.field("Roughness slider")
    assert (slider.get_attribute("min"), slider.get_attribute("max")) == ("0.1", "0.4")


def test_overlaid_models_are_compared_in_black_vols_of_one_shift(bench):
    bench.field("Heston LMM").check()
    request = bench.request()
    bench.view.get_by_role("radio", name="Black").check()
    bench.enter("Black shift (%)", "2")  # a bare number is in the field's unit
    bench.expect(bench.field("Black shift (%)")).to_have_value("2%")
    bench.settled()
    assert bench.view.locator(".legend li").all_inner_texts() == [
        "Rough FMM (not fitted)",
        "Heston LMM (not fitted)",
        "Market",
    ]
    assert request["model"]["shift"] == 0.02
    results = bench.post("price", request)["results"]
    for row in bench.table(TABLE):
        assert at_strike(results, row["Strike (%)"])["black_vol"] * 100 == shown(row["Model"])

    shifted = float(at_the_money(bench)["Model"])
    bench.enter("Black shift (%)", "0")
    bench.settled()
    forward = results[0]["forward"]
    assert float(at_the_money(bench)["Model"]) / shifted == pytest.approx(1 + 0.02 / forward, rel=0.02)


def test_monte_carlo_is_drawn_with_error_bars_until_an_input_moves(bench, tmp_path):
    bench.field("Paths").select_option("16384")
    bench.button("Simulate").click()
    bench.finished()
    bench.settled()
    results = bench.run_curl(bench.copied(), tmp_path)[1]["results"]
    for row in bench.table(TABLE):
        result = at_strike(results, row["Strike (%)"])
        assert (result["method"], result["paths"]) == ("monte_carlo", 16384)
        assert result["normal_vol"] * 1e4 == shown(row["Monte Carlo"])
        assert result["normal_vol_std_error"] * 1e4 == shown(row["s.e."])
    assert bench.view.locator(".error-bar").count() == len(results)

    bench.field("Expiry").press("ArrowUp")
    bench.settled()
    assert check_model_column(bench)[0]["instruments"][0]["expiry"] == "7Y"
    assert bench.view.locator(".error-bar").count() == 0
    bench.expect(bench.view).to_contain_text("Out of date, and not drawn: the swaption changed")


@pytest.mark.slow
def test_in_black_vols_the_copied_commands_give_the_pages_numbers(bench, tmp_path):
    bench.field("Paths").select_option("16384")
    bench.button("Simulate").click()
    bench.finished()
    bench.view.get_by_role("radio", name="Black").check()  # with no shift, while the model has one of 2%
    bench.settled()
    model, simulation = bench.run_curl(bench.copied(), tmp_path)
    for row in bench.table(TABLE):
        for column, answer in (("Model", model), ("Monte Carlo", simulation)):
            assert at_strike(answer["results"], row["Strike (%)"])["black_vol"] * 100 == shown(row[column])


@pytest.mark.slow
def test_only_a_fit_to_this_market_is_drawn_as_one(bench):
    def dashed():
        bench.settled()
        series = bench.view.locator("[data-series]:has(.dashed)")
        return series.evaluate_all("all => all.map(each => each.dataset.series)")

    bench.fit()
    bench.show("Smile")
    bench.field("Heston LMM").check()
    assert dashed() == ["Heston LMM (not fitted)"]
    bench.enter("Mean reversion", "0.1")
    assert dashed() == ["Hull-White (moved)", "Heston LMM (not fitted)"]


def test_a_refusal_is_beside_its_field_until_it_is_mended_and_warnings_are_shown(bench):
    for label, bad, good, pointer in (
        ("Hurst exponent H", "7", "0.3", "/model/hurst"),
        ("Tenor", "soon", "2Y", "/instruments/0/tenor"),
    ):
        bench.enter(label, bad)
        bench.settled()
        error = bench.client.post("/v1/price", json=bench.sent("price")).json()["errors"][0]
        assert (error["pointer"], error["message"]) == (pointer, bench.fault_of(bench.field(label)))
        bench.expect(bench.view.locator("[data-series]")).to_have_count(0)
        bench.enter(label, good)
        bench.settled()
        assert bench.view.locator(".fault, [aria-invalid]").count() == 0

    bench.enter("Tenor", "30Y")
    bench.expect(bench.view.locator(".fault")).to_contain_text(re.compile("grid ends at 20Y.*“Grid end”"))

    bench.enter("Tenor", "3M")
    bench.settled()
    warnings = bench.post("price", bench.request())["warnings"]
    bench.expect(bench.view.get_by_role("list", name="Warnings")).to_contain_text(warnings[0]["message"][:40])


@pytest.mark.slow
def test_a_slow_answer_does_not_overwrite_a_newer_one(bench):
    held = []
    bench.page.route("**/v1/price", lambda route: route.continue_() if held else held.append(route))
    with bench.page.expect_event("requestfailed") as abandoned:
        bench.enter("Hurst exponent H", "0.05")
        wait_until(lambda: bench.page.title() and held)
        bench.enter("Hurst exponent H", "0.45")
    assert json.loads(abandoned.value.post_data)["model"]["hurst"] == 0.05
    bench.settled()
    assert check_model_column(bench)[0]["model"]["hurst"] == 0.45


@pytest.mark.slow
def test_quotes_of_any_kind_are_drawn_as_vols(bench):
    request = bench.request()
    option = request["instruments"][0] | {"strike": "atm+50bp", "side": "straddle"}
    result = bench.post("price", request | {"instruments": [option]})["results"][0]
    for heading, extra, value in (
        ("black_vol_percent,shift", ",2%", result["black_vol"] * 100),
        ("price_bp,side", ",straddle", result["price"] * 1e4),
        ("forward_premium_bp,side", ",straddle", result["forward_premium"] * 1e4),
    ):
        name = f"{heading.partition(',')[0]}.csv"
        bench.drop((name, f"expiry,tenor,offset_bp,{heading}\n5Y,5Y,50,{value}{extra}\n"))
        bench.expect(bench.page.get_by_role("tabpanel", name="Calibrate")).to_be_visible()
        bench.expect(bench.summary).to_contain_text(name)
        bench.show("Smile")
        bench.settled()
        quoted = [row["Market"] for row in bench.table(TABLE) if row["Market"] != "–"]
        assert [result["normal_vol"] * 1e4] == [shown(text) for text in quoted]


@pytest.mark.slow
def test_escape_stops_a_simulation_in_the_service(open_bench):
    with running(threads=1) as server:
        bench = open_bench(server.client)
        bench.enter("Expiry", "10Y")
        bench.enter("Tenor", "10Y")
        bench.settled()
        bench.field("Paths").select_option(label="4,194,304")
        bench.check_cancel_stops_the_service(
            "price", bench.button("Simulate").click, lambda: bench.page.keyboard.press("Escape")
        )
        assert "Monte Carlo" not in bench.table(TABLE)[0]
