"""Puts the service together."""

import contextlib
import gc
import logging
import threading
import time
from collections.abc import AsyncIterator

from fastapi import FastAPI, Request, Response
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import JSONResponse
from starlette.routing import Mount
from starlette.routing import Route as PathRoute
from starlette.staticfiles import StaticFiles

from ratesmile.api.warm_up import warm_up
from ratesmile.base.errors import Cancelled, RatesmileError
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import Threads, available_cpus
from ratesmile.device.card import card_name
from ratesmile_service.access import KeyCheck, SiteCheck
from ratesmile_service.cluster import open_cluster
from ratesmile_service.codec import encode
from ratesmile_service.dispatcher import Dispatcher
from ratesmile_service.endpoint import WARNINGS_HEADER, Endpoint
from ratesmile_service.errors import Busy, MethodNotAllowed, NotFound, problem_response
from ratesmile_service.events import EVENT_STREAM
from ratesmile_service.lingering import Lingering
from ratesmile_service.logs import log, log_failure
from ratesmile_service.monitoring import Metrics, Monitoring
from ratesmile_service.negotiation import Compression
from ratesmile_service.openapi import document, offered_types
from ratesmile_service.paths import PAGES, PROBES, RootPath
from ratesmile_service.route_types import Route
from ratesmile_service.routes import ROUTES
from ratesmile_service.settings import Settings
from ratesmile_service.status import Health, Info
from ratesmile_service.web.page import TypedFiles, page_routes

_WARM_UP_TRIES = 3


class Service:
    """What one app runs on, from its start to its end."""

    def __init__(self, settings: Settings, routes: tuple[Route, ...]) -> None:
        self.settings = settings
        self.routes = routes
        self.threads = Threads(settings.threads or available_cpus())
        self.cluster = open_cluster(settings)
        self.dispatcher = Dispatcher(settings, self.cluster or self.threads)
        self.metrics = Metrics(self.dispatcher)
        if cluster := self.cluster:
            self.metrics.add_gauge("cluster_threads", "Threads of the Dask workers.", lambda: cluster.threads)
        self.unread_bytes = 0
        self.metrics.add_gauge("unread_bytes", "Bytes of answers not yet read.", lambda: self.unread_bytes)
        self._is_warm = not settings.warm_up
        self._warming = Runtime(workers=self.threads)
        self._warmer = threading.Thread(target=self._warm_up, name="warm-up", daemon=True)

    @contextlib.asynccontextmanager
    async def lifespan(self, app: FastAPI) -> AsyncIterator[None]:
        if not self.settings.listens_on_loopback and not self.settings.api_key:
            message = "listening beyond loopback without a key: anyone who can reach the port can use it"
            log(logging.WARNING, message, remedy="set RATESMILE_API_KEY")
        self.is_compiling()
        yield
        self._warming.cancelled.set()
        self.dispatcher.close()
        if self.cluster:
            self.cluster.close()

    def _warm_up(self) -> None:
        """Requests are served meanwhile: each waits only for the kernels that it needs."""
        started = time.perf_counter()
        for _ in range(_WARM_UP_TRIES):
            try:
                warm_up(self._warming)
                document(self.routes)
                break
            except Cancelled:
                return
            except Exception as error:
                log_failure(error, "warm-up")
        else:
            log(logging.ERROR, "the warm-up failed: each request will compile the kernels that it needs")
        gc.collect()
        gc.freeze()  # or each full collection would stall every request to walk the compiler's objects
        self._is_warm = True
        log(logging.INFO, "ready", seconds=round(time.perf_counter() - started, 1))

    @property
    def is_light(self) -> bool:
        """Whether few objects are in use."""
        return self._is_warm and not self.dispatcher.has_large_bodies

    def is_compiling(self) -> bool:
        """Starts the warm-up if nothing has: an app that is mounted in another is never told of the start."""
        if not self._is_warm and self._warmer.ident is None:
            self._warmer.start()
        return not self._is_warm

    def check_ready(self) -> None:
        if self.dispatcher.is_stopping:
            raise Busy("the service is stopping")
        if self.is_compiling():
            raise Busy("the kernels are still compiling")

    def info(self) -> Info:
        openapi = document(self.routes)
        return Info(
            version=openapi["info"]["version"],
            models=offered_types(openapi, "/v1/price", "model"),
            smile_models=offered_types(openapi, "/v1/smile", "model"),
            instruments=offered_types(openapi, "/v1/price", "instruments"),
            threads=self.threads.width,
            cluster=self.cluster is not None,
            gpu=card_name(),
            limits=self.settings.service_limits(),
            warnings=(),
        )


