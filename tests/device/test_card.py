"""Finding the card, refusing without one, and sharing it."""

import ctypes
import functools
import re
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ratesmile
from ratesmile.base.errors import Cancelled
from ratesmile.base.limits import Limits
from ratesmile.base.runtime import Runtime
from ratesmile.device import card, driver, ptx
from ratesmile.device.arrays import form_of
from ratesmile.simulation import gpu_batches
from ratesmile.simulation.column_kernels import reverse_copies
from ratesmile_service.routes import ROUTES
from tests.device.books import BERMUDAN, CAP, model_of, on, request
from tests.device.stand_in import NAME, StandIn
from tests.pricing.test_slopes import Posted
from tests.service.servers import ENVIRONMENT, PATIENCE, problem, wait_until
from tests.specimens import MARKET, swaption

NOTHING = request("bergomi_smm", [{"type": "zero_bond", "maturity": 1}])  # that needs paths
DAY = {"market": MARKET, "model": model_of("hull_white")}
ON_EVERY_ROUTE = {
    "price": NOTHING,
    "risk": NOTHING,
    "hedged-pnl": NOTHING | {"move": {"dt": "1D", "dh": [0, 0, 0]}},
    "pnl-explain": {"before": DAY, "after": DAY, "instruments": [CAP], "method": NOTHING["method"]},
    "calibrate": DAY | {"quotes": [swaption(1, 1, normal_vol=0.01)], "method": NOTHING["method"]},
}


@pytest.fixture
def no_card(monkeypatch):
    monkeypatch.setattr(driver, "_LIBRARY", "libratesmile-no-such-driver.so")
    monkeypatch.setattr(card, "_opened", functools.cache(card.Card))


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(gpu_batches, "_MOST_TILES", 12)


def test_without_a_card_every_route_that_can_simulate_refuses(no_card, service):
    assert service.get("/v1/info").json()["gpu"] is None
    schemas = {route.name: str(route.request_type.model_json_schema()) for route in ROUTES}
    assert ON_EVERY_ROUTE.keys() == {name for name, schema in schemas.items() if "'gpu'" in schema}
    for name, body in ON_EVERY_ROUTE.items():
        (error,) = problem(service.post(f"/v1/{name}", json=body), 422, "invalid")["errors"]
        assert error["pointer"] == "/method/device" and "driver" in error["message"]


def test_the_service_names_its_card_and_prices_on_it(gpu, service):
    assert service.get("/v1/info").json()["gpu"] == NAME
    before = gpu.launches
    assert service.post("/v1/price", json=request()).json()["failed"] == 0 and gpu.launches > before


def test_a_card_is_not_touched_unless_it_is_asked_for():
    with StandIn().installed() as unused, mock.patch.object(driver, "load_library") as load_library:
        body = request(device="cpu")
        del body["method"]["device"]
        assert ratesmile.price(body) == ratesmile.price(on("cpu", body))
    assert not load_library.called and not unused.launches


@pytest.mark.slow
def test_starting_the_service_loads_neither_the_driver_nor_the_compiler_of_ptx():
    code = (
        "import sys, ratesmile_service.app as app, ratesmile.device.card as card; app.create_app();"
        "assert 'ratesmile.device.ptx' not in sys.modules and not card._opened.cache_info().misses"
    )
    subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, check=True)


def test_an_old_card_is_refused():
    with StandIn(capability=(7, 0)).installed():
        assert card.card_name() is None
        with pytest.raises(ratesmile.InvalidInput, match=r"/method/device: .* compute capability 7\.0"):
            ratesmile.price(request())


def test_batches_change_a_price_only_by_rounding_and_count_as_progress(gpu, monkeypatch):
    body, progress = request("heston_lmm", paths=4096), []
    (whole,), (again,) = (ratesmile.price(body).results for _ in range(2))
    runtime = Runtime(Limits(max_gpu_memory_bytes=4e5), on_progress=lambda *counts: progress.append(counts))
    (parted,) = ratesmile.price(body, runtime=runtime).results
    assert whole == again and parted.price == pytest.approx(whole.price, rel=1e-12)
    assert len(progress) > 3 and progress == [(done + 1, len(progress)) for done in range(len(progress))]


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        (Limits(max_gpu_memory_bytes=1000), "/method/device: .* max_gpu_memory_bytes"),
        (Limits(max_gpu_memory_bytes=50_000), "/method/device: .* max_gpu_memory_bytes"),
        (Limits(max_work=1e9), "/method/paths: .* max_work"),
    ],
    ids=["a_tile", "the_arguments", "work"],
)
def test_a_request_past_a_limit_is_refused_and_the_next_is_served(gpu, limits, words):
    with pytest.raises(ratesmile.TooLarge, match=words):
        ratesmile.price(request(paths=2**24), runtime=Runtime(limits))
    assert not ratesmile.price(request()).failed


def test_requests_at_once_get_the_answers_that_they_get_alone(gpu, small_batches):
    bodies = [request(seed=1), request("heston_lmm"), request(instruments=[BERMUDAN]), request(seed=2)]
    with ThreadPoolExecutor(len(bodies)) as pool:
        assert list(pool.map(ratesmile.price, bodies)) == list(map(ratesmile.price, bodies))


