import json
import math
import re

import pytest

from tests.service.servers import running, wait_until
from tests.web.shown import CURVE, EXAMPLE_FILES, MATRIX, at_strike, shown

ERRORS = "Errors by expiry and tenor (bp)"


def rmse_bp(quotes):
    misses = [quote["model_normal_vol"] - quote["market_normal_vol"] for quote in quotes]
    return math.hypot(*misses) / math.sqrt(len(misses)) * 1e4


def test_dropped_files_are_fitted_and_the_fit_carries_over(bench):
    bench.take(*reversed(EXAMPLE_FILES))
    bench.fit("Bergomi SMM", "coterminal")
    request = bench.request()
    imported = bench.client.post("/v1/import/curve", content=EXAMPLE_FILES[0].read_bytes()).json()
    assert request["market"] == {"curve": imported["curve"]}
    answer = bench.post("calibrate", request)
    assert answer["fit"]["rmse_normal_vol"] * 1e4 == shown(bench.figure("On the strategy's own"))
    assert json.loads(bench.downloaded_model()) == answer["model"]
    warnings = bench.card("The fit").get_by_role("list", name="Warnings")
    assert set(warnings.locator("b").all_inner_texts()) == {
        warning["code"].replace("_", " ") for warning in answer["warnings"]
    }
    assert not re.search(r"`|\w_\w|\b(model|fit|market)\.\w|\"\w+\":|/quotes", warnings.text_content())

    pairs = list(zip(request["quotes"], answer["fit"]["quotes"], strict=True))
    place = next((quote["expiry"], quote["tenor"]) for quote, fitted in pairs if not fitted["used"])
    cell = [fitted for quote, fitted in pairs if (quote["expiry"], quote["tenor"]) == place]
    button = bench.view.locator(f"button[aria-label^='{' × '.join(place)}:']")
    assert rmse_bp(cell) == shown(button.inner_text())
    exported = {row["Expiry"]: row for row in bench.exported(ERRORS)}
    assert float(exported[place[0]][place[1]]) == pytest.approx(rmse_bp(cell))
    button.click()
    smile = bench.view.get_by_role("img", name=f"The fitted smile at {' × '.join(place)}")
    assert smile.locator("circle").count() == len(cell)

    bench.button("Open in Smile").click()
    bench.settled()
    for row in bench.table("Vols by strike"):
        if row["Market"] != "–":
            assert at_strike(cell, row["Strike (%)"])["model_normal_vol"] * 1e4 == shown(row["Model"])
    with bench.page.expect_request("**/v1/risk"):
        bench.show("Price")
    risk = bench.sent("risk")
    assert (risk["market"], risk["model"]) == (request["market"], answer["model"])
    assert risk["quotes"] == [quote for quote, fitted in pairs if fitted["used"]]


def test_the_heat_map_is_walked_by_the_arrow_keys(bench):
    bench.show("Calibrate")
    bench.field("Model").select_option(label="SABR cube")
    bench.enter("Offsets within (bp)", "100")
    bench.finished()
    quotes = bench.request()["quotes"]
    assert {quote["strike"] for quote in quotes if quote.get("weight") == 0} == {"atm-200bp", "atm+200bp"}
    bench.view.get_by_role("button", pressed=True).press("ArrowDown")
    bench.page.keyboard.press("ArrowLeft")
    bench.expect(bench.view.get_by_role("heading", name="7Y × 3Y smile")).to_be_visible()


