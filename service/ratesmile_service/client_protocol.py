"""What the sync and async clients share: how a call is sent, and how its answer is read."""

import datetime
import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import httpx
from pydantic import ValidationError

from ratesmile.base.errors import RatesmileError
from ratesmile.base.schema import Schema
from ratesmile_service.errors import Busy, Problem
from ratesmile_service.events import EVENT_STREAM, EventReader, Progress
from ratesmile_service.route_types import Route
from ratesmile_service.routes import ROUTES

AnswerT = TypeVar("AnswerT", bound=Schema)
Request = Mapping[str, Any] | Schema | bytes
OnProgress = Callable[[int, int], None]

_CONNECT_SECONDS = 10
_GATEWAY_STATUSES = (502, 503, 504)


def connection_options(url: str, api_key: str | None, timeout: float | None) -> dict[str, Any]:
    return {
        "base_url": url,
        "headers": {"authorization": f"Bearer {api_key}".encode()} if api_key else {},
        "timeout": httpx.Timeout(timeout, connect=_CONNECT_SECONDS),
    }


def route_of(function: Callable[..., Schema]) -> Route:
    for route in ROUTES:
        if route.function is function:
            return route
    raise ValueError(f"{function!r} has no route: give a function of ratesmile, such as ratesmile.curve")


def _plain(value: Any) -> object:
    if isinstance(value, Schema):
        return value.model_dump(mode="json", exclude_unset=True, by_alias=True)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return value.tolist()
    raise TypeError(f"a request cannot hold a {type(value).__name__}")


def read(kind: type[AnswerT], text: bytes) -> AnswerT:
    return kind.model_validate_json(text, extra="ignore")  # a newer service may add fields


def refusal(status: int, text: bytes) -> RatesmileError:
    try:
        return read(Problem, text).as_error()
    except ValidationError:
        kind = Busy if status in _GATEWAY_STATUSES else RatesmileError
        return kind(f"HTTP {status}, from a proxy or from something that is not ratesmile")


class Exchange:
    """One POST: feed it the answer's bytes as they come."""

    def __init__(
        self, route: Route, request: Request, query: Mapping[str, str] | None, on_progress: OnProgress | None
    ) -> None:
        self.options: dict[str, Any] = {
            "method": "POST",
            "url": route.path,
            "params": query,
            "content": request if isinstance(request, bytes) else json.dumps(request, default=_plain),
            "headers": {
                "content-type": route.media_type,
                "accept": EVENT_STREAM if on_progress else "application/json",
            },
        }
        self._on_progress = on_progress
        self._events = EventReader()
        self._chunks: list[bytes] = []

    def feed(self, response: httpx.Response, chunk: bytes) -> None:
        if not response.headers.get("content-type", "").startswith(EVENT_STREAM):
            self._chunks.append(chunk)
            return
        for name, data in self._events.feed(chunk):
            if name == b"error":
                raise refusal(response.status_code, data)
            if name == b"result":
                self._chunks.append(data)
            elif name == b"progress" and self._on_progress:
                progress = read(Progress, data)
                self._on_progress(progress.done, progress.total)

    def finish(self, response: httpx.Response) -> bytes:
        if response.status_code != 200:
            raise refusal(response.status_code, b"".join(self._chunks))
        if not self._chunks:
            raise Busy("the connection closed before the answer came")
        return b"".join(self._chunks)
