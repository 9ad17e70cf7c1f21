import json
from pathlib import Path

import pytest

import ratesmile

EXAMPLES = Path(__file__).parents[2] / "examples"
BOOKS = {
    path.name: request
    for path in sorted(EXAMPLES.glob("*.json"))
    if (request := json.loads(path.read_text())).keys() - {"method"} == {"market", "model", "instruments"}
}


@pytest.mark.parametrize("name", BOOKS)
def test_the_service_writes_what_the_library_answers(service, name):
    """The service skips the answer's types for speed, so this holds it to them."""
    late = {"type": "swaption", "expiry": 30, "tenor": 40, "strike": -0.5}
    request = BOOKS[name] | {"instruments": [*BOOKS[name]["instruments"], late]}
    if "paths" in request.get("method", {}):
        request["method"] = request["method"] | {"paths": 2048}
    typed = ratesmile.price(request)
    assert [result.error for result in typed.results[:-1]] == [None] * (len(typed.results) - 1)
    assert service.post("/v1/price", json=request).json() == typed.model_dump(mode="json", exclude_unset=True)