def test_fits_are_ranked_on_the_same_quotes(bench):
    bench.show("Calibrate")
    bench.field("Grid end").fill("10Y")
    requests = [bench.fit("Bergomi SMM", "coterminal"), bench.fit(strategy="coterminal")]
    bench.field("Grid end").fill("")
    requests.append(bench.fit(strategy="global"))
    answers = [bench.post("calibrate", request) for request in requests]
    reached = [quote["model_normal_vol"] is not None for quote in answers[0]["fit"]["quotes"]]
    assert not all(reached)  # so that the last fit has quotes that the others lack
    common = [
        rmse_bp([quote for quote, is_in in zip(answer["fit"]["quotes"], reached, strict=True) if is_in])
        for answer in answers
    ]
    rows = bench.table("Fits")
    assert sorted(common) == [shown(row["RMSE (bp)"]) for row in rows]
    assert (rows[0]["Model"], rows[0]["Strategy"], rows[0]["Status"]) == ("Hull-White", "Global", "In use")
    assert {row["Own RMSE (bp)"] for row in rows[1:]} == {"0.00"}
    bench.expect(bench.view).to_contain_text(f"the same {sum(reached)} quotes")
    table, report = bench.view.get_by_role("table", name="Fits"), bench.card("The fit")
    assert table.bounding_box()["y"] < report.bounding_box()["y"]

    bench.button("Hull-White", table.get_by_role("row").filter(has_text="Coterminal")).click()
    assert json.loads(bench.downloaded_model()) == answers[1]["model"]
    assert bench.request() == requests[1]
    bench.expect(report).not_to_contain_text("Out of date")


def test_a_new_cube_makes_the_fit_out_of_date_everywhere_and_the_same_file_does_not(bench):
    bench.take(*EXAMPLE_FILES)
    bench.fit()
    bench.drop(*EXAMPLE_FILES)
    bench.expect(bench.notice).to_contain_text("swaptions.csv is already the quotes, so nothing changed")
    assert "Out of date" not in bench.view.inner_text()

    bench.take(("vols.csv", MATRIX))
    bench.expect(bench.card("The fit")).to_contain_text("Out of date: the quotes changed")
    assert [(row["RMSE (bp)"], row["Status"]) for row in bench.table("Fits")] == [
        ("–", "Out of date: the quotes changed")
    ]
    bench.show("Price")
    bench.finished()
    assert bench.view.locator(".origin").first.inner_text() == "Out of date: the quotes changed since its fit"
    assert "quotes" not in bench.request(bench.card("Risk"))

    bench.button("Undo", bench.page.locator("header")).click()
    bench.expect(bench.view.locator(".origin").first).to_contain_text("Fitted to")


@pytest.mark.slow
def test_a_fit_whose_date_changes_meanwhile_is_kept_and_marked(bench):
    held = []
    bench.page.route("**/v1/calibrate", lambda route: held.append(route))
    bench.show("Calibrate")
    bench.field("Model").select_option(label="Hull-White")
    bench.button("Calibrate").click()
    wait_until(lambda: bench.page.title() and held)
    assert bench.view.get_by_role("progressbar").get_attribute("value") is None  # a search has no known end
    bench.field("Valuation date").fill("2025-07-02")
    bench.field("Valuation date").blur()
    held[0].continue_()
    bench.finished()
    bench.expect(bench.card("The fit")).to_contain_text("Out of date: the valuation date changed")
    assert "valuation_date" not in bench.request()["market"]


@pytest.mark.slow
def test_a_search_never_shows_a_share_done(bench):
    bench.show("Calibrate")
    watch = """bar => {
      window.shares = [];
      const note = () => bar.position >= 0 && shares.push(bar.position);
      new MutationObserver(note).observe(bar, {attributes: true});
    }"""
    bench.view.locator("progress").evaluate(watch)
    bench.fit()
    assert bench.page.evaluate("shares") == []


def test_refused_settings_are_under_their_fields_and_as_wide_as_the_form(bench):
    bench.show("Calibrate")
    bench.field("Hold fixed").select_option("hurst")
    for label, bad, good in (
        ("Grid end", "far", "20Y"),
        ("Period", "-1", "1Y"),
        ("Hurst exponent H", "7", "0.2"),
        ("Hurst exponent H", "", "0.2"),
        ("Expiries from", "soon", "1Y"),
        ("Valuation date", "yesterday", ""),
    ):
        bench.enter(label, bad)
        bench.finished("Refused")
        assert bench.fault_of(bench.field(label))
        width = bench.view.locator("form").get_by_role("alert").bounding_box()["width"]
        assert width == pytest.approx(bench.field("Model").bounding_box()["width"])
        bench.field(label).fill(good)
    with bench.page.expect_request("**/v1/calibrate"):  # the click is not lost as the last field is left
        bench.button("Calibrate").click()


