"""`Workers` on a Dask cluster.

One thread owns the connection, and makes a new one whenever the scheduler is lost. Tasks and results travel
as our own pickles: Dask would search them for keys, make their arrays read-only (which compiles other
variants of the kernels), and write the arguments of a failed task to its log.
"""

import asyncio
import concurrent.futures
import contextlib
import importlib.util
import logging
import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from ratesmile import __version__
from ratesmile.base.errors import RatesmileError
from ratesmile.base.workers import Item, Result, Shared, limit_blas
from ratesmile_service.errors import Busy
from ratesmile_service.logs import log
from ratesmile_service.settings import Settings

_POLL_SECONDS = 0.25
_CONNECT_SECONDS = 3.0  # for one attempt, and for a request to wait for one


def _run_on_worker(version: str, bound: bytes, item: bytes) -> bytes:
    limit_blas()
    try:
        if version != __version__:
            raise RatesmileError(f"a Dask worker has ratesmile {__version__}, and the service {version}")
        task, shared = pickle.loads(bound)
        return _pack((task(shared, pickle.loads(item)), None))
    except Exception as error:
        return _pack((None, error))


def _pack(value: object) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


@dataclass
class _Connection:
    client: Any
    alarm: asyncio.Future[str]  # set, with the reason, to fail every task that waits


@dataclass
class _Bound:
    """A task with its shared argument, which is sent once."""

    payload: bytes
    connection: _Connection | None = None
    remote: Any = None


class Cluster:
    local_threads = 1  # for a lone task
    batch = 8  # a round trip takes as long as one or two items

    def __init__(self, address: str, timeout_seconds: float) -> None:
        self.threads = 0
        self._address = address
        self._timeout_seconds = timeout_seconds
        self._connection: _Connection | None = None
        self._connected = asyncio.Event()
        self._closing = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        supervise = self._supervise()
        threading.Thread(target=self._loop.run_until_complete, args=[supervise], daemon=True).start()

    @property
    def width(self) -> int:
        return 2 * max(self.threads, 1)  # one running on each thread, and one on its way

    def bind(
        self, task: Callable[[Shared, Item], Result], shared: Shared
    ) -> Callable[[Item], concurrent.futures.Future[Result]]:
        bound = _Bound(_pack((task, shared)))
        return lambda item: cast(
            "concurrent.futures.Future[Result]",
            asyncio.run_coroutine_threadsafe(self._run(bound, _pack(item)), self._loop),
        )

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)

    async def _run(self, bound: _Bound, item: bytes) -> object:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._connected.wait(), min(_CONNECT_SECONDS, self._timeout_seconds))
        connection = self._connection
        if connection is None:
            raise Busy("the cluster's scheduler cannot be reached")
        result, error = pickle.loads(await self._call(connection, bound, item))
        if error is not None:
            raise error
        return result

    async def _call(self, connection: _Connection, bound: _Bound, item: bytes) -> bytes:
        async def fetch() -> bytes:
            # pure=False, or equal requests would share a task, and cancelling one would cancel its twin.
            if bound.connection is not connection:
                # A task and not `scatter`, so that it outlives the worker that holds it.
                bound.remote = connection.client.submit(bytes, bound.payload, pure=False)
                bound.connection = connection
            remote = connection.client.submit(_run_on_worker, __version__, bound.remote, item, pure=False)
            try:
                await remote.exception()  # only waits for its end
            except asyncio.CancelledError:
                remote.release()
                raise
            # Dask fetches many results in one call: to cancel that would fail other requests, for good.
            return cast(bytes, await asyncio.shield(remote))

        fetching, alarm = asyncio.ensure_future(fetch()), connection.alarm
        try:
            either: list[asyncio.Future[Any]] = [fetching, alarm]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        finally:
            fetching.cancel()
        if not fetching.done():
            raise Busy(alarm.result())
        # The task's own errors come as values, so any other is the cluster's.
        if fetching.cancelled() or fetching.exception():
            cause = "cancelled" if fetching.cancelled() else type(fetching.exception()).__name__
            raise Busy(f"the cluster lost a task ({cause})")
        return fetching.result()

    async def _supervise(self) -> None:
        from distributed import Client

        was_lost = False
        while not self._closing.is_set():
            client = None
            try:
                client = Client(
                    self._address, asynchronous=True, set_as_default=False, timeout=_CONNECT_SECONDS
                )
                await asyncio.wait_for(client, self._timeout_seconds)
                log(logging.INFO, "cluster connected")
                was_lost = False
                await self._watch(_Connection(client, self._loop.create_future()))
            except (Exception, asyncio.CancelledError) as error:
                if not was_lost:
                    log(logging.WARNING, "cluster lost", exception=type(error).__name__)
                was_lost = True
            if client is not None:
                with contextlib.suppress(Exception, asyncio.CancelledError):
                    await asyncio.wait_for(client.close(), _CONNECT_SECONDS)
            await asyncio.sleep(_POLL_SECONDS)

    async def _watch(self, connection: _Connection) -> None:
        """Raises when the scheduler is gone or silent. With no workers a task would wait for ever."""
        client, had_workers_at = connection.client, time.monotonic()
        try:
            while not self._closing.is_set():
                counts = await self._ask(client, client.scheduler.ncores())
                self.threads = sum(counts.values())
                self._connection = connection
                self._connected.set()
                if self.threads:
                    had_workers_at = time.monotonic()
                elif time.monotonic() - had_workers_at > self._timeout_seconds:
                    connection.alarm.set_result("the cluster has no workers")
                    connection.alarm = self._loop.create_future()
                await asyncio.sleep(_POLL_SECONDS)
        finally:
            self._connection, self.threads = None, 0
            self._connected.clear()
            connection.alarm.set_result("the cluster's scheduler was lost")

    async def _ask(self, client: Any, question: Any) -> Any:
        """Dask retries a broken connection for a long time, but its status changes at once."""
        answer, deadline = asyncio.ensure_future(question), time.monotonic() + self._timeout_seconds
        while not (await asyncio.wait([answer], timeout=_POLL_SECONDS))[0]:
            if client.status != "running" or time.monotonic() > deadline:
                answer.cancel()
                raise ConnectionError("the scheduler does not answer")
        return answer.result()


def open_cluster(settings: Settings) -> Cluster | None:
    if settings.dask_scheduler is None:
        return None
    if importlib.util.find_spec("distributed") is None:
        raise RatesmileError(
            "RATESMILE_DASK_SCHEDULER needs Dask: install ratesmile with the extra `cluster`"
        )
    return Cluster(settings.dask_scheduler, settings.dask_timeout_seconds)
