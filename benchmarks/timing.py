"""Timing by turns, so that a busy machine slows every rival alike."""

import functools
import math
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

from ratesmile.base.memo import forget_all
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import Threads


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str = "x"
    at_least: float = -math.inf
    at_most: float = math.inf
    detail: str = ""

    @property
    def is_met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        bounds = [
            f"{sign} {_shown(bound)}"
            for sign, bound in (("≥", self.at_least), ("≤", self.at_most))
            if math.isfinite(bound)
        ]
        target = f" [target {', '.join(bounds)}{'' if self.is_met else ': MISSED'}]" if bounds else ""
        return f"{self.what}: {_shown(self.value)} {self.unit}{target}" + (
            f" ({self.detail})" if self.detail else ""
        )


def _shown(value: float) -> str:
    """To three digits."""
    return f"{float(f'{value:.3g}'):,g}" if abs(value) < 1e6 else f"{value:.3g}"


def race(
    *rivals: Callable[[], object], rounds: int = 5, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Each rival's least seconds, after one call to warm it. The clock is the process's CPU time."""
    best = [math.inf] * len(rivals)
    for lap in range(rounds + 1):
        for index, rival in enumerate(rivals):
            start = clock()
            rival()
            if lap:
                best[index] = min(best[index], clock() - start)
    return best


def peak_memory(run: Callable[[int], object], size: int) -> int:
    """In bytes."""
    tracemalloc.start()
    run(size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@functools.cache
def _pool(count: int) -> Threads:
    return Threads(count)


def threads(count: int = 1) -> Runtime:
    """The runtime of a request that finds nothing left over from an earlier one."""
    forget_all()
    return Runtime(workers=_pool(count))
