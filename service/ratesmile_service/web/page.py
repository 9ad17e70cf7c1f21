"""Serves the workbench's files, under a policy that lets them load and run nothing else."""

from collections.abc import Callable
from pathlib import Path

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

STATIC = Path(__file__).with_name("static")
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # so that the browser itself refuses innerHTML
)
_HEADERS = {
    "content-security-policy": "; ".join(_POLICY),
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",  # or an upgrade could mix old modules with new ones
}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def page_routes(needs_key: bool, is_compiling: Callable[[], bool]) -> list[BaseRoute]:
    files = _Files(directory=STATIC)

    async def index(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    async def service(request: Request) -> Response:
        """What a 401 and /readyz's 503 would tell, but a browser logs each of those as an error."""
        return JSONResponse({"needs_key": needs_key, "is_compiling": is_compiling()}, headers=_HEADERS)

    return [Route("/", index), Route("/workbench/service.json", service), Mount("/workbench", files)]
