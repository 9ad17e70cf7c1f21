"""Every kernel of paths compiles to PTX, and that PTX gives the CPU's numbers path by path."""

import importlib
import inspect
import math
import pkgutil
import shutil
import subprocess
from unittest import mock

import numpy as np
import pytest
from numba.core.errors import NumbaError

import ratesmile
from ratesmile.base.arrays import Reals
from ratesmile.base.runtime import Runtime
from ratesmile.device import turn
from ratesmile.device.card import find_card
from ratesmile.device.driver import DriverError
from ratesmile.device.ptx import Unportable
from ratesmile.models.catalogue import GRID_MODEL_TYPES
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import TILE, any_lane, load, store, total
from ratesmile.numerics.vector_math import lane_rows
from ratesmile.simulation import driver
from ratesmile.simulation.gpu_batches import Batch
from ratesmile.simulation.paths import VALUATION
from ratesmile.simulation.sheet import Stage
from tests.device.books import EVERY_STAGE, request
from tests.device.stand_in import StandIn

TILES = 6


@pytest.fixture(scope="module")
def simulations():
    """Of a book with every stage, in each model."""
    with mock.patch.object(driver, "finish_stages", wraps=driver.finish_stages) as finish:
        for name in GRID_MODEL_TYPES:
            assert not ratesmile.price(request(name, EVERY_STAGE, device="cpu")).failed
    return dict(zip(GRID_MODEL_TYPES, (call.args[0] for call in finish.call_args_list), strict=True))


def on_card(simulation, tiles=TILES):
    """The normals and the table of the first tiles."""

    def work(turn):
        batch = Batch(turn, range(tiles))
        normals, table = batch.normals(simulation.source), batch.table(simulation.source)
        simulation.fill(normals, table, table)
        return turn.download(normals), turn.download(table)

    return find_card().run(work, Runtime())


def check_path_by_path(simulation):
    normals = next(simulation.source.draws(VALUATION, range(1)))[1][:TILES]
    table = simulation.source.empty_table()[:TILES]
    simulation.fill(normals, table, table)
    for found, expected in zip(on_card(simulation), (normals, table), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=2e-5, equal_nan=False)


@pytest.mark.parametrize("name", GRID_MODEL_TYPES)
def test_every_column_agrees_path_by_path(gpu, simulations, name):
    check_path_by_path(simulations[name])


@pytest.mark.parametrize(
    "name",
    [
        name if name == "bergomi_smm" else pytest.param(name, marks=pytest.mark.slow)
        for name in GRID_MODEL_TYPES
    ],
)
def test_scratch_in_global_memory_gives_the_same_paths(gpu, simulations, name, monkeypatch):
    monkeypatch.setattr(turn, "_MOST_SHARED_SCRATCH", 0)
    check_path_by_path(simulations[name])


def ends_with_a_table(function):
    *_, last = inspect.signature(function).parameters.values()
    return last.name == "table" and last.annotation == Reals


def test_those_books_reach_every_stage_and_every_kernel_that_writes_a_table(gpu, simulations):
    """One that is new fails here until `EVERY_STAGE` has a trade that needs it."""
    with mock.patch.object(turn.Turn, "launch", autospec=True, side_effect=turn.Turn.launch) as launch:
        for simulation in simulations.values():
            on_card(simulation, 1)
    modules = (
        importlib.import_module(each.name) for each in pkgutil.walk_packages(ratesmile.__path__, "ratesmile.")
    )
    kernels = {each for module in modules for each in vars(module).values() if type(each) is type(fills)}
    writers = {each for each in kernels if ends_with_a_table(each.py_func)}
    assert len(writers) > 10 and writers <= {call.args[1] for call in launch.call_args_list}
    stages = {type(stage) for simulation in simulations.values() for stage in simulation.stages}
    assert stages == {each for each in Stage.__subclasses__() if each.__module__.startswith("ratesmile.")}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ptxas"), reason="NVIDIA's assembler is not on PATH")
def test_nvidias_assembler_takes_every_kernel_and_its_reverse(tmp_path, monkeypatch):
    with StandIn().installed() as card:
        for most_shared in (turn._MOST_SHARED_SCRATCH, 0):
            monkeypatch.setattr(turn, "_MOST_SHARED_SCRATCH", most_shared)
            for name in GRID_MODEL_TYPES:
                book = EVERY_STAGE if name == "bergomi_smm" else EVERY_STAGE[:1]
                body = request(name, book, steps_per_year=1) | {"per_trade": False}
                assert ratesmile.risk(body).simulated_greeks.sweeps
    assert len(card.ptx) > 50
    for ptx in card.ptx:
        (tmp_path / "kernel.ptx").write_text(ptx)
        subprocess.run(
            ["ptxas", "--gpu-name=sm_90", "--warning-as-error", "kernel.ptx"], cwd=tmp_path, check=True
        )


@kernel
def fills(rows, table):
    scratch = lane_rows(rows, table.dtype)
    for tile in range(len(table)):
        store(scratch, rows - 1, load(table, (tile, 0)))
        if any_lane(load(scratch, rows - 1) > 0.0):
            store(table, (tile, 0), load(scratch, rows - 1) + 1.0)


def run(function, table, *arguments, runtime=None):
    def work(turn):
        function(*arguments, copy := turn.upload(table))
        return turn.download(copy)

    return find_card().run(work, runtime or Runtime())


@pytest.mark.parametrize("rows", [1, 191, 192, 100_000], ids=["little", "all_shared", "global", "in_waves"])
def test_a_warp_sees_its_whole_tile_and_no_other(gpu, rows):
    table = np.zeros((11, 1, TILE), np.float32)
    table[[2, 9, 10], 0, [0, 37, 63]] = 5.0
    fills(rows, expected := table.copy())
    assert expected.sum() == 15 + 3 * TILE and np.array_equal(run(fills, table, rows), expected)


@kernel
def allocates(table):
    store(table, (0, 0), np.zeros(len(table))[0])


@kernel
def calls_the_c_library(table):
    store(table, (0, 0), math.exp(len(table)))


@kernel
def takes_a_total(table):
    store(table, (0, 0), total(load(table, (0, 0))))


@kernel
def reads_a_lane(table):
    for tile in range(len(table)):
        store(table, (tile, 0), 1.0)
        store(table, (tile, 1), table[tile, 0, 5])


@kernel
def writes_a_number(table):
    for tile in range(len(table)):
        table[tile, 0, 0] = 1.0


@kernel
def leaves_its_scratch(table):
    scratch = lane_rows(2, table.dtype)
    for tile in range(len(table)):
        store(table, (tile, 0), load(scratch, 2))


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (allocates, (NumbaError, RuntimeError), "NRT"),
        (calls_the_c_library, Unportable, "calls llvm.exp"),
        (takes_a_total, NumbaError, "No implementation"),
        (reads_a_lane, DriverError, "another wrote"),
        (writes_a_number, DriverError, "another wrote"),
        (leaves_its_scratch, DriverError, "out of bounds"),
    ],
)
def test_a_kernel_that_a_card_cannot_run_is_caught(gpu, function, error, words):
    with pytest.raises(error, match=words):
        run(function, np.zeros((2, 2, TILE), np.float32))
