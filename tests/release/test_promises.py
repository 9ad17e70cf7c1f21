"""What was written or saved against a release keeps working. Each folder here is one release, never edited.

It holds that release's OpenAPI file, its examples, a model of each type that it fitted, what it answered to
each of them, and its Python names, settings and flags.
"""

import json
import math
from pathlib import Path

import pytest

from ratesmile_service.openapi import document
from ratesmile_service.routes import ROUTES
from tests.release.record import interface, record
from tests.release.schemas import breaks

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))
APPROXIMATION_ERROR = 0.01  # of a price: the 1 bp of vol that the release claims for its maps


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


SAVED = [
    pytest.param(release / name, *saved.values(), id=f"{release.name}/{name}")
    for release in RELEASES
    for name, saved in read(release / "answers.json").items()
]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def differences(old, new, place=""):
    """Fields that an answer has lost, and prices that have moved by more than their error."""
    if isinstance(old, list) and place != "/warnings":
        if not isinstance(new, list) or len(new) != len(old):
            yield f"{place} is no longer a list of {len(old)}"
            return
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif isinstance(old, dict):
        for name, value in old.items():
            if name not in new:
                yield f"{place}/{name} is gone"
            elif name in ("price", "price_before", "price_after") and value is not None:
                sampling = math.hypot(old.get("std_error", 0), new.get("std_error", 0))
                if abs(new[name] - value) > (4 * sampling or APPROXIMATION_ERROR * abs(value) + 1e-6):
                    yield f"{place}/{name} was {value} and is {new[name]}"
            elif name not in ("model", "mapped"):  # a better fit or map may take another of the field's forms
                yield from differences(value, new[name], f"{place}/{name}")
    elif isinstance(old, str) and old != new and not place.endswith(("message", "reason")):
        yield f"{place} was {old!r} and is {new!r}"


@pytest.mark.parametrize(("file", "route", "answer"), SAVED)
def test_a_saved_request_gets_the_answer_that_it_got(service, file, route, answer):
    response = service.post(route, content=file.read_bytes(), headers={"content-type": "application/json"})
    assert response.status_code == 200, response.text[:1000]
    assert not list(differences(answer, response.json()))


def test_a_lost_field_and_a_moved_price_are_noticed():
    old = {"results": [{"id": "a", "price": 100.0, "std_error": 1.0}, {"price": 100.0, "annuity": 3.0}]}
    new = {"results": [{"id": "b", "price": 106.0, "std_error": 1.0}, {"price": 102.0}]}
    assert len(list(differences(old, new))) == 4


@each_release
def test_every_released_route_field_and_value_is_still_there(release):
    assert not breaks(read(release / "openapi.json"), document(ROUTES))


@pytest.mark.parametrize(
    ("schema", "change"),
    [
        ("Swaption", lambda schema: schema["properties"].pop("settlement")),
        ("Swaption", lambda schema: schema["properties"]["side"]["enum"].remove("straddle")),
        ("Swaption", lambda schema: schema["required"].append("tenor")),
        ("SabrCube-Input", lambda schema: schema["properties"]["beta"].update(maximum=0.9)),
        ("PriceResult", lambda schema: schema["properties"].pop("annuity")),
    ],
)
def test_a_narrower_document_is_noticed(schema, change):
    old, new = read(RELEASES[0] / "openapi.json"), read(RELEASES[0] / "openapi.json")
    change(new["components"]["schemas"][schema])
    assert breaks(old, new)


@each_release
def test_every_released_name_argument_setting_and_flag_is_still_there(release):
    released, now = read(release / "interface.json"), interface()
    for name, arguments in released["python"].items():
        assert now["python"][name][: len(arguments)] == arguments
    assert set(released["settings"]) <= set(now["settings"])
    for name, flags in released["commands"].items():
        assert set(flags) <= set(now["commands"][name])


@pytest.mark.slow
def test_a_release_that_is_recorded_now_passes_these_tests(service, tmp_path):
    record(release := tmp_path / "next", service)
    answers = read(release / "answers.json")
    assert {"examples/trades.csv", "fitted/hull_white.json", "fitted/sabr_cube.json"} <= answers.keys()
    for name, saved in answers.items():
        assert not saved["answer"].get("failed"), name
        test_a_saved_request_gets_the_answer_that_it_got(service, release / name, **saved)
    test_every_released_route_field_and_value_is_still_there(release)
    test_every_released_name_argument_setting_and_flag_is_still_there(release)
