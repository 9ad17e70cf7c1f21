"""Seeded searches for a 500, a NaN or an answer outside the schema.

RATESMILE_FUZZ_FACTOR=50 makes each of them that many times as long.
"""

import contextlib
import copy
import json
import math
import os
import random
import subprocess
import sys
import traceback

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

import ratesmile
from ratesmile import RatesmileError
from ratesmile.base import units
from ratesmile.base.runtime import Runtime
from ratesmile_service.client_protocol import read
from ratesmile_service.codec import decode, encode
from ratesmile_service.errors import Malformed
from ratesmile_service.settings import Settings
from tests.service.samples import JSON_ROUTES, schema_example, sound_requests
from tests.service.servers import ROOT, running

FACTOR = int(os.environ.get("RATESMILE_FUZZ_FACTOR", 1))
QUICK = {"max_work": 1e9, "max_memory_bytes": 2e8}
SEEDED = settings(max_examples=150 * FACTOR, derandomize=True, deadline=None, database=None)

NUMBERS = [
    0,
    1,
    -1,
    0.5,
    0.999999,
    -0.999999,
    2,
    30,
    199,
    1e4,
    1e9,
    1e30,
    1e299,
    -1e299,
    1e-4,
    1e-9,
    1e-30,
    1e-320,
]
TEXTS = [
    "0D",
    "1D",
    "1W",
    "7M",
    "199Y",
    "1901-01-01",
    "2025-07-03",
    "2199-12-31",
    "0bp",
    "-500%",
    "1e99%",
    "atm-1e9%",
]
OTHERS = [None, [], {}, True, [[]], 2**63]

value_text = st.text("0123456789.+-eE%bpsBPatmATMYyWD _٣\n", max_size=12)
json_value = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | value_text | st.dates().map(str),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)
VALUE_FORMS = [
    TypeAdapter(getattr(units, name))
    for name in ("Quantity", "Rate", "NormalVol", "Years", "Strike", "Time", "Length")
]


@SEEDED
@given(value_text | json_value)
def test_value_forms_give_a_finite_value_or_a_refusal(value):
    for form in VALUE_FORMS:
        with contextlib.suppress(ValidationError):
            result = form.validate_python(value)
            assert isinstance(result, str) or math.isfinite(result)


@SEEDED
@given(st.binary(max_size=30) | json_value.map(lambda value: json.dumps(value).encode()))
def test_body_parser_agrees_with_the_standard_one_or_refuses(body):
    with contextlib.suppress(Malformed):
        assert json.dumps(decode(body, 1000)) == json.dumps(json.loads(body))


def mutate(request, chance):
    """Changes one value in place, at the end of a random walk down the request, and says what it did."""
    node, pointer = request, ""
    while True:
        key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
        pointer = f"{pointer}/{key}"
        if not (isinstance(node[key], dict | list) and node[key] and chance.random() < 0.93):
            break
        node = node[key]
    if key == "type":  # an unknown type is refused at once, and so teaches nothing
        return mutate(request, chance)
    if chance.random() < 0.05:
        del node[key]
        return f"{pointer} removed"
    node[key] = copy.deepcopy(chance.choice(chance.choices([NUMBERS, TEXTS, OTHERS], [14, 5, 1])[0]))
    return f"{pointer} = {node[key]!r}"


@pytest.mark.parametrize("route", JSON_ROUTES, ids=lambda route: route.name)
def test_example_in_the_docs_is_answered(route, service):
    response = service.post(route.path, json=schema_example(route))
    assert (response.status_code, response.json().get("failed", 0)) == (200, 0), response.text[:500]


@pytest.mark.parametrize("route", JSON_ROUTES, ids=lambda route: route.name)
def test_sound_request_with_an_extreme_value_gets_an_answer_or_a_refusal(route):
    """Requests drawn from the schema alone seldom pass validation. These reach the kernels."""
    chance, starts, faults = random.Random(FACTOR), list(sound_requests(route, paths=2048)), {}
    quick = Settings(**QUICK)
    for _ in range((10 + len(starts)) * FACTOR):
        index = chance.randrange(len(starts))
        request = copy.deepcopy(starts[index])
        changes = [mutate(request, chance) for _ in range(chance.choice([1, 1, 2])) if request]
        try:
            with contextlib.suppress(RatesmileError):
                answer = route.answer(
                    json.dumps(request).encode(), b"", quick, Runtime(quick.engine_limits())
                )
                read(route.answer_type, encode(answer))
        except Exception as error:
            frames = [
                frame for frame in traceback.extract_tb(error.__traceback__) if "ratesmile" in frame.filename
            ]
            place = f"{frames[-1].filename}:{frames[-1].lineno}"
            faults.setdefault(place, f"{place}: {str(error)[:200]!r} from start {index} with {changes}")
    assert not faults, "\n".join(faults.values())


@pytest.mark.slow
def test_schemathesis_finds_no_500_and_no_answer_outside_the_schema(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    phases = "examples,fuzzing" if FACTOR == 1 else "examples,coverage,fuzzing"
    with running(**QUICK) as (_, server):
        command = [
            *(sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"),
            *(ROOT / "openapi" / "openapi.json", "--url", server.url, "--checks", checks, "--phases", phases),
            *("--max-examples", str(6 * FACTOR), "--seed", str(FACTOR), "--generation-database", "none"),
            *("--suppress-health-check", "all", "--no-shrink", "--request-timeout", "300", "--no-color"),
        ]
        variables = {**os.environ, "NO_PROXY": "*"}
        finished = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    print(finished.stdout[-20_000:], finished.stderr)
    assert finished.returncode == 0


@pytest.mark.parametrize(
    ("forward", "strike", "model"),
    [
        (0.03, 1e-320, {"type": "sabr", "alpha": 0.05, "beta": 0.5, "rho": -0.3, "nu": 0.4}),
        (1e-320, 0.03, {"type": "rough_bergomi", "hurst": 0.2, "kappa": 1, "rho": -0.5, "alpha": 0.25}),
    ],
)
def test_rate_next_to_zero_gives_the_intrinsic_value_or_no_price(forward, strike, model):
    (point,) = ratesmile.smile({"forward": forward, "expiry": 1, "strikes": [strike], "model": model}).results
    assert point.error or point.call + point.put == pytest.approx(0.03, rel=1e-14)
