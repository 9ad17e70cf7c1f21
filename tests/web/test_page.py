import re

import pytest

from ratesmile.market.conventions import CONVENTIONS
from ratesmile_service.web.page import STATIC
from tests.service.servers import problem, proxied, running

KEY = "a key's €"
PHONE = {"width": 360, "height": 740}
CLIPPED_SELECTS = """() => [...document.querySelectorAll("select")].flatMap(select => {
  if (!select.checkVisibility()) return [];
  const pen = document.createElement("canvas").getContext("2d");
  const {fontSize, fontFamily} = getComputedStyle(select);
  pen.font = `${fontSize} ${fontFamily}`;
  const room = select.clientWidth - 24;  // less its padding and its arrow
  return [...select.options].map(option => option.text).filter(text => pen.measureText(text).width > room);
})"""


def test_the_page_and_its_files_are_served_under_a_strict_policy(service):
    files = [f"/workbench/{path.relative_to(STATIC)}" for path in STATIC.rglob("*") if path.is_file()]
    for path in ("/", *files):
        response = service.get(path)
        assert response.status_code == 200, path
        policy = response.headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert not re.search(r"unsafe|\*|http|data:", policy)
    problem(service.get("/workbench/missing.js"), 404, "not_found")
    problem(service.post("/"), 405, "method_not_allowed")


def test_the_page_offers_every_model_and_convention(bench):
    catalogue = "import('./workbench/state/catalogue.js').then(found => Object.keys(found.MODELS))"
    assert set(bench.page.evaluate(catalogue)) == set(bench.client.get("/v1/info").json()["models"])
    bench.show("Calibrate")
    assert set(bench.field("Conventions").locator("option").all_inner_texts()[1:]) == set(CONVENTIONS)


def test_the_key_is_asked_for_and_never_copied(open_bench, tmp_path):
    with running(api_key=KEY) as server:
        bench = open_bench(server.client)
        dialog = bench.page.get_by_role("dialog")
        bench.enter("Key", "wrong", dialog)
        assert "refused" in bench.fault_of(bench.field("Key", dialog))
        bench.enter("Key", KEY, dialog)
        bench.settled()
        assert all("401" in error for error in bench.errors)  # a browser logs every 401
        bench.errors.clear()

        bench.page.reload()
        bench.settled()
        assert bench.page.evaluate("[localStorage.length, document.cookie]") == [0, ""]
        assert "a key" not in bench.downloaded(bench.menu_item("Save as a file"))
        command = bench.copied()
        assert "a key" not in command
        assert bench.run_curl(command, tmp_path, RATESMILE_API_KEY=KEY)[0]["failed"] == 0
        assert bench.run_curl(command, tmp_path, RATESMILE_API_KEY="")[0]["code"] == "unauthorized"


@pytest.mark.slow
def test_the_page_and_the_docs_work_behind_a_proxy(open_bench, tmp_path):
    with running(root_path="/rates") as (inner, _), proxied(inner, "/rates") as client:
        bench = open_bench(client)
        bench.settled()
        assert bench.run_curl(bench.copied(), tmp_path)[0]["failed"] == 0
        with bench.page.expect_popup() as popup:
            bench.page.get_by_role("link", name="API").click()
        docs = popup.value
        docs.get_by_text("Whether the process is alive.").click()
        docs.get_by_role("button", name="Try it out").click()
        with docs.expect_response("**/rates/healthz") as answer:
            docs.get_by_role("button", name="Execute").click()
        assert answer.value.json() == {"status": "ok"}


@pytest.mark.slow
def test_no_select_clips_any_of_its_choices(bench):
    bench.field("Model").select_option(label="Hull-White")
    for name in ("Smile", "Calibrate", "Price"):
        bench.show(name)
        assert bench.page.evaluate(CLIPPED_SELECTS) == []


def test_a_phone_fits_every_view_and_keys_switch_views_and_themes(open_bench, service):
    bench = open_bench(service, viewport=PHONE, color_scheme="dark")
    bench.field("Model").select_option(label="Hull-White")
    bench.settled()
    bench.page.get_by_role("tab", name="Smile").focus()
    for name in ("Calibrate", "Price", "Smile"):
        bench.page.keyboard.press("ArrowRight")
        bench.expect(bench.page.get_by_role("tabpanel", name=name)).to_be_visible()
        if name == "Price":
            bench.expect(bench.view.get_by_role("table", name="Prices")).to_be_visible()
            bench.finished()
        assert bench.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        assert bench.page.evaluate(CLIPPED_SELECTS) == []

    def brightness():
        colour = bench.page.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(re.search(r"\d+", colour)[0])

    assert brightness() < 50
    bench.page.get_by_role("button", name="Switch to the light theme").press("Enter")
    assert brightness() > 200
