"""The one card of this process, which requests share by taking turns.

Nothing of a request stays on the card between its turns, so no error or cancellation can leak memory. A turn
is a batch of paths that fills the card, so running two at once would gain nothing.
"""

import contextlib
import ctypes
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ratesmile.base.errors import invalid
from ratesmile.base.runtime import Runtime
from ratesmile.device.driver import MAJOR_VERSION, MINOR_VERSION, Driver, DriverError, OutOfMemory
from ratesmile.device.turn import NotLoaded, Turn

Result = TypeVar("Result")

_OLDEST = (7, 5)  # the compute capability that the PTX is for
_SHARE_OF_FREE = 0.8  # the driver needs some of the memory for the kernels themselves
_CANCEL_POLL_SECONDS = 0.1
_OPENING = threading.Lock()


class Card:
    """The first GPU that the driver shows. Until its first turn it takes none of the card's memory."""

    def __init__(self) -> None:
        self._driver = driver = Driver()
        driver("cuInit", 0)
        self._device, name = driver.get("cuDeviceGet", 0), ctypes.create_string_buffer(256)
        driver("cuDeviceGetName", name, len(name), self._device)
        self.name = name.value.decode(errors="replace")
        major, minor = (
            driver.get("cuDeviceGetAttribute", n, self._device) for n in (MAJOR_VERSION, MINOR_VERSION)
        )
        if (major, minor) < _OLDEST:
            raise DriverError(f"the {self.name} has compute capability {major}.{minor}, and 7.5 is needed")
        self._context, self._capacity, self._memory = 0, 0, range(0)
        self._functions: dict[Any, int] = {}  # by `Variant`
        self._queue: deque[object] = deque()  # whoever is first has the turn
        self._moved, self._loading = threading.Condition(), threading.Lock()

    def memory_for(self, runtime: Runtime) -> int:
        """The bytes that each turn of a request has. It also makes the card's context this thread's."""
        with _OPENING:
            self._context = self._context or self._driver.get("cuDevicePrimaryCtxRetain", self._device)
            self._driver("cuCtxSetCurrent", self._context)
            if not (capacity := self._capacity):
                free = self._driver.get("cuMemGetInfo_v2", ctypes.byref(ctypes.c_size_t()))
                self._capacity = capacity = int(_SHARE_OF_FREE * free)
        return int(min(runtime.limits.max_gpu_memory_bytes, capacity))

    def run(self, work: Callable[[Turn], Result], runtime: Runtime) -> Result:
        """Wait for a turn, and do some work in it. The work may be started more than once."""
        size = self.memory_for(runtime)
        while True:
            try:
                with self._turn(runtime):
                    return work(Turn(self._driver, self._take(size), self._functions, runtime))
            except NotLoaded as missing:  # compiling takes seconds, in which others can use the card
                self._load(*missing.args)

    @contextlib.contextmanager
    def _turn(self, runtime: Runtime) -> Iterator[None]:
        ticket = object()
        try:
            with self._moved:
                self._queue.append(ticket)
                while self._queue[0] is not ticket:
                    runtime.check_cancelled()
                    self._moved.wait(_CANCEL_POLL_SECONDS)
            yield
        finally:
            with self._moved:
                self._queue.remove(ticket)
                self._moved.notify_all()

    def _take(self, size: int) -> range:
        """The addresses of so much memory. It is kept for later turns, since allocating is slow."""
        if size > len(self._memory):
            held, self._memory = self._memory, range(0)
            if held:
                self._driver("cuCtxSynchronize")  # a cancelled request's last kernel may still be running
                self._driver("cuMemFree_v2", held.start)
            try:
                start = self._driver.get("cuMemAlloc_v2", size)
            except OutOfMemory:
                self._capacity = 0  # so that the next request measures it again
                raise
            self._memory = range(start, start + size)
        return self._memory[:size]

    def _load(self, key: tuple[Any, ...]) -> None:
        from ratesmile.device.ptx import Variant, cached_ptx  # it adds a target to numba, which few need

        ptx = cached_ptx(Variant(*key))
        with self._loading:
            if key not in self._functions:
                module = self._driver.get("cuModuleLoadData", ptx)
                self._functions[key] = self._driver.get("cuModuleGetFunction", module, b"launch")


@functools.cache
def _opened() -> Card:
    return Card()


def find_card() -> Card:
    """This process's card. Without one, it refuses the request that asked for it."""
    try:
        with _OPENING:
            return _opened()
    except DriverError as error:
        raise invalid(
            "/method/device", f'there is no GPU to run on: {error}; leave it out, or give "cpu"'
        ) from None


def card_name() -> str | None:
    """The name of this process's card, or None if it has none."""
    with contextlib.suppress(DriverError), _OPENING:
        return _opened().name
    return None


if hasattr(os, "register_at_fork"):  # a forked child cannot use its parent's context
    os.register_at_fork(after_in_child=_opened.cache_clear)
