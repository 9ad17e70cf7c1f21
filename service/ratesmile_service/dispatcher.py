"""Runs each request on a driver thread, so that the event loop only moves bytes.

A request starts in a lane, which bounds how many drivers contend for the interpreter. Large bodies have
their own lane. Once a request declares much work or memory it is long: it gives up its place in the lane
and waits in the long queue, so short requests never wait for it.
"""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from ratesmile.base.errors import RatesmileError, TooLarge
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import Workers
from ratesmile_service.errors import Busy, TimedOut, our_fault
from ratesmile_service.logs import log_failure
from ratesmile_service.long_queue import LongQueue
from ratesmile_service.settings import Settings

_SMALL_BODY_BYTES = 64_000
_SMALL_LANE, _LARGE_LANE = 8, 2
# The loop itself waits this long for a lone small request. Most end sooner, and in half the time that they
# would take while passing the interpreter to and fro.
_QUICK_SECONDS = 0.003
_SHORT_MEMORY_SHARE = 1 / 20  # of max_memory_bytes: more makes a request long

Outcome = bytes | RatesmileError


@dataclass(eq=False)
class Lane:
    width: int
    running: set["Job"] = field(default_factory=set)
    waiting: deque["Job"] = field(default_factory=deque)


@dataclass(eq=False)
class Job:
    request_id: str
    compute: Callable[[Runtime], bytes]
    body_bytes: int
    lane: Lane
    outcome: asyncio.Future[Outcome]
    cancelled: threading.Event = field(default_factory=threading.Event)
    progress: tuple[int, int] = (0, 0)  # tasks done and known; its driver writes it
    is_long: bool = False
    work: float = 0.0


class Dispatcher:
    """Call it from the event loop only."""

    def __init__(self, settings: Settings, workers: Workers) -> None:
        self._settings = settings
        self._limits = settings.engine_limits()
        self._workers = workers
        self._small, self._large = Lane(_SMALL_LANE), Lane(_LARGE_LANE)
        # Enough that a job with a place in a lane never waits for a thread. They start on demand.
        threads = _SMALL_LANE + _LARGE_LANE + settings.max_long_running + settings.max_long_waiting
        self._drivers = ThreadPoolExecutor(threads, thread_name_prefix="driver")
        self.long_queue = LongQueue(
            settings.max_long_running, settings.max_long_waiting, settings.max_memory_bytes
        )
        self.jobs: dict[Job, asyncio.TimerHandle] = {}  # each with its deadline
        self.held_bytes = 0
        self.is_stopping = False

    @property
    def has_large_bodies(self) -> bool:
        return any(job.lane is self._large for job in self.jobs)

    def hold(self, size: int) -> None:
        """Count bytes of a body, until `release`."""
        limit = max(self._settings.max_held_bytes, self._settings.max_body_bytes)
        if self.held_bytes + size > limit:
            raise Busy(f"the service holds too many bodies (max_held_bytes is {limit})")
        self.held_bytes += size

    def release(self, size: int) -> None:
        self.held_bytes -= size

    def start(self, request_id: str, compute: Callable[[Runtime], bytes], body_bytes: int) -> Job:
        if self.is_stopping:
            raise _stopping()
        if len(self.jobs) >= self._settings.max_requests:
            raise Busy(f"the queue is full (max_requests is {self._settings.max_requests})")
        self.hold(body_bytes)
        loop, seconds = asyncio.get_running_loop(), self._settings.max_seconds
        lane = self._small if body_bytes <= _SMALL_BODY_BYTES else self._large
        job = Job(request_id, compute, body_bytes, lane, loop.create_future())
        late = TimedOut(f"the request ran past the limit max_seconds of {seconds:g}")
        self.jobs[job] = loop.call_later(seconds, self.stop, job, late)
        if lane is self._small and not lane.running:
            self._launch(job, _QUICK_SECONDS)
        else:
            lane.waiting.append(job)
            self._advance(lane)
        return job

    def stop(self, job: Job, reason: RatesmileError) -> None:
        """Answer at once. The work stops after the tasks that are running."""
        if job.cancelled.is_set() or job not in self.jobs:
            return
        job.cancelled.set()
        self.long_queue.wake()
        if not job.outcome.done():
            job.outcome.set_result(reason)
        if job in job.lane.waiting:
            job.lane.waiting.remove(job)
            self._finish(job, reason)

    def begin_shutdown(self) -> None:
        """Refuse new requests and stop the long ones. Short ones get the grace period."""
        self.is_stopping = True
        loop = asyncio.get_running_loop()
        for job in self.jobs:
            delay = 0 if job.is_long else self._settings.shutdown_grace_seconds
            loop.call_later(delay, self.stop, job, _stopping())

    def close(self) -> None:
        for job in list(self.jobs):
            self.stop(job, _stopping())
        self._drivers.shutdown(wait=False)

    def _advance(self, lane: Lane) -> None:
        while lane.waiting and len(lane.running) < lane.width:
            self._launch(lane.waiting.popleft())

    def _launch(self, job: Job, patience: float = 0.0) -> None:
        job.lane.running.add(job)
        driven = self._drivers.submit(self._drive, job)
        if patience:
            with contextlib.suppress(TimeoutError):
                self._finish(job, driven.result(patience))
                return
        driven.add_done_callback(lambda done: _on_loop(job, self._finish, done.result()))

    def _leave_lane(self, job: Job) -> None:
        job.lane.running.discard(job)
        self._advance(job.lane)

    def _became_long(self, job: Job) -> None:
        self._leave_lane(job)
        if self.is_stopping:
            self.stop(job, _stopping())

    def _finish(self, job: Job, outcome: Outcome) -> None:
        self.jobs.pop(job).cancel()
        self.release(job.body_bytes)
        self._leave_lane(job)
        if not job.outcome.done():
            job.outcome.set_result(outcome)

    # The rest runs on a driver thread.

    def _drive(self, job: Job) -> Outcome:
        def on_progress(done: int, total: int) -> None:
            job.progress = (done, total)

        def on_charge(work: float, memory_bytes: float) -> None:
            self._admit(job, work, memory_bytes)
            job.work = work

        outcome: Outcome
        try:
            outcome = job.compute(Runtime(self._limits, self._workers, job.cancelled, on_progress, on_charge))
        except RatesmileError as error:
            outcome = type(error)(error.detail, error.errors)  # without the frames, which hold its arrays
        except MemoryError:
            outcome = TooLarge("the request needs more memory than the service has, within max_memory_bytes")
        except BaseException as error:  # whatever it is, the caller must get an answer
            log_failure(error, job.request_id)
            outcome = our_fault()
        if job.is_long:
            self.long_queue.leave(job.cancelled)
        return outcome

    def _admit(self, job: Job, work: float, memory_bytes: float) -> None:
        if not job.is_long:
            short_memory = _SHORT_MEMORY_SHARE * self._settings.max_memory_bytes
            if work < self._settings.long_request_work and memory_bytes < short_memory:
                return
            job.is_long = True
            _on_loop(job, self._became_long)
        self.long_queue.enter(job.cancelled, memory_bytes)


def _on_loop(job: Job, callback: Callable[..., None], *arguments: object) -> None:
    with contextlib.suppress(RuntimeError):  # the loop has closed, so nobody waits for this job
        job.outcome.get_loop().call_soon_threadsafe(callback, job, *arguments)


def _stopping() -> Busy:
    return Busy("the service is stopping")
