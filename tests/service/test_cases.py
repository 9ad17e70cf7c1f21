"""Every reference case, over HTTP."""

import json
from pathlib import Path

import pytest

from tests.service.case_checks import faults

FOLDER = Path(__file__).parents[1] / "cases"
CASES = [
    pytest.param(case, id=f"{file.stem}: {case['name']}", marks=[pytest.mark.slow] * case.get("slow", False))
    for file in sorted(FOLDER.glob("*.json"))
    for case in json.loads(file.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("case", CASES)
def test_case_gets_its_reference_answer(case, service):
    body = {"content": (FOLDER / case["file"]).read_bytes()} if "file" in case else {"json": case["request"]}
    response = service.post(case["route"], **body)
    if response.status_code == 422 and "or_refused_with" in case:
        assert case["or_refused_with"] in response.json()["detail"].lower()
        return
    assert response.status_code == case.get("status", 200), response.text[:1000]
    found = [fault for check in case["expect"] for fault in faults(check, response.json())]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("check", "count"),
    [
        ({"path": "rows.*.x", "value": [1, 2.1], "abs": 0.2}, 0),
        ({"path": "rows.*.x", "value": [1, 2.1], "rel": [0.1, 0.01]}, 1),
        ({"path": "rows.*.x", "value": [1], "abs": 5}, 1),
        ({"path": "rows.*.x", "min": 1.5}, 1),
        ({"path": "rows.*.x", "max": 0}, 2),
        ({"path": "rows.0.y", "value": 0, "abs": 1}, 1),
        ({"path": "rows.0.y", "equals": None}, 0),
        ({"path": "rows.1.y", "equals": None}, 1),
        ({"path": "note", "contains": "CURVE"}, 0),
        ({"path": "note", "contains": "grid"}, 1),
    ],
)
def test_checker_counts_each_miss(check, count):
    assert len(faults(check, {"rows": [{"x": 1, "y": None}, {"x": 2}], "note": "the curve"})) == count
