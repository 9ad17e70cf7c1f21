"""Logs, metrics, compression, settings and readiness."""

import re
import subprocess
import sys
import threading

import pytest

from ratesmile.base import workers
from ratesmile_service.settings import Settings
from ratesmile_service.web.page import STATIC
from tests.service.servers import (
    CURVE_REQUEST,
    ENVIRONMENT,
    PATIENCE,
    ROOT,
    metric,
    problem,
    running,
    serving,
    wait_until,
)


def test_log_is_json_with_request_ids_and_no_trade_data():
    with serving("-m", "tests.service.toy_routes", api_key="SECRET") as server:
        client = server.client
        client.headers["authorization"] = "Bearer SECRET"
        responses = [
            client.post("/v1/echo?name=SECRET", content="SECRET"),
            client.post("/v1/curve", json={"SECRET": "SECRET"}),
            client.post("/v1/curve", content="SECRET"),
            client.get("/SECRET"),
            client.post("/v1/faulty", json={"name": "SECRET"}),
        ]
        wait_until(lambda: server.log.read_text().count('"request"') == len(responses))
        assert "SECRET" not in server.log.read_text()
        lines = server.log_lines()
    assert [(line["request_id"], line["status"]) for line in lines if line["message"] == "request"] == [
        (response.headers["x-request-id"], status)
        for response, status in zip(responses, (200, 422, 400, 404, 500), strict=True)
    ]
    (failure,) = (line for line in lines if line["level"] == "error")
    assert failure["request_id"] == problem(responses[-1], 500, "internal")["request_id"]
    assert (failure["exception"], failure["stack"][-1].split()[-1]) == ("KeyError", "faulty")


def test_nan_never_leaves_as_a_number_or_as_null(toy):
    problem(toy.post("/v1/faulty", json={"name": "nan"}), 500, "internal")
    assert toy.post("/v1/echo", content="NaN, Infinity").json()["name"] == "NaN, Infinity"


def test_metrics_count_by_route_with_one_label_for_the_rest(service):
    with running() as (client, _):  # a second app, beside the fixture's
        for index in range(30):
            client.get(f"/path{index}")
        client.post("/v1/curve", json=CURVE_REQUEST)
        client.post("/v1/curve", json={})
        assert metric(client, 'requests_total{code="not_found",route="other",status="404"}') == 30
        assert metric(client, 'requests_total{code="invalid",route="/v1/curve",status="422"}') == 1
        assert metric(client, 'request_seconds_count{route="/v1/curve"}') == 2
        assert "/path" not in client.get("/metrics").text


def test_large_answer_is_compressed_only_for_those_who_ask(service):
    request = {**CURVE_REQUEST, "times": list(range(100))}
    packed, plain = (
        service.post("/v1/curve", json=request, headers={"accept-encoding": name})
        for name in ("gzip", "identity")
    )
    assert (packed.headers["content-encoding"], plain.headers.get("content-encoding")) == ("gzip", None)
    assert packed.content == plain.content


def test_every_setting_is_documented_and_every_documented_one_exists():
    documented = set(re.findall(r"^\| `RATESMILE_(\w+)`", (ROOT / "docs/deployment.md").read_text(), re.M))
    assert documented == {name.upper() for name in Settings.model_fields} | {"CACHE_DIR"}


def test_settings_are_read_from_the_environment(monkeypatch):
    for name, value in {"MAX_ITEMS": "2e3", "CORS_ORIGINS": "http://a, http://b", "API_KEY": ""}.items():
        monkeypatch.setenv(f"RATESMILE_{name}", value)
    settings = Settings()
    assert settings.engine_limits().max_items == 2000
    assert (settings.cors_origins, settings.api_key) == (("http://a", "http://b"), None)


