"""After an early refusal, reads and drops the rest of the body.

Most clients read no answer until they have sent everything. Were the connection closed, they would see
a broken pipe in place of the 401 or the 413.
"""

import asyncio
import contextlib

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_MOST_BYTES, _MOST_SECONDS = 512_000_000, 20


class Lingering:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "POST":
            return await self._app(scope, receive, send)
        # A client that sends Expect waits to be asked for its body.
        is_sending, is_held_open = all(name != b"expect" for name, _ in scope["headers"]), False

        async def watch() -> Message:
            nonlocal is_sending
            message = await receive()
            is_sending = message.get("more_body", False)
            return message

        async def send_all_but_the_end(message: Message) -> None:
            nonlocal is_held_open
            if is_sending and message["type"] == "http.response.body" and not message.get("more_body"):
                message, is_held_open = {**message, "more_body": True}, True
            await send(message)

        await self._app(scope, watch, send_all_but_the_end)
        if is_held_open:
            dropped = 0
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_MOST_SECONDS):
                    while is_sending and dropped < _MOST_BYTES:
                        dropped += len((await watch()).get("body", b""))
            await send({"type": "http.response.body"})
        return None
