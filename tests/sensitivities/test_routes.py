"""The two routes over HTTP, on the examples."""

import json
from pathlib import Path

import pytest

import ratesmile

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("route", "function"), [("risk", ratesmile.risk), ("pnl-explain", ratesmile.pnl_explain)]
)
def test_an_example_has_the_same_answer_over_http_and_in_python(route, function, service):
    request = json.loads((EXAMPLES / f"{route}.json").read_text(encoding="utf-8"))
    request["instruments"][0] = {"type": "swaption", "expiry": "1Y", "tenor": "5Y", "strike": "atm"}
    request["instruments"].append({"type": "swap", "start": "2025-01-06", "tenor": "5Y", "strike": 0.04})
    answer = service.post(f"/v1/{route}", json=request).json()
    assert answer == function(request).model_dump(mode="json", exclude_unset=True)
    assert (answer["failed"], answer["warnings"]) == (1, [])