def test_any_declared_parameter_is_held_by_its_name(bench):
    bench.take(("vols.csv", MATRIX))
    bench.field("Model").select_option(label="SABR/LMM")
    for label, field, text in (
        ("Correlation decay (Rate correlation)", "Correlation decay (Rate correlation)", "0.07"),
        ("Shift", "Shift (%)", "1.5"),
        ("Skew β", "Skew β", "7.35e-12"),
    ):
        bench.field("Hold fixed").select_option(label=label)
        bench.field(field).fill(text)
    assert "free" not in bench.fit("SABR/LMM")
    model = json.loads(bench.downloaded_model())
    assert (model["correlation"]["decay"], model["shift"]) == (0.07, 0.015)
    assert bench.figure("Skew β") == "0"

    bench.field("Model").select_option(label="Bergomi SMM")
    bench.field("Hold fixed").select_option(label="Rate–vol correlation")
    bench.field("Rate–vol correlation").fill("0.1")
    assert bench.fit("Bergomi SMM")["model"]["correlation"] == {"rho_rr": 0.8, "rho_rv": 0.1}


def test_the_forward_curve_is_the_services(bench):
    def forwards():
        bench.page.wait_for_function("() => document.querySelector('.calibrate [aria-busy=false]')")
        return [float(row["Forward (%)"]) for row in bench.exported("The curve by month")]

    bench.take(("curve.csv", CURVE), ("projection.csv", CURVE.replace("3.", "4.")))
    bench.view.get_by_text("By month").click()
    # Zero rates of 3% at 1Y and 3.5% at 30Y, with one forward rate between them.
    assert forwards() == pytest.approx([3.0] * 12 + [(3.5 * 30 - 3.0) / 29] * 348)
    chart = bench.view.get_by_role("img", name="The curve's rates")
    assert chart.locator("[data-series='Projected 6M'] path").get_attribute("d").count("L") == 59

    bench.field("Interpolation").select_option(label="Monotone convex")
    smooth = forwards()
    assert len(set(smooth)) > 100
    assert sum(smooth) / 360 == pytest.approx(3.5)


@pytest.mark.slow
def test_a_fit_by_simulation_is_drawn_beside_the_approximation(bench):
    bench.take(("vols.csv", "expiry,tenor,-50bp,ATM,+50bp\n1Y,2Y,109,110,113\n2Y,1Y,106,108,111\n"))
    bench.field("Fit by").select_option(label="Simulation")
    answer = bench.post("calibrate", bench.fit("Bergomi SMM"))
    assert bench.table("Fits")[0]["Strategy"] == "Global, by simulation"
    bench.view.get_by_text("Every quote").click()
    for row, quote in zip(bench.table("Fitted quotes"), answer["fit"]["quotes"], strict=True):
        assert quote["model_normal_vol"] * 1e4 == shown(row["Model (bp)"])
        assert quote["std_error"] * 1e4 == shown(row["s.e."])
    smile = bench.view.get_by_role("img", name="The fitted smile at 1Y × 2Y")
    bench.expect(smile.locator("[data-series='Approximation'] path")).to_have_count(1)
    assert smile.locator("[data-series^='Simulated'] .error-bar").count() == 3
    approximated = bench.sent("price")
    assert (approximated["model"], approximated["method"]["type"]) == (answer["model"], "approximation")


@pytest.mark.slow
def test_cancel_stops_a_fit_in_the_service(open_bench):
    with running(threads=1) as server:
        bench = open_bench(server.client)
        bench.settled()
        bench.show("Calibrate")
        bench.field("Period").fill("3M")
        start, cancel = bench.button("Calibrate").click, bench.button("Cancel").click
        bench.check_cancel_stops_the_service("calibrate", start, cancel)
        bench.expect(bench.card("The fit")).to_have_count(0)


@pytest.mark.slow
def test_a_whole_cube_is_fitted_by_two_drops_and_one_button(days, bench):
    folder = days.usd.folder
    bench.take(folder / "curve.csv", folder / "swaptions.csv")
    bench.button("Calibrate").click()
    bench.finished()
    assert float(bench.figure("RMSE").partition(" bp")[0]) < 2
    assert bench.figure("Search") == "Converged"
