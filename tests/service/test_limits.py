import dataclasses
import json
import socket
import sys
import urllib.error
import urllib.request

import pytest

import ratesmile
from ratesmile.base import workers
from ratesmile.base.limits import Limits
from ratesmile.base.runtime import Runtime
from ratesmile_service.settings import ServiceLimits
from tests.service.excesses import excesses
from tests.service.servers import (
    CURVE_REQUEST,
    PATIENCE,
    PRICE_REQUEST,
    metric,
    problem,
    running,
    serving,
    wait_until,
)
from tests.service.toy_routes import TOY_ROUTES, new_gate

SMALL = {"max_body_bytes": 100_000, "max_held_bytes": 150_000, "max_file_bytes": 10, "max_json_values": 1000}


@pytest.fixture(scope="module")
def strict():
    with running(TOY_ROUTES, max_items=50, **SMALL) as server:
        yield server.client


def exchange(client, head):
    with socket.create_connection((client.base_url.host, client.base_url.port), PATIENCE) as connection:
        connection.sendall(f"POST /v1/curve HTTP/1.1\r\nHost: localhost\r\n{head}\r\n\r\n".encode())
        return connection.recv(4096)


def test_every_limit_of_the_engine_is_a_setting():
    assert {field.name for field in dataclasses.fields(Limits)} <= set(ServiceLimits.model_fields)


def test_info_shows_the_limits_in_force(strict):
    assert strict.get("/v1/info").json()["limits"].items() >= SMALL.items()


@pytest.mark.parametrize(
    ("path", "body", "limit"),
    [
        ("/v1/curve", " " * 100_001, "max_body_bytes"),
        ("/v1/curve", (b" " * 60_000 for _ in range(20)), "max_body_bytes"),
        ("/v1/echo", "eleven byte", "max_file_bytes"),
        ("/v1/curve", "[" + "[]," * 600, "max_json_values"),
        ("/v1/curve", json.dumps({**CURVE_REQUEST, "times": [None] * 51}), "max_items"),
        ("/v1/held", '{"work": 1e14}', "max_work"),
        ("/v1/held", '{"memory": 3e9}', "max_memory_bytes"),
        ("/v1/faulty", '{"name": "memory"}', "max_memory_bytes"),
    ],
    ids=["body", "chunked body", "file", "values", "items", "work", "memory", "failed allocation"],
)
def test_excess_gets_413_that_names_the_limit(strict, path, body, limit):
    assert limit in problem(strict.post(path, content=body), 413, "too_large")["detail"]
    assert strict.post("/v1/curve", json=CURVE_REQUEST).status_code == 200
    assert metric(strict, "held_bytes") == 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's RLIMIT_DATA")
def test_under_a_2_gb_cap_each_excess_is_refused_and_the_next_request_answered():
    import resource

    with serving("-m", "ratesmile_service", "serve", threads=2) as (client, process, _):
        resource.prlimit(process.pid, resource.RLIMIT_DATA, (2_000_000_000, 2_000_000_000))
        for limit, body in excesses():
            refusal = problem(client.post("/v1/price", content=body), 413, "too_large")
            assert f"the limit {limit}" in refusal["detail"]
            assert client.post("/v1/curve", json=CURVE_REQUEST).status_code == 200


def test_building_schedules_is_declared_as_it_goes():
    swaps = [
        {"type": "swap", "start": n / 1e3, "end": 100, "fixed_period": 0.05, "strike": 0} for n in range(400)
    ]
    runtime = Runtime(Limits(max_work=1e8))
    with pytest.raises(ratesmile.TooLarge, match="max_work"):
        ratesmile.price({**PRICE_REQUEST, "instruments": swaps}, runtime=runtime)
    assert 0 < runtime.memory_bytes < 1e7  # of the 64 MB that they would take


@pytest.mark.parametrize(("path", "code"), [("/v1/curve", "too_large"), ("/v1/none", "not_found")])
def test_client_that_sends_all_before_it_reads_still_gets_its_refusal(strict, path, code):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError) as refusal:
        opener.open(str(strict.base_url.join(path)), b" " * 20_000_000, PATIENCE)
    assert json.load(refusal.value)["code"] == code


def test_client_that_asks_first_is_refused_before_it_sends(strict):
    assert exchange(strict, "Expect: 100-continue\r\nContent-Length: 999999999").startswith(b"HTTP/1.1 413")


def test_body_that_stalls_times_out():
    with running(max_upload_seconds=0.1) as (client, _):
        assert exchange(client, "Content-Length: 10").startswith(b"HTTP/1.1 504")


def test_bodies_are_bounded_together(strict, background):
    gate, request = new_gate()
    background(strict.post, "/v1/held", content=json.dumps(request).ljust(90_000))
    assert gate.started.wait(PATIENCE)
    second = json.dumps(CURVE_REQUEST).ljust(90_000)
    assert "max_held_bytes" in problem(strict.post("/v1/curve", content=second), 503, "busy")["detail"]
    gate.opened.set()
    wait_until(lambda: metric(strict, "held_bytes") == 0)
    assert strict.post("/v1/curve", content=second).status_code == 200


def test_file_route_takes_raw_bytes_and_checks_its_query(strict):
    assert strict.post("/v1/echo?name=a%20", content="{b").json()["name"] == "a {b"
    for query in ("nmae=a", "name=a&name=b"):
        problem(strict.post(f"/v1/echo?{query}", content="b"), 422, "invalid")


@pytest.mark.parametrize(
    ("quota", "threads"), [("150000 100000", 2), ("max 100000", 6), ("900000 100000", 6)]
)
def test_threads_follow_the_affinity_and_the_container_s_quota(monkeypatch, tmp_path, quota, threads):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(workers, "_CGROUP", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: set(range(6)), raising=False)
    assert workers.available_cpus() == threads
