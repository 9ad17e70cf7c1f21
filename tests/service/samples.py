"""Sound requests for every route, from the OpenAPI document and the reference cases."""

import json

from ratesmile_service.openapi import document, forms
from ratesmile_service.route_types import FileRoute
from ratesmile_service.routes import ROUTES
from tests.service.servers import ROOT

JSON_ROUTES = [route for route in ROUTES if not isinstance(route, FileRoute)]


def schema_example(route):
    openapi = document(ROUTES)
    body = openapi["paths"][route.path]["post"]["requestBody"]["content"]["application/json"]["schema"]
    request = next(forms(openapi, body))
    return {name: request["properties"][name]["examples"][0] for name in request["required"]}


def sound_requests(route, paths):
    """Each simulation is cut down to this many paths."""
    yield schema_example(route)
    for file in sorted((ROOT / "tests" / "cases").glob("*.json")):
        for case in json.loads(file.read_text(encoding="utf-8")):
            if case["route"] == route.path and case.get("status", 200) == 200:
                request = case["request"]
                if request.get("method", {}).get("type") == "monte_carlo":
                    request["method"] |= {"paths": paths}
                    request["method"].pop("target_std_error", None)
                yield request