def create_app(settings: Settings | None = None, routes: tuple[Route, ...] = ROUTES) -> FastAPI:
    service = Service(settings or Settings(), routes)
    app = FastAPIOffline(
        title="ratesmile",
        redoc_url=None,
        lifespan=service.lifespan,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        exception_handlers={HTTPException: _refuse_path, RatesmileError: _refuse},
    )
    app.state.service = service
    # First, so that they are matched first, and ours hides FastAPI's /openapi.json.
    app.router.routes[:0] = [
        *(
            PathRoute(route.path, Endpoint(route, service.settings, service.dispatcher), methods=["POST"])
            for route in routes
        ),
        *_status_routes(service),
        *page_routes(bool(service.settings.api_key), service.is_compiling),
    ]
    for mount in app.router.routes:
        if isinstance(mount, Mount) and type(mount.app) is StaticFiles:  # the files of /docs
            mount.app = TypedFiles(directory=mount.app.directory)
    _add_middleware(app, service)
    return app


def _status_routes(service: Service) -> list[PathRoute]:
    # All async: a plain function would wait for a thread behind other work.
    async def healthz(request: Request) -> Response:
        return Response(encode(Health(status="ok")), media_type="application/json")

    async def readyz(request: Request) -> Response:
        service.check_ready()
        return Response(encode(Health(status="ready")), media_type="application/json")

    async def metrics(request: Request) -> Response:
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    async def info(request: Request) -> Response:
        return Response(encode(await run_in_threadpool(service.info)), media_type="application/json")

    async def openapi(request: Request) -> Response:
        servers = {"servers": [{"url": root}]} if (root := request.scope.get("root_path")) else {}
        return await run_in_threadpool(lambda: JSONResponse(document(service.routes) | servers))

    return [
        PathRoute("/healthz", healthz),
        PathRoute("/readyz", readyz),
        PathRoute("/metrics", metrics),
        PathRoute("/v1/info", info),
        PathRoute("/openapi.json", openapi),
    ]


def _add_middleware(app: FastAPI, service: Service) -> None:
    """From the innermost to the outermost."""
    settings = service.settings
    if settings.gzip:
        app.add_middleware(
            Compression, minimum_size=2000, compresslevel=1, exclude_content_types=(EVENT_STREAM,)
        )
    if settings.api_key:
        app.add_middleware(KeyCheck, key=settings.api_key.get_secret_value())
    if settings.cors_origins:  # outside the key's check, since a preflight carries no key
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST"],
            allow_headers=["authorization", "content-type", "x-request-id"],
            expose_headers=["retry-after", "x-request-id", "x-ratesmile-version", WARNINGS_HEADER],
        )
    app.add_middleware(SiteCheck, settings=settings)
    paths = {"/metrics", "/v1/info", *PAGES, *PROBES}
    app.add_middleware(
        Monitoring, metrics=service.metrics, paths=paths | {route.path for route in service.routes}
    )
    app.add_middleware(Lingering)
    app.add_middleware(RootPath, prefix=settings.root_path)


async def _refuse(request: Request, error: RatesmileError) -> Response:
    return problem_response(error, request.scope)


async def _refuse_path(request: Request, error: HTTPException) -> Response:
    if error.status_code != 405:
        return problem_response(NotFound("there is no such route; /docs lists them"), request.scope)
    allowed = (error.headers or {}).get("Allow", "GET, HEAD")
    response = problem_response(MethodNotAllowed(f"this route takes {allowed}"), request.scope)
    response.headers["allow"] = allowed
    return response
