"""What every route shares: bodies, problem answers and request ids."""

import json

import pytest

import ratesmile
from ratesmile.base.errors import Unpriceable
from ratesmile.base.notices import ItemError
from ratesmile_service.codec import encode
from tests.service.servers import CURVE_REQUEST, problem

BODY = json.dumps(CURVE_REQUEST)


def test_route_gives_the_library_s_answer(service):
    assert service.post("/v1/curve", json=CURVE_REQUEST).json() == ratesmile.curve(CURVE_REQUEST).model_dump(
        mode="json", exclude_unset=True
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("headers", [{}, {"content-type": "application/x-www-form-urlencoded"}])
def test_body_is_read_as_json_whatever_its_type_and_encoding(service, encoding, headers):
    assert service.post("/v1/curve", content=BODY.encode(encoding), headers=headers).status_code == 200


@pytest.mark.parametrize(
    "body",
    [b"", b"{", b"\xff\xfe\x00", b"\x80abc", b'{"a": {"b": 1, "b": 2}}', b'{"\\ud800": 1}', b"[" * 100_000],
    ids=["empty", "cut", "half utf-16", "binary", "repeated key", "lone surrogate", "deep"],
)
def test_body_that_is_not_plain_json_is_malformed(service, body):
    problem(service.post("/v1/curve", content=body), 400, "malformed")


@pytest.mark.parametrize(
    "value", ["NaN", "Infinity", "-Infinity", "1e999", "9" * 400, "true", '"1_0"', '"inf"']
)
def test_what_is_not_a_finite_number_is_refused_by_name(service, value):
    refusal = problem(service.post("/v1/curve", content=BODY.replace('"4%"', value)), 422, "invalid")
    assert [error["pointer"] for error in refusal["errors"]] == ["/market/curve/rate"]


@pytest.mark.parametrize("body", ["null", "[]", "3", '"text"'])
def test_body_that_is_not_an_object_is_invalid(service, body):
    assert "must be an object" in problem(service.post("/v1/curve", content=body), 422, "invalid")["detail"]


def test_many_faults_give_a_short_answer(service):
    request = {**CURVE_REQUEST, "times": ["soon"] * 100_000, **{f"key{i}": 0 for i in range(150)}}
    refusal = problem(service.post("/v1/curve", json=request), 422, "invalid")
    assert len(refusal["errors"]) == 20
    assert refusal["detail"].endswith("more")


def test_unknown_path_and_wrong_method_are_problems(service):
    problem(service.post("/v1/nothing"), 404, "not_found")
    problem(response := service.get("/v1/curve"), 405, "method_not_allowed")
    assert response.headers["allow"] == "POST"


def test_caller_s_request_id_is_kept_only_if_it_is_plain(service):
    assert service.get("/healthz", headers={"x-request-id": "desk-7"}).headers["x-request-id"] == "desk-7"
    assert " " not in service.get("/healthz", headers={"x-request-id": 'a "b"'}).headers["x-request-id"]


def test_info_lists_the_limits(service):
    assert service.get("/v1/info").json()["limits"]["max_items"] == 100_000


def test_item_error_shows_its_code():
    assert json.loads(encode(ItemError.of(Unpriceable("too long"), "/swaps/0")))["code"] == "unpriceable"
