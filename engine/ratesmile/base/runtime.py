"""What one request runs with: its limits, its workers, and ways to follow or stop it."""

import functools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field

from ratesmile.base.errors import Cancelled
from ratesmile.base.limits import Limits
from ratesmile.base.workers import Item, Result, Shared, Workers, default_threads, limit_blas

TASK_WORK = 3e7  # about 10 ms: long enough to hide its overhead, short enough to let others in
_CANCEL_POLL_SECONDS = 0.1


@dataclass
class Runtime:
    """One for each request: it counts the work done so far."""

    limits: Limits = field(default_factory=Limits)
    workers: Workers = field(default_factory=default_threads)
    cancelled: threading.Event = field(default_factory=threading.Event)
    on_progress: Callable[[int, int], None] | None = None  # tasks done, and tasks known so far
    on_charge: Callable[[float, float], None] | None = None  # work and memory so far; may wait or refuse
    work: float = field(default=0.0, init=False)
    memory_bytes: float = field(default=0.0, init=False)
    _done: int = field(default=0, init=False)
    _total: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        limit_blas()

    def charge(self, work: float, memory_bytes: float = 0.0, pointer: str = "") -> None:
        """Declare work and peak memory before starting on them."""
        self.check_cancelled()
        self.limits.check("max_memory_bytes", memory_bytes, "bytes of memory", pointer)
        self.limits.check("max_work", self.work + work, "units of work", pointer)
        self.work += work
        self.memory_bytes = max(self.memory_bytes, memory_bytes)
        if self.on_charge:
            self.on_charge(self.work, self.memory_bytes)

    def check_cancelled(self) -> None:
        if self.cancelled.is_set():
            raise Cancelled("the request was cancelled")

    def run(
        self, task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
    ) -> Iterator[Result]:
        """`task(shared, item)` for each item, in order. The task is a module-level function."""
        self.expect(len(items))
        # A lone task runs here, so that a short request never queues behind a long one.
        results = (
            (task(shared, item) for item in items) if len(items) < 2 else self._batched(task, shared, items)
        )
        for result in results:
            self.advance()
            yield result

    def expect(self, tasks: int) -> None:
        """Announce tasks that the caller will run itself, calling `advance` after each."""
        self._total += tasks

    def advance(self) -> None:
        self.check_cancelled()
        self._done += 1
        if self.on_progress:
            self.on_progress(self._done, self._total)

    def _batched(
        self, task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
    ) -> Iterator[Result]:
        size = min(self.workers.batch, math.ceil(len(items) / self.workers.width))
        start = self.workers.bind(functools.partial(_run_each, task), shared)

        def start_batch(number: int) -> Future[list[Result]]:
            # By index, and only when it is due: there can be millions of items.
            return start([items[index] for index in range(len(items))[number * size : (number + 1) * size]])

        for results in self._in_order(start_batch, math.ceil(len(items) / size)):
            yield from results

    def _in_order(self, start: Callable[[int], Future[Result]], count: int) -> Iterator[Result]:
        futures: dict[int, Future[Result]] = {}
        started = 0
        try:
            for wanted in range(count):
                while True:
                    self.check_cancelled()
                    width = self.workers.width  # a cluster grows and shrinks
                    running = [future for future in futures.values() if not future.done()]
                    # Finished results wait for their turn, so bound them too.
                    while started < count and len(running) < width and len(futures) < 4 * width:
                        futures[started] = start(started)
                        running.append(futures[started])
                        started += 1
                    if futures[wanted].done():
                        break
                    wait(running, _CANCEL_POLL_SECONDS, FIRST_COMPLETED)
                yield futures.pop(wanted).result()
        finally:
            for future in futures.values():
                future.cancel()


def _run_each(task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]) -> list[Result]:
    return [task(shared, item) for item in items]
