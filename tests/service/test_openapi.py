import json
import re
from pathlib import Path

from ratesmile_service.openapi import document
from ratesmile_service.routes import ROUTES

FILE = Path(__file__).parents[2] / "openapi" / "openapi.json"


def test_committed_file_is_what_the_service_serves(service):
    assert json.loads(FILE.read_text()) == service.get("/openapi.json").json(), "run `make openapi`"


def test_every_field_has_a_description_a_unit_and_an_example():
    lacking = [
        f"{name}.{field} lacks {key}"
        for name, schema in document(ROUTES)["components"]["schemas"].items()
        for field, described in schema.get("properties", {}).items()
        for key in ("description", "x-unit", "examples")
        if not described.get(key)
    ]
    assert not lacking


def test_docs_page_loads_nothing_from_another_host(service):
    links = re.findall(r'(?:src|href)="([^"]+)"', service.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert re.match("/[^/]", link)
        assert service.get(link).status_code == 200