@pytest.mark.slow
def test_workers_that_get_copies_train_the_rule_while_the_paths_stay_on_this_card(gpu):
    body, workers = request("rebonato_lmm", [BERMUDAN]), Posted()
    with mock.patch.object(workers, "bind", wraps=workers.bind) as bind:
        assert ratesmile.price(body, runtime=Runtime(workers=workers)) == ratesmile.price(body)
    assert bind.called


def test_a_short_request_passes_a_long_one_which_stops_when_cancelled(gpu, small_batches):
    long, held = Runtime(), ratesmile.price(request()) and gpu.allocated
    with ThreadPoolExecutor(1) as pool:
        running, before = pool.submit(ratesmile.price, request(paths=2**30), runtime=long), gpu.launches
        try:
            wait_until(lambda: gpu.launches > before or running.done())
            assert not ratesmile.price(request()).failed and not running.done()
        finally:
            long.cancelled.set()
        assert isinstance(running.exception(PATIENCE), Cancelled)
    assert not ratesmile.price(request()).failed and gpu.allocated == held


def test_a_request_that_waits_for_its_turn_can_be_cancelled(gpu):
    waiting, shared = Runtime(), card.find_card()

    def hold(_turn):
        queued = pool.submit(shared.run, pytest.fail, waiting)
        wait_until(lambda: len(shared._queue) == 2)
        waiting.cancelled.set()
        return queued.exception(PATIENCE)

    with ThreadPoolExecutor(1) as pool:
        assert isinstance(shared.run(hold, Runtime()), Cancelled)
    assert not shared._queue


def test_others_use_the_card_while_a_kernel_compiles():
    compiling, may_end, load = threading.Event(), threading.Event(), card.Card._load

    def stalled(*arguments):
        compiling.set()
        assert may_end.wait(PATIENCE)
        load(*arguments)

    with (
        StandIn(2**24).installed(),
        mock.patch.object(card.Card, "_load", stalled),
        ThreadPoolExecutor(1) as pool,
    ):
        first = pool.submit(ratesmile.price, request())
        assert compiling.wait(PATIENCE) and card.find_card().run(lambda _turn: True, Runtime())
        may_end.set()
        assert not first.result().failed


def test_memory_is_taken_at_the_first_turn_and_within_what_is_free():
    with StandIn(2**24).installed() as gpu:
        assert card.card_name() == NAME and not gpu.allocated
        card.find_card().run(id, Runtime(Limits(max_gpu_memory_bytes=1e6)))
        assert len(gpu.allocated) == 1e6
        gpu.free_bytes = 5_000_000  # another process has taken the rest
        with pytest.raises(ratesmile.RatesmileError, match="CUDA_ERROR_OUT_OF_MEMORY") as refusal:
            card.find_card().run(id, Runtime())
        assert refusal.value.code == "busy"
        card.find_card().run(id, Runtime())
        assert len(gpu.allocated) == 4e6


def test_ptx_is_compiled_once_and_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("RATESMILE_CACHE_DIR", str(tmp_path))
    arrays = [np.zeros((1, 2), np.int64), np.zeros((1, 1, 64), np.float32)]
    shared = ptx.Variant(reverse_copies, tuple(map(form_of, arrays)), True)
    with mock.patch.object(ptx, "compile_ptx", wraps=ptx.compile_ptx) as compile_ptx:
        assert ptx.cached_ptx(shared) == ptx.cached_ptx(shared) and compile_ptx.call_count == 1
        (file,) = tmp_path.iterdir()
        file.write_bytes(file.read_bytes()[:-10])
        assert ptx.cached_ptx(shared).rstrip().endswith(b"}") and compile_ptx.call_count == 2
        assert ptx.cached_ptx(shared._replace(shares_scratch=False)) != ptx.cached_ptx(shared)


def test_the_calls_are_those_of_nvidias_header():
    roots = [Path("/usr/local/cuda"), Path(shutil.which("ptxas") or "/").resolve().parent.parent]
    if not (headers := [path for root in roots if (path := root / "include" / "cuda.h").exists()]):
        pytest.skip("cuda.h is not installed")
    header = re.sub(r"/\*.*?\*/", "", headers[0].read_text(), flags=re.DOTALL)
    plain = dict.fromkeys(["int", "CUresult", "CUdevice", "CUdevice_attribute"], ctypes.c_int)
    plain |= dict.fromkeys(["CUcontext", "CUmodule", "CUfunction", "CUstream", "void*"], ctypes.c_void_p)
    plain |= {"unsignedint": ctypes.c_uint, "unsignedchar": ctypes.c_ubyte, "size_t": ctypes.c_size_t}
    plain |= {"CUdeviceptr": ctypes.c_uint64, "char*": ctypes.c_char_p}
    kinds = plain | {f"{name}*": ctypes.POINTER(kind) for name, kind in plain.items()}
    for symbol, signature in driver.SIGNATURES.items():
        name = symbol.removesuffix("_v2")
        assert bool(re.search(rf"#define {name} +\S*{name}_v2", header)) == (symbol != name)
        listed = re.search(rf"CUresult CUDAAPI {name}\((.*?)\);", header, re.DOTALL)[1]
        declared = [re.sub(r"const|\w+$|\s", "", each) for each in listed.split(",") if each != "void"]
        assert signature == [kinds[each] for each in declared], symbol
    for part, number in (("MAJOR", driver.MAJOR_VERSION), ("MINOR", driver.MINOR_VERSION)):
        assert f"CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_{part} = {number}," in header
