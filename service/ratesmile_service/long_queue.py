"""Admits long requests in order of arrival, while their number and their memory fit."""

import threading
from collections import deque

from ratesmile.base.errors import Cancelled
from ratesmile_service.errors import Busy

Ticket = threading.Event  # a request's own flag, set when it is cancelled


class LongQueue:
    def __init__(self, max_running: int, max_waiting: int, max_memory_bytes: float) -> None:
        self._max_running = max_running
        self._max_waiting = max_waiting
        self._max_memory_bytes = max_memory_bytes
        self._changed = threading.Condition()
        self.running: dict[Ticket, float] = {}  # the memory of each
        self.waiting: deque[Ticket] = deque()

    def enter(self, ticket: Ticket, memory_bytes: float) -> None:
        """Wait for a turn. A request that is running and needs more memory goes to the front."""
        with self._changed:
            if ticket in self.running:
                if memory_bytes <= self.running[ticket]:
                    return
                del self.running[ticket]  # or two that both grow would wait for each other
                self.waiting.appendleft(ticket)
            elif len(self.waiting) >= self._max_waiting and (self.waiting or not self._fits(memory_bytes)):
                raise Busy(f"the queue of long requests is full (max_long_waiting is {self._max_waiting})")
            else:
                self.waiting.append(ticket)
            self._changed.wait_for(
                lambda: ticket.is_set() or (self.waiting[0] is ticket and self._fits(memory_bytes))
            )
            self.waiting.remove(ticket)
            self._changed.notify_all()
            if ticket.is_set():
                raise Cancelled("the request was cancelled")
            self.running[ticket] = memory_bytes

    def leave(self, ticket: Ticket) -> None:
        with self._changed:
            self.running.pop(ticket, None)
            self._changed.notify_all()

    def wake(self) -> None:
        """Call it after setting a ticket."""
        with self._changed:
            self._changed.notify_all()

    def _fits(self, memory_bytes: float) -> bool:
        memory_in_use = sum(self.running.values())
        return (
            len(self.running) < self._max_running and memory_in_use + memory_bytes <= self._max_memory_bytes
        )