def test_service_is_alive_and_serves_before_it_is_ready(monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr("ratesmile_service.app.warm_up", lambda runtime: compiled.wait(PATIENCE))
    with running(warm_up=True) as (client, _):
        problem(client.get("/readyz"), 503, "busy")
        assert client.get("/healthz").status_code == 200
        assert client.post("/v1/curve", json=CURVE_REQUEST).status_code == 200
        compiled.set()
        wait_until(lambda: client.get("/readyz").status_code == 200)


@pytest.mark.parametrize(("failures", "tries"), [(1, 2), (100, 3)])
def test_failed_warm_up_is_logged_and_tried_again_and_the_service_gets_ready(
    monkeypatch, caplog, failures, tries
):
    calls = []

    def warm_up(runtime):
        calls.append(runtime)
        if len(calls) <= failures:
            raise OSError

    monkeypatch.setattr("ratesmile_service.app.warm_up", warm_up)
    with running(warm_up=True) as (client, _):
        wait_until(lambda: client.get("/readyz").status_code == 200)
    assert len(calls) == tries
    assert ("the warm-up failed" in caplog.text) == (failures > tries)


def test_port_that_kubernetes_sets_is_ignored(monkeypatch):
    monkeypatch.setenv("RATESMILE_PORT", "tcp://10.0.0.11:80")
    assert Settings().port == 8000
    # The check's connection is replaced, so that it calls no port of this machine.
    code = (
        "import http.client, runpy; "
        "http.client.HTTPConnection = lambda host, port, timeout: exit(f'port {port}'); "
        "runpy.run_path('docker/healthcheck.py')"
    )
    checked = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert checked.stderr == "port 8000\n"


@pytest.mark.parametrize(
    ("own", "quotas", "cpus"),
    [
        ("0::/", {"cpu.max": "300000 100000"}, 3),
        (
            "0::/pods/ours/app",
            {"pods/ours/app/cpu.max": "max 100000", "pods/ours/cpu.max": "150000 100000"},
            2,
        ),
        ("0::/ours", {"theirs/cpu.max": "100000 100000"}, 64),
        (
            "5:memory:/a\n4:cpu,cpuacct:/b",
            {"cpu/b/cpu.cfs_quota_us": "40", "cpu/b/cpu.cfs_period_us": "10"},
            4,
        ),
    ],
)
def test_threads_follow_the_least_quota_of_every_control_group_above_us(
    monkeypatch, tmp_path, own, quotas, cpus
):
    for name, text in {"own": own, **quotas}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(workers, "_CGROUP", tmp_path)
    monkeypatch.setattr(workers, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(64), raising=False)
    assert workers.available_cpus() == cpus


@pytest.mark.parametrize(
    ("accept", "streams"),
    [
        ("text/event-stream", True),
        ("application/json;q=0.5, Text/Event-Stream", True),
        ("application/json, text/event-stream;q=0", False),
        ("text/event-stream; q=0.000", False),
        ("application/json, text/event-stream;q=0.1", False),
        ("*/*", False),
    ],
)
def test_events_come_only_to_a_caller_that_prefers_them(service, accept, streams):
    response = service.post("/v1/curve", json=CURVE_REQUEST, headers={"accept": accept})
    assert response.headers["content-type"] == ("text/event-stream" if streams else "application/json")


@pytest.mark.parametrize(
    ("accepted", "packed"), [("gzip;q=0", False), ("br, GZIP; q=0.5", True), ("gzip;q=x", False)]
)
def test_quality_of_zero_refuses_gzip(service, accepted, packed):
    response = service.get("/openapi.json", headers={"accept-encoding": accepted})
    assert ("content-encoding" in response.headers) == packed


def test_content_types_of_the_pages_do_not_come_from_the_system(service, monkeypatch):
    monkeypatch.setattr("starlette.responses.guess_type", lambda name: ("text/plain", None))
    files = [
        f"/workbench/{file.relative_to(STATIC)}"
        for file in {f.suffix: f for f in STATIC.rglob("*.*")}.values()
    ]
    types = {
        path: service.get(path).headers["content-type"]
        for path in (*files, "/static-offline-docs/swagger-ui.css")
    }
    assert not {"text/plain", "application/octet-stream"} & {
        kind.partition(";")[0] for kind in types.values()
    }
    assert service.get("/workbench/main.js").headers["content-type"].startswith("text/javascript")


@pytest.mark.slow
def test_engine_runs_with_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    code = f"import ratesmile; ratesmile.curve({CURVE_REQUEST})"
    variables = {**ENVIRONMENT, "RATESMILE_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprocess.run([sys.executable, "-c", code], env=variables).returncode == 0


@pytest.mark.slow
def test_after_the_warm_up_no_reference_case_compiles_anything():
    finished = subprocess.run(
        [sys.executable, "-m", "tests.service.late_kernels"], env=ENVIRONMENT, capture_output=True, text=True
    )
    assert (finished.returncode, finished.stdout) == (0, ""), finished.stderr
