"""Logs, metrics, compression, settings and readiness."""

import re
import subprocess
import sys
import threading

import pytest

from ratesmile_service.settings import Settings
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


def test_service_whose_warm_up_fails_is_never_ready(monkeypatch):
    monkeypatch.setattr("ratesmile_service.app.warm_up", lambda runtime: 1 / 0)
    with running(warm_up=True) as (client, _):
        wait_until(lambda: "failed" in problem(client.get("/readyz"), 503, "busy")["detail"])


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
