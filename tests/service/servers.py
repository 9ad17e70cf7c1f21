"""Real servers for tests, on free loopback ports."""

import contextlib
import threading
import time
from typing import NamedTuple

import httpx

from ratesmile_service.app import create_app
from ratesmile_service.routes import ROUTES
from ratesmile_service.server import Server
from ratesmile_service.settings import Settings

PATIENCE = 300  # seconds: only a fault makes a test wait this long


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
    """uvicorn on a thread of this process."""
    server = Server(create_app(Settings(**{"port": 0, "warm_up": False, **settings}), routes))
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    wait_until(lambda: server.started or not thread.is_alive())
    try:
        with httpx.Client(base_url=server.url, timeout=PATIENCE, trust_env=False) as client:
            yield Running(client, server)
    finally:
        server.should_exit = True
        thread.join(PATIENCE)
