"""The time from starting the service to /readyz, with an empty cache of kernels and with a full one."""

import tempfile
import time
from collections.abc import Iterator

from benchmarks.timing import Figure
from tests.service.servers import serving


def seconds_to_ready(cache: str) -> float:
    start = time.perf_counter()
    with serving("-m", "ratesmile_service", "serve", warm_up=True, cache_dir=cache) as server:
        while server.client.get("/readyz").status_code != 200:
            assert "warm-up" not in server.log.read_text(), "the warm-up failed"
            time.sleep(0.1)
        return time.perf_counter() - start


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        yield Figure("from start to ready, compiling every kernel", seconds_to_ready(cache), "s", at_most=120)
        yield Figure("from start to ready, with the kernels cached", seconds_to_ready(cache), "s", at_most=10)
