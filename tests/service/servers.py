"""Real servers for tests, on free loopback ports."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

import httpx
import uvicorn
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from ratesmile_service.app import create_app
from ratesmile_service.routes import ROUTES
from ratesmile_service.server import Server
from ratesmile_service.settings import Settings

PATIENCE = 300  # seconds: only a fault makes a test wait this long
ROOT = Path(__file__).parents[2]
ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": os.pathsep.join(str(ROOT / top) for top in ("engine", "service", "")),
}
CURVE_REQUEST = {"market": {"curve": {"type": "flat", "rate": "4%"}}, "times": ["6M", 5]}
SWAPTION = {"type": "swaption", "expiry": "1Y", "tenor": "5Y", "strike": "atm"}
PRICE_REQUEST = {
    "market": CURVE_REQUEST["market"],
    "model": {
        "type": "rough_fmm",
        "grid": {"end": "11Y", "period": "1Y"},
        "hurst": 0.2,
        "kappa": 1.1,
        "alpha": 0.25,
        "rho": -0.5,
        "correlation": {"decay": 0.05},
    },
    "instruments": [SWAPTION],
}


class Running(NamedTuple):
    client: httpx.Client
    server: Server


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


@contextlib.contextmanager
def running(routes=ROUTES, **settings):
    """uvicorn on a thread of this process. It listens on loopback, whatever the settings say."""
    with listening(Server(create_app(Settings(**{"warm_up": False, **settings}), routes))) as started:
        yield started


@contextlib.contextmanager
def listening(server):
    """Any uvicorn server, on a thread and a free loopback port."""
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
    thread.start()
    wait_until(lambda: server.started or not thread.is_alive())
    try:
        with httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False) as client:
            yield Running(client, server)
    finally:
        server.should_exit = True
        thread.join(PATIENCE)


class Process(NamedTuple):
    client: httpx.Client
    process: subprocess.Popen
    log: Path

    def log_lines(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]


@contextlib.contextmanager
def serving(*arguments, **settings):
    """The service in a process of its own, started by Python with these arguments."""
    settings = {"port": 0, "warm_up": False, **settings}
    variables = {f"RATESMILE_{name.upper()}": str(value) for name, value in settings.items()}
    with tempfile.NamedTemporaryFile() as file:
        log = Path(file.name)
        process = subprocess.Popen([sys.executable, *arguments], env=ENVIRONMENT | variables, stderr=file)
        try:
            wait_until(lambda: '"listening"' in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            url = next(json.loads(line)["url"] for line in log.read_text().splitlines() if '"url"' in line)
            with httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False) as client:
                yield Process(client, process, log)
        finally:
            process.terminate()  # a killed process would not save its coverage
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()
            process.wait()


@contextlib.contextmanager
def proxied(client, prefix):
    """A client of a proxy that strips the prefix and passes on the Host, as an ingress does."""

    async def proxy(scope, receive, send):
        request = Request(scope, receive)
        if not scope["path"].startswith(f"{prefix}/"):
            return await Response(status_code=502)(scope, receive, send)
        path, body = f"{scope['path'].removeprefix(prefix)}?{request.url.query}", await request.body()
        headers = {**request.headers, "accept-encoding": "identity"}
        answer = await run_in_threadpool(client.request, request.method, path, content=body, headers=headers)
        kept = {name: value for name, value in answer.headers.items() if name != "transfer-encoding"}
        return await Response(answer.content, answer.status_code, kept)(scope, receive, send)

    with listening(uvicorn.Server(uvicorn.Config(proxy, lifespan="off", log_config=None))) as (outer, _):
        outer.base_url = outer.base_url.join(f"{prefix}/")
        yield outer


def problem(response, status, code):
    """Checks that the answer is this refusal in the problem form, and gives its body."""
    assert response.headers["content-type"] == "application/problem+json", response.text[:300]
    body = response.json()
    assert set(body) == {"title", "status", "code", "detail", "errors", "request_id"}
    assert (response.status_code, body["status"], body["code"]) == (status, status, code), body["detail"]
    assert body["request_id"] == response.headers["x-request-id"]
    return body


def metric(client, name):
    """The value of the sample that starts so, or 0."""
    lines = client.get("/metrics").text.splitlines()
    return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(f"ratesmile_{name}"))
