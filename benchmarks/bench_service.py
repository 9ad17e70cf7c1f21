"""The service under load, in a process of its own with its default settings, on loopback."""

import contextlib
import json
import math
import random
import time
from collections.abc import Iterator

import httpx
import numpy as np
import psutil

from benchmarks.http_load import connect, exchange, latencies, message
from benchmarks.timing import Figure, race
from tests.service.excesses import excesses
from tests.service.servers import CURVE_REQUEST, PRICE_REQUEST, SWAPTION, metric, serving, wait_until

NODE = {"expiry": "1Y", "tenor": "5Y", "atm_normal_vol": 0.01, "rho": -0.2, "nu": 0.4}
ONE_SWAPTION = {**PRICE_REQUEST, "model": {"type": "sabr_cube", "beta": 0.5, "nodes": [NODE]}}
SMALL = message("/v1/price", ONE_SWAPTION)
MIXED_REQUESTS = 50_000


def _simulation(paths: int, seed: int = 0) -> bytes:
    method = {"type": "monte_carlo", "paths": paths, "seed": seed}
    return message("/v1/price", {**PRICE_REQUEST, "method": method})


def _rate(url: httpx.URL, baseline: httpx.URL) -> Iterator[Figure]:
    """Both sides' turns take about as long, so that neither is likelier to fall in a quiet spell."""
    few, many = 200, 1000

    def run(target: httpx.URL, count: int, connections: int) -> None:
        assert all(status == 200 for _, status, _ in exchange(target, [SMALL] * count, connections))

    for width, least in ((1, 0.2), (8, -math.inf)):
        ours, empty = race(
            lambda width=width: run(url, few, width),
            lambda width=width: run(baseline, many, width),
            rounds=25,
            clock=time.perf_counter,
        )
        what = f"one SABR swaption's rate over an empty FastAPI route's, {width} at a time"
        detail = f"{few / ours:.0f} and {many / empty:.0f} a second"
        yield Figure(what, (few / ours) / (many / empty), at_least=least, detail=detail)


def _latency_while_simulating(client: httpx.Client) -> Iterator[Figure]:
    with contextlib.ExitStack() as stack:
        for seed in range(4):
            stack.enter_context(connect(client.base_url)).sendall(_simulation(10**9, seed))
        wait_until(lambda: metric(client, "long_requests_running") == 4)
        for name, text in (("/healthz", message("/healthz")), ("one SABR swaption", SMALL)):
            median, tail = 1e3 * np.percentile(latencies(client.base_url, text, 1000, 0.002), [50, 99])
            what = f"{name} at the 99th percentile, with four simulations running"
            yield Figure(what, tail, "ms", at_most=50, detail=f"median {median:.2g} ms")
        assert metric(client, "long_requests_running") == 4
    start = time.perf_counter()
    wait_until(lambda: metric(client, "requests_in_progress") == 0)
    yield Figure("their work stops after a disconnect in", 1e3 * (time.perf_counter() - start), "ms")


def _slowest_refusal(client: httpx.Client) -> Figure:
    seconds = {}
    for limit, body in excesses():
        start = time.perf_counter()
        assert client.post("/v1/price", content=body).status_code == 413
        seconds[limit] = max(seconds.get(limit, 0), time.perf_counter() - start)
    slowest = max(seconds, key=seconds.__getitem__)
    return Figure("the slowest refusal of an excess", seconds[slowest], "s", at_most=1, detail=slowest)


def _mix() -> list[bytes]:
    strikes = [f"atm{offset:+}bp" for offset in range(-100, 100, 5)]
    sabr = {"type": "sabr", "alpha": 0.05, "beta": 0.5, "rho": 0, "nu": 0.4}
    books = [[{**SWAPTION, "strike": strike}] for strike in strikes]
    return [
        *(message("/v1/price", {**ONE_SWAPTION, "instruments": book}) for book in books),
        *(message("/v1/price", {**PRICE_REQUEST, "instruments": book}) for book in books[::10]),
        *(message("/v1/curve", {**CURVE_REQUEST, "times": [years]}) for years in range(30)),
        *(
            message("/v1/smile", {"forward": 0.03, "expiry": t, "strikes": strikes[::8], "model": sabr})
            for t in (1, 5)
        ),
        *(
            message("/v1/price", {**ONE_SWAPTION, "instruments": [{**SWAPTION, "tenor": f"{n}X"}]})
            for n in range(10)
        ),
        *(message(f"/nowhere/{n}") for n in range(5)),
        message("/healthz"),
        _simulation(4096),
    ]


def _endurance(url: httpx.URL, process: psutil.Process) -> Iterator[Figure]:
    def essence(status: int, body: bytes) -> object:
        return body if status == 200 else {**json.loads(body), "request_id": None}

    mix, chance = _mix(), random.Random(0)
    serial = {text: essence(status, body) for text, status, body in exchange(url, mix, 1)}
    differing, sizes = 0, []
    for _ in range(10):
        answers = exchange(url, chance.choices(mix, k=MIXED_REQUESTS // 10), 16)
        differing += sum(essence(status, body) != serial[text] for text, status, body in answers)
        sizes.append(process.memory_info().rss / 1e6)
    yield Figure(
        f"answers of {MIXED_REQUESTS} mixed requests that differ from serial ones", differing, "", at_most=0
    )
    detail = "MB after each tenth: " + " ".join(f"{size:.0f}" for size in sizes)
    yield Figure(
        "memory at their end over that after a fifth", sizes[-1] / sizes[1], at_most=1.02, detail=detail
    )


def measure() -> Iterator[Figure]:
    with serving("-m", "ratesmile_service", "serve", warm_up=True) as (client, process, _):
        wait_until(lambda: client.get("/readyz").status_code == 200)
        with serving("-m", "benchmarks.http_load") as baseline:
            yield from _rate(client.base_url, baseline.client.base_url)
        yield from _latency_while_simulating(client)
        yield from _endurance(client.base_url, psutil.Process(process.pid))
        yield _slowest_refusal(client)
