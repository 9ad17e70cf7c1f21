"""Models and workspaces, in files and in the browser."""

import json
from pathlib import Path

import pytest

from tests.web.shown import CURVE, MATRIX

# As the releases that first had them wrote them: never change these.
SAVED_MODEL = Path(__file__).with_name("saved-model.json")
SAVED_WORKSPACE = Path(__file__).with_name("saved-workspace.json")


def do_some_work(bench):
    bench.take(("curve.csv", CURVE), ("vols.csv", MATRIX))
    bench.field("Valuation date").fill("2025-07-02")
    bench.field("Valuation date").blur()
    bench.field("Conventions").select_option("USD-SOFR")
    bench.fit()
    bench.show("Price")
    bench.button("Remove this trade", bench.trade(3)).click()
    bench.enter("Id", "Mine", bench.trade(1))


def what_is_shown(bench):
    bench.show("Price")
    bench.finished()
    prices = bench.table("Prices")
    bench.show("Calibrate")
    return bench.summary.inner_text(), prices, bench.table("Fits"), bench.card("The fit").inner_text()


def test_the_workspace_outlasts_a_reload_and_is_saved_and_opened_whole(bench):
    do_some_work(bench)
    before = what_is_shown(bench)
    assert (before[1][0]["Trade"], before[2][0]["Status"]) == ("Mine", "In use")
    bench.page.reload()
    assert what_is_shown(bench) == before

    saved = bench.downloaded(bench.menu_item("Save as a file"))
    bench.menu_item("Start afresh").click()
    bench.expect(bench.summary).to_contain_text("Made-up market")
    bench.expect(bench.view.get_by_role("table", name="Fits")).to_have_count(0)
    bench.drop(("workspace.json", saved))
    bench.expect(bench.notice).to_contain_text("Opened the workspace")
    assert what_is_shown(bench) == before
    assert json.loads(bench.downloaded(bench.menu_item("Save as a file"))) == json.loads(saved)


def test_a_workspace_of_the_first_version_opens_with_its_fit_up_to_date(bench):
    bench.drop(SAVED_WORKSPACE)
    bench.expect(bench.notice).to_contain_text("Opened the workspace")
    summary, prices, fits, report = what_is_shown(bench)
    assert summary == "curve.csv + vols.csv · 4 quotes · 2025-07-02, USD-SOFR"
    assert [row["Trade"] for row in prices] == ["Mine", "5Yx5Y payer", "Cap 5%", "Total of 2 priced"]
    assert [(row["Model"], row["Status"]) for row in fits] == [("Hull-White", "In use")]
    assert "Out of date" not in report


def test_a_later_or_damaged_workspace_changes_nothing(bench):
    saved = json.loads(SAVED_WORKSPACE.read_text())
    for changes, reason in (
        ({"version": 2}, "saved by a later ratesmile"),
        ({"book": [{"type": "swaption"}]}, 'its "book" is not'),
        ({"sources": {"curve": None}}, 'its "sources" is not'),
        ({"chosen": "constructor"}, 'its "chosen" is not'),
    ):
        bench.drop(("workspace.json", json.dumps(saved | changes)))
        bench.expect(bench.notice.get_by_role("alert")).to_contain_text(reason)
    bench.expect(bench.summary).to_contain_text("Made-up market")


def test_two_tabs_share_one_workspace(bench):
    other = bench.page.context.new_page()
    other.goto(bench.home)
    bench.expect(other.locator("#market-summary")).to_contain_text("Made-up market")
    bench.take(("curve.csv", CURVE))
    bench.expect(other.locator("#market-summary")).to_contain_text("curve.csv")
    other.close()


def test_a_saved_model_loads_prices_and_downloads_with_every_field(bench):
    saved = json.loads(SAVED_MODEL.read_text())
    with bench.page.expect_file_chooser() as chooser:
        bench.button("Load model…").click()
    chooser.value.set_files(SAVED_MODEL)
    bench.expect(bench.field("Model")).to_have_value(saved["type"])
    assert json.loads(bench.downloaded_model()) == saved

    bench.enter("Skew β", "0.25")
    moved = bench.downloaded_model()
    assert json.loads(moved) == saved | {"beta": 0.25}
    bench.button("Reset").click()
    bench.drop(("moved.json", moved))
    bench.expect(bench.notice).to_contain_text("Loaded moved.json")
    bench.settled()
    request = bench.request()
    assert request["model"] == json.loads(moved)
    assert bench.post("price", request)["failed"] == 0


@pytest.mark.slow
def test_a_loaded_model_takes_the_place_of_the_fit(bench):
    bench.fit()
    loaded = json.loads(bench.downloaded_model()) | {"mean_reversion": 0.2}
    bench.drop(("mine.json", json.dumps(loaded)))
    bench.expect(bench.view.locator(".origin")).to_have_text("From mine.json")
    assert json.loads(bench.downloaded_model()) == loaded
    bench.expect(bench.card("The fit")).to_have_count(0)
    assert bench.table("Fits")[0]["Status"] == ""


@pytest.mark.slow
def test_a_file_that_is_no_model_changes_nothing(bench):
    before = bench.downloaded_model()
    for text, reason in (
        ("{broken", "not JSON"),
        ('{"type": "constructor"}', "no model"),
        (json.dumps(json.loads(before) | {"hurst": 7}), "Hurst exponent H: "),
    ):
        bench.drop(("model.json", text))
        bench.expect(bench.notice.get_by_role("alert")).to_contain_text(reason)
    assert bench.downloaded_model() == before
