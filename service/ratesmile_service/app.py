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
from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import JSONResponse
from starlette.routing import Route as PathRoute

from ratesmile.api.warm_up import warm_up
from ratesmile.base.errors import Cancelled, RatesmileError
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import Threads, available_cpus
from ratesmile_service.access import KeyCheck, SiteCheck
from ratesmile_service.cluster import open_cluster
from ratesmile_service.codec import encode
from ratesmile_service.dispatcher import Dispatcher
from ratesmile_service.endpoint import Endpoint
from ratesmile_service.errors import Busy, MethodNotAllowed, NotFound, problem_response
from ratesmile_service.events import EVENT_STREAM
from ratesmile_service.lingering import Lingering
from ratesmile_service.logs import log, log_failure
from ratesmile_service.monitoring import PROBES, Metrics, Monitoring
from ratesmile_service.openapi import document, offered_types
from ratesmile_service.route_types import Route
from ratesmile_service.routes import ROUTES
from ratesmile_service.settings import Settings
from ratesmile_service.status import Health, Info
from ratesmile_service.web.page import page_routes

_COMPILING = "the kernels are still compiling"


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
        self._not_ready = _COMPILING if settings.warm_up else ""

    @contextlib.asynccontextmanager
    async def lifespan(self, app: FastAPI) -> AsyncIterator[None]:
        if not self.settings.listens_on_loopback and not self.settings.api_key:
            message = "listening beyond loopback without a key: anyone who can reach the port can use it"
            log(logging.WARNING, message, remedy="set RATESMILE_API_KEY")
        runtime = Runtime(workers=self.threads)
        if self.settings.warm_up:
            threading.Thread(target=self._warm_up, args=[runtime], name="warm-up", daemon=True).start()
        yield
        runtime.cancelled.set()
        self.dispatcher.close()
        if self.cluster:
            self.cluster.close()

    def _warm_up(self, runtime: Runtime) -> None:
        """Requests are served meanwhile: each waits only for the kernels that it needs."""
        started = time.perf_counter()
        try:
            warm_up(runtime)
            document(self.routes)
        except Cancelled:
            return
        except Exception as error:
            log_failure(error, "warm-up")
            self._not_ready = "the warm-up failed; see the service's log"
            return
        gc.collect()
        gc.freeze()  # or each full collection would stall every request to walk the compiler's objects
        self._not_ready = ""
        log(logging.INFO, "ready", seconds=round(time.perf_counter() - started, 1))

    @property
    def is_light(self) -> bool:
        """Whether few objects are in use."""
        return not self._not_ready and not self.dispatcher.has_large_bodies

    def is_compiling(self) -> bool:
        return self._not_ready == _COMPILING

    def check_ready(self) -> None:
        if self.dispatcher.is_stopping:
            raise Busy("the service is stopping")
        if self._not_ready:
            raise Busy(self._not_ready)

    def info(self) -> Info:
        openapi = document(self.routes)
        return Info(
            version=openapi["info"]["version"],
            models=offered_types(openapi, "/v1/price", "model"),
            smile_models=offered_types(openapi, "/v1/smile", "model"),
            instruments=offered_types(openapi, "/v1/price", "instruments"),
            threads=self.threads.width,
            cluster=self.cluster is not None,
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
        return await run_in_threadpool(lambda: JSONResponse(document(service.routes)))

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
            GZipMiddleware, minimum_size=2000, compresslevel=1, exclude_content_types=(EVENT_STREAM,)
        )
    if settings.api_key:
        app.add_middleware(KeyCheck, key=settings.api_key.get_secret_value())
    if settings.cors_origins:  # outside the key's check, since a preflight carries no key
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST"],
            allow_headers=["authorization", "content-type", "x-request-id"],
            expose_headers=["retry-after", "x-request-id"],
        )
    app.add_middleware(SiteCheck, settings=settings)
    paths = {"/", "/docs", "/openapi.json", "/metrics", "/v1/info", *PROBES}
    app.add_middleware(
        Monitoring, metrics=service.metrics, paths=paths | {route.path for route in service.routes}
    )
    app.add_middleware(Lingering)


async def _refuse(request: Request, error: RatesmileError) -> Response:
    return problem_response(error, request.scope)


async def _refuse_path(request: Request, error: HTTPException) -> Response:
    if error.status_code != 405:
        return problem_response(NotFound("there is no such route; /docs lists them"), request.scope)
    allowed = (error.headers or {}).get("Allow", "GET, HEAD")
    response = problem_response(MethodNotAllowed(f"this route takes {allowed}"), request.scope)
    response.headers["allow"] = allowed
    return response
