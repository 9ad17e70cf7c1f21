"""What one request runs with: its limits, its workers, and ways to follow or stop it.

Work is declared where it is handed out: to the workers with `run`, or to a loop on the caller's own thread
with `each`. Both refuse what is past the limits before any of it starts, and stop when the request is
cancelled. An estimate decides only how items are grouped into tasks, so it never changes a result.
"""

import contextvars
import functools
import math
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field

from ratesmile.base.errors import Cancelled
from ratesmile.base.limits import Limits
from ratesmile.base.workers import Item, Result, Shared, Workers, default_threads, limit_blas

TASK_WORK = 3e7  # about 10 ms: long enough to hide its overhead, short enough to let others in
_LEAST_TASK_WORK = 6e6  # about 2 ms: a shorter task gains nothing from another thread
_CANCEL_POLL_SECONDS = 0.1

Work = float | Sequence[float]  # of one item, in the units of `Limits.max_work`: the same for all, or each's


@dataclass
class Runtime:
    """One request's limits and workers, and the work and the peak memory that it has declared so far."""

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

    def run(
        self,
        task: Callable[[Shared, Item], Result],
        shared: Shared,
        items: Sequence[Item],
        work: Work,
        *,
        memory: float = 0.0,
        scratch: float = 0.0,
        pointer: str = "",
    ) -> Iterator[Result]:
        """The results of `task(shared, item)` for each item, in order, computed by the workers.

        `task` is a module-level function. `memory` is in bytes for the whole run, and `scratch` is what one
        item takes while it runs. A refusal names the field at `pointer`.
        """
        total = _total(work, len(items))
        self.charge(total, memory + scratch * min(len(items), self.workers.local_threads), pointer)
        self.expect(len(items))
        share = min(max(total / self.workers.width, _LEAST_TASK_WORK), TASK_WORK)
        starts = _task_starts(work, len(items), share)
        if len(starts) > 1:
            return self._counted(self._handed_out(task, shared, items, starts))
        # A lone task runs here, so that a short request never queues behind a long one.
        return self._counted(task(shared, item) for item in items)

    def each(
        self, items: Collection[Item], work: Work, *, memory: float = 0.0, pointer: str = ""
    ) -> Iterator[Item]:
        """The items of a loop that the caller runs itself, which ends when the request is cancelled."""
        self.charge(_total(work, len(items)), memory, pointer)
        return self._until_cancelled(items)

    def share(self, step: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """`step` of each item, for short steps on this process's own arrays, whose work is already declared.

        The caller takes items too, so it never waits for a thread that another request is using.
        """
        self.check_cancelled()
        waiting, results = iter(range(len(items))), {}

        def take_items(context: contextvars.Context, _: object = None) -> None:
            for number in waiting:
                results[number] = context.run(step, items[number])  # with the caller's `np.errstate`

        spare = min(self.workers.local_threads, len(items)) - 1
        helpers = [self.workers.bind(take_items, contextvars.copy_context())(None) for _ in range(spare)]
        try:
            take_items(contextvars.copy_context())
        finally:
            for helper in [helper for helper in helpers if not helper.cancel()]:
                helper.result()
        return [results[number] for number in range(len(items))]

    def reserve(self, memory: float, pointer: str = "") -> None:
        """Declare tables of this many bytes before building them. Filling a byte is a unit of work."""
        self.charge(memory, memory, pointer)

    def charge(self, work: float, memory_bytes: float = 0.0, pointer: str = "") -> None:
        """Declare one step that cannot be split into items, such as a matrix's factorisation."""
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

    def expect(self, tasks: int) -> None:
        """Announce tasks that the caller will run itself, calling `advance` after each."""
        self._total += tasks

    def advance(self) -> None:
        self.check_cancelled()
        self._done += 1
        if self.on_progress:
            self.on_progress(self._done, self._total)

    def _until_cancelled(self, items: Collection[Item]) -> Iterator[Item]:
        for item in items:
            self.check_cancelled()
            yield item

    def _counted(self, results: Iterator[Result]) -> Iterator[Result]:
        for result in results:
            self.advance()
            yield result

    def _handed_out(
        self,
        task: Callable[[Shared, Item], Result],
        shared: Shared,
        items: Sequence[Item],
        starts: Sequence[int],
    ) -> Iterator[Result]:
        starts = starts[:: min(self.workers.batch, math.ceil(len(starts) / self.workers.width))]
        start = self.workers.bind(functools.partial(_run_each, task), shared)

        def start_task(number: int) -> Future[list[Result]]:
            # Sliced only when it is due: there can be millions of items.
            return start(items[starts[number] : starts[number + 1] if number + 1 < len(starts) else None])

        for results in self._in_order(start_task, len(starts)):
            yield from results

    def _in_order(self, start: Callable[[int], Future[Result]], count: int) -> Iterator[Result]:
        futures: dict[int, Future[Result]] = {}
        lock, started = threading.RLock(), 0

        def top_up(_: object = None) -> list[Future[Result]]:
            """Start what is due, and give all that run. A worker calls it too, so it never idles."""
            nonlocal started
            with lock:
                while True:
                    width = self.workers.width  # a cluster grows and shrinks
                    running = [future for future in futures.values() if not future.done()]
                    # Finished results wait for their turn, so bound them too.
                    is_due = started < count and len(running) < width and len(futures) < 4 * width
                    if not is_due or self.cancelled.is_set():
                        return running
                    futures[started] = future = start(started)
                    started += 1
                    future.add_done_callback(top_up)

        try:
            for wanted in range(count):
                while True:
                    running = top_up()
                    self.check_cancelled()
                    if futures[wanted].done():
                        break
                    wait(running, _CANCEL_POLL_SECONDS, FIRST_COMPLETED)
                with lock:
                    done = futures.pop(wanted)
                yield done.result()
        finally:
            with lock:
                started = count
            for future in futures.values():
                future.cancel()


def _total(work: Work, count: int) -> float:
    return float(sum(work) if isinstance(work, Sequence) else work * count)


def _task_starts(work: Work, count: int, share: float) -> Sequence[int]:
    """The first item of each task, when a task takes items until it has about `share` of work."""
    if not isinstance(work, Sequence):
        return range(0, count, max(int(share / max(work, 1.0)), 1))
    starts, taken = [], math.inf
    for number, own in enumerate(work):
        if taken + own > share:
            starts.append(number)
            taken = 0.0
        taken += own
    return starts


def _run_each(task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]) -> list[Result]:
    return [task(shared, item) for item in items]
