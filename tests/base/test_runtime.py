import threading

import numpy as np
import pytest

import ratesmile
from ratesmile.base import runtime as runtime_module
from ratesmile.base.errors import Cancelled, TooLarge
from ratesmile.base.limits import Limits
from ratesmile.base.runtime import TASK_WORK, Runtime
from ratesmile.base.workers import Threads


def times(factor, item):
    return factor * item


class CountedThreads(Threads):
    tasks = 0

    def bind(self, task, shared):
        start = super().bind(task, shared)

        def counted(items):
            self.tasks += 1
            return start(items)

        return counted


@pytest.mark.parametrize(
    ("work", "tasks"), [(0.0, 0), (TASK_WORK / 10, 10), (5 * TASK_WORK, 100), ([TASK_WORK / 2] * 100, 50)]
)
def test_items_are_grouped_by_their_work_and_answered_in_order(work, tasks):
    workers = CountedThreads(3)
    assert list(Runtime(workers=workers).run(times, 2, range(100), work)) == list(range(0, 200, 2))
    assert workers.tasks == tasks


def test_work_past_the_limit_is_refused_before_any_of_it_starts():
    runtime = Runtime(Limits(max_work=1e6, max_memory_bytes=100), Threads(2))
    with pytest.raises(TooLarge, match=r"/swaps: .* max_work"):
        runtime.each(range(11), 1e5, pointer="/swaps")
    with pytest.raises(TooLarge, match="max_work"):
        runtime.run(times, None, range(2), [1e6, 1.0])
    with pytest.raises(TooLarge, match="120 bytes"):
        runtime.run(times, None, range(5), 1.0, memory=40, scratch=40)
    assert runtime.work == 0


def test_a_loop_ends_at_the_item_after_a_cancellation():
    runtime, seen = Runtime(), []
    with pytest.raises(Cancelled):
        for item in runtime.each(range(10), 1.0):
            seen.append(item)
            if item == 3:
                runtime.cancelled.set()
    assert seen == [0, 1, 2, 3]


def test_the_size_of_a_task_does_not_change_a_simulated_price(monkeypatch):
    request = {
        "market": {"curve": {"type": "flat", "rate": 0.04}},
        "model": {"type": "sabr_lmm", "grid": [1, 2, 3], "correlation": {"decay": 0.1}}
        | {"g": 0.01, "beta": 0, "nu": 0.3, "shift": 0.03},
        "instruments": [{"type": "swaption", "expiry": 1, "tenor": 2, "strike": "atm"}],
        "method": {"type": "monte_carlo", "paths": 50_000},
    }
    usual = ratesmile.price(request)
    monkeypatch.setattr(runtime_module, "TASK_WORK", 1.0)
    assert usual.failed == 0
    assert ratesmile.price(request) == usual


def test_shared_steps_run_at_once_under_the_callers_error_state():
    threads, both = Threads(2), threading.Barrier(2, timeout=60)

    def step(item):
        both.wait()
        return item, np.float64(item) / 0  # a warning would be an error here

    with np.errstate(divide="ignore"):
        assert Runtime(workers=threads).share(step, [1, -2]) == [(1, np.inf), (-2, -np.inf)]
    threads.close()


def test_shared_steps_do_not_wait_for_threads_that_are_busy():
    threads, done = Threads(2), threading.Event()
    busy = [threads.bind(lambda event, _: event.wait(60), done)(None) for _ in range(2)]
    assert Runtime(workers=threads).share(abs, [-1, -2, -3]) == [1, 2, 3]
    assert not any(each.done() for each in busy)
    done.set()
    threads.close()


def test_a_shared_step_that_fails_on_any_thread_fails_the_caller():
    threads, both, caller = Threads(2), threading.Barrier(2, timeout=60), threading.current_thread()

    def step(_):
        both.wait()
        return 1 / (threading.current_thread() is caller)

    with pytest.raises(ZeroDivisionError):
        Runtime(workers=threads).share(step, [0, 1])
    threads.close()
