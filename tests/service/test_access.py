import logging

import pytest

from ratesmile_service.settings import Settings
from tests.service.servers import CURVE_REQUEST, problem, running

DESK = "https://desk.example"


@pytest.fixture(scope="module")
def guarded():
    with running(api_key="clé secrète", cors_origins=f"{DESK}/", allowed_hosts="Pricing.example") as server:
        yield server.client


def post(client, **headers):
    return client.post("/v1/curve", json=CURVE_REQUEST, headers=headers)


def test_service_listens_on_loopback_by_default():
    assert Settings().host == "127.0.0.1"


@pytest.mark.parametrize(
    "given", [b"", b"Bearer", b"Bearer wrong", b"Bearer \xe9\xff", "Basic clé secrète".encode()]
)
def test_wrong_key_gets_401(guarded, given):
    problem(response := post(guarded, authorization=given), 401, "unauthorized")
    assert response.headers["www-authenticate"] == "Bearer"


def test_key_guards_all_but_the_probes_and_the_pages(guarded):
    assert post(guarded, authorization="bearer clé secrète".encode()).status_code == 200
    statuses = {path: guarded.get(path).status_code for path in ("/metrics", "/v1/info", "/%761/info")}
    assert set(statuses.values()) == {401}
    assert {guarded.get(path).status_code for path in ("/healthz", "/readyz", "/docs", "/openapi.json")} == {
        200
    }


@pytest.mark.parametrize("origin", [DESK, "null", "http://127.0.0.1:1", ""])
def test_foreign_origin_is_forbidden(service, origin):
    problem(post(service, origin=origin), 403, "forbidden")


def test_own_origin_is_welcome(service):
    assert post(service, origin=str(service.base_url).rstrip("/")).status_code == 200


def test_listed_origin_gets_cors_headers_even_on_a_refusal(guarded):
    asking = {"access-control-request-method": "POST", "access-control-request-headers": "authorization"}
    preflight = guarded.options("/v1/curve", headers={"origin": DESK, **asking})
    refusal = post(guarded, origin=DESK)
    assert (preflight.status_code, refusal.status_code) == (200, 401)
    assert {response.headers["access-control-allow-origin"] for response in (preflight, refusal)} == {DESK}
    problem(guarded.options("/v1/curve", headers={"origin": f"{DESK}.test", **asking}), 403, "forbidden")


@pytest.mark.parametrize(
    "host", ["localhost", "LOCALHOST:9", "127.0.0.1:80", "[::1]:8000", "pricing.example:443"]
)
def test_loopback_and_listed_hosts_are_ours(guarded, host):
    assert guarded.get("/healthz", headers={"host": host}).status_code == 200


@pytest.mark.parametrize("host", ["desk.example", "localhost.example", "127.0.0.1.example:80", "a:b:c", ""])
def test_other_hosts_are_forbidden_on_loopback(guarded, host):
    problem(guarded.get("/healthz", headers={"host": host}), 403, "forbidden")


@pytest.mark.parametrize(("allowed", "status"), [("", 200), ("pricing.example", 403)])
def test_public_service_checks_the_host_only_against_a_list_and_never_for_probes(allowed, status):
    with running(host="0.0.0.0", allowed_hosts=allowed) as (client, _):
        client.headers["host"] = "other.example"
        assert (post(client).status_code, client.get("/healthz").status_code) == (status, 200)


@pytest.mark.parametrize(
    ("settings", "warns"),
    [({}, False), ({"host": "0.0.0.0"}, True), ({"host": "0.0.0.0", "api_key": "k"}, False)],
)
def test_listening_publicly_without_a_key_is_logged(caplog, settings, warns):
    with caplog.at_level(logging.WARNING), running(**settings):
        assert ("without a key" in caplog.text) == warns
