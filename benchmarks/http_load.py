"""A load generator on bare sockets, cheap enough that the server is what is timed.

Run as a module, it serves the baseline: an empty FastAPI route.
"""

import json
import re
import selectors
import socket
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any

import httpx

_LENGTH = re.compile(rb"content-length: (\d+)")
_PATIENCE_SECONDS = 300


def message(path: str, request: object = None) -> bytes:
    if request is None:
        return f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
    body = json.dumps(request)
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json"
    return f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()


def connect(url: httpx.URL) -> socket.socket:
    connection = socket.create_connection((url.host, url.port), _PATIENCE_SECONDS)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def receive(connection: socket.socket) -> tuple[int, bytes]:
    def more() -> bytes:
        if chunk := connection.recv(1 << 20):
            return chunk
        raise ConnectionError("the server closed the connection")

    text = more()
    while b"\r\n\r\n" not in text:
        text += more()
    head, _, start = text.partition(b"\r\n\r\n")
    body, length = bytearray(start), int(_LENGTH.findall(head)[0])
    while len(body) < length:
        body += more()
    return int(head[9:12]), bytes(body)


def exchange(
    url: httpx.URL, messages: Iterable[bytes], connections: int
) -> Iterator[tuple[bytes, int, bytes]]:
    """Each message with its status and answer, keeping one in flight on each connection."""
    waiting = iter(messages)
    with selectors.DefaultSelector() as selector:

        def send_next(connection: socket.socket) -> None:
            if (text := next(waiting, None)) is None:
                connection.close()
            else:
                connection.sendall(text)
                selector.register(connection, selectors.EVENT_READ, text)

        for _ in range(connections):
            send_next(connect(url))
        while selector.get_map():
            for key, _ in selector.select():
                connection: Any = key.fileobj
                selector.unregister(connection)
                yield key.data, *receive(connection)
                send_next(connection)


def latencies(url: httpx.URL, text: bytes, count: int, pause: float) -> list[float]:
    seconds = []
    with connect(url) as connection:
        for _ in range(count):
            time.sleep(pause)
            start = time.perf_counter()
            connection.sendall(text)
            status, body = receive(connection)
            seconds.append(time.perf_counter() - start)
            assert status == 200, body
    return seconds


def _serve_empty_route() -> None:
    import uvicorn
    from fastapi import FastAPI

    app = FastAPI()

    @app.post("/v1/price")
    async def empty(body: dict[str, Any]) -> dict[str, Any]:
        return {}

    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    print(json.dumps({"message": "listening", "url": url}), file=sys.stderr, flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).run([listener])


if __name__ == "__main__":
    _serve_empty_route()
