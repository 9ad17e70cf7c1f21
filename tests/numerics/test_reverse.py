"""The generator of reverse sweeps, on small kernels that use all of its language."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest

from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import (
    TILE,
    any_lane,
    full,
    load,
    maximum,
    minimum,
    polynomial,
    reinterpret,
    sqrt,
    store,
    where,
)
from ratesmile.numerics.reverse.generated import Call, ReverseSweep, Tape, TapeTooShort
from ratesmile.numerics.reverse.tracing import Irreversible
from ratesmile.numerics.vector_math import exp, inverse_sqrt, lane_rows, log, scaled_normal_tail
from ratesmile.simulation.moment_kernel import add_moments


class Numbers(NamedTuple):
    scale: float
    weights: np.ndarray
    counts: np.ndarray


@inline
def _bent(x, scale):
    y = sqrt(x * x + 1.0) / exp(0.1 * x) + scaled_normal_tail(abs(x)) - polynomial(x, (0.1, -0.2, 0.3))
    y += inverse_sqrt(2.0 + x * x) - 0.5
    if any_lane(x > 0.5):
        return where(x > 0.5, log(x) * max(scale, 0.1), y)  # the side that is dropped takes logs of negatives
    return minimum(maximum(y, -1.0), 2.0 * min(abs(scale), 5.0))


@kernel
def everything(numbers, table):
    """Reads column 0, overwrites column 1 and writes column 2."""
    scale, weights, counts = numbers
    state, doubled = lane_rows(weights.shape[1], table.dtype), 2.0 * scale
    for tile in range(len(table)):
        paths, carried = table[tile], full(doubled, table.dtype)
        for row in range(len(state)):
            store(state, row, load(paths, 0) * weights[0, row])
        for step in range(len(weights)):
            for row in range(len(state) - 1, -1, -1):
                own = weights[step, row:]
                store(state, row, _bent(load(state, row) * own[0] - 0.1 * carried, scale))
            for outer in range(counts[step]):
                for row in range(outer + 1):
                    carried += -0.2 * load(state, row) * (weights[step, row] if row else scale)
            store(paths, 1, carried)
            store(paths, 1, load(paths, 1) * load(paths, 1))
        store(paths, 2, carried + load(paths, 1))


def example(checkpoint=None, turns=1):
    generator = np.random.default_rng(1)
    numbers = Numbers(0.7, generator.uniform(0.5, 1.0, (4, 3)), np.array([2, 0, 3, 1]))
    return Call(everything, (numbers,), ("numbers",), checkpoint, turns), generator.normal(size=(2, 3, TILE))


@pytest.mark.slow
@pytest.mark.parametrize(("checkpoint", "turns"), [(None, 1), ("step", 1), ("step", 3)])
def test_the_adjoints_are_the_slopes_that_tiny_bumps_find(checkpoint, turns):
    call, table = example(checkpoint, turns)
    (numbers,), seeds, step = call.arguments, np.zeros_like(table), 1e-7
    seeds[:, 2] = np.random.default_rng(2).normal(size=(2, TILE))

    def slope(moved):
        values = []
        for own, start in (moved(step), moved(-step)):
            everything(own, written := start.copy())
            values.append((written * seeds)[:, 2])
        return (values[0] - values[1]) / (2 * step)

    def swept(rows):
        sweep, written, adjoints, tape = (
            ReverseSweep(call, table),
            table.copy(),
            seeds.copy(),
            Tape(rows, float),
        )
        sweep.forward(call, written, tape)
        sweep.reverse(call, written, adjoints, tape)
        return sweep, adjoints

    with pytest.raises(TapeTooShort):
        swept(30)
    sweep, adjoints = swept(2000)
    by_weights = [
        slope(lambda by, unit=unit: (numbers._replace(weights=numbers.weights + by * unit), table)).sum()
        for unit in np.eye(12).reshape(12, 4, 3)
    ]
    by_scale = slope(lambda by: (numbers._replace(scale=numbers.scale + by), table)).sum()
    assert sweep.adjoints()["numbers.weights"] == pytest.approx(by_weights, rel=1e-5, abs=1e-6)
    assert sweep.adjoints()["numbers.scale"] == pytest.approx([by_scale], rel=1e-5)
    assert adjoints[:, 0] == pytest.approx(slope(lambda by: (numbers, table + by)), rel=1e-4, abs=1e-6)
    assert not adjoints[:, 1:].any()


@kernel
def _chooses(numbers, table):
    """The side that is not chosen would read past the table's last column."""
    for tile in range(len(table)):
        column = numbers.counts[2]
        x = load(table, (tile, column)) if column < table.shape[1] else load(table, (tile, 0))
        store(table, (tile, 1), x * (numbers.weights[0, 1] if column < table.shape[1] else numbers.scale))


def test_the_side_of_a_choice_that_is_not_taken_touches_no_memory():
    call, table = example()
    call, table = call._replace(kernel=_chooses), table[:1].copy()
    memory = np.full((2, 3, TILE), -0.0)  # adding even 0 to one of these would clear its sign
    memory[0, 1] = 1.0
    sweep, tape = ReverseSweep(call, table), Tape(100, float)
    sweep.forward(call, table, tape)
    sweep.reverse(call, table, memory[:1], tape)
    assert np.signbit(memory[1]).all()
    assert (memory[0, 0] == 0.7).all() and not sweep.adjoints()["numbers.weights"].any()
    assert sweep.adjoints()["numbers.scale"] == pytest.approx([table[0, 0].sum()])


@kernel
def _loops_while(numbers, table):
    for tile in range(len(table)):
        while any_lane(load(table, (tile, 0)) > 1.0):
            store(table, (tile, 0), 0.0)


@kernel
def _takes_a_shortcut(numbers, table):
    for tile in range(len(table)):
        if numbers.scale != 0:
            store(table, (tile, 1), load(table, (tile, 0)) * numbers.scale)


@kernel
def _tests_a_number(numbers, table):
    for tile in range(len(table)):
        store(table, (tile, 1), load(table, (tile, 0)) * (numbers.scale if numbers.scale else 1.0))


@kernel
def _carries_a_scalar(numbers, table):
    for tile in range(len(table)):
        product = 1.0
        for step in range(3):
            product *= numbers.scale
            store(table, (tile, step), product)


@kernel
def _strides_by_two(numbers, table):
    for tile in range(len(table)):
        for step in range(0, 3, 2):
            store(table, (tile, step), numbers.scale)


@kernel
def _shares_between_tiles(numbers, table):
    running = full(0.0, table.dtype)
    for tile in range(len(table)):
        running += load(table, (tile, 0))
        store(table, (tile, 1), running)


@kernel
def _reads_bits(numbers, table):
    for tile in range(len(table)):
        store(table, (tile, 1), reinterpret(load(table, (tile, 0)), table.dtype))


@kernel
def _takes_a_power(numbers, table):
    for tile in range(len(table)):
        store(table, (tile, 1), numbers.scale**2)


@kernel
def _reads_one_lane(numbers, table):
    for tile in range(len(table)):
        store(table, (tile, 1), table[tile, 0, 0])


@kernel
def _writes_an_input(numbers, table):
    for tile in range(len(table)):
        numbers.weights[0, 0] = tile


@pytest.mark.parametrize(
    ("refused", "reason"),
    [
        (_loops_while, "`while .* has no reverse"),
        (_takes_a_shortcut, "could hide a slope"),
        (_tests_a_number, "must be a scalar that does not vary"),
        (_carries_a_scalar, "`product` is set in a loop"),
        (_strides_by_two, "stride of 1"),
        (_shares_between_tiles, "carries nothing"),
        (_reads_bits, "`reinterpret` has no derivative rule"),
        (_takes_a_power, r"`\*\*` has no derivative rule"),
        (_reads_one_lane, "read only by `load`"),
        (_writes_an_input, "cannot be assigned to"),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_a_kernel_that_cannot_be_reversed_is_refused_by_name_with_the_reason(refused, reason):
    call, table = example()
    with pytest.raises(Irreversible, match=f"{refused.__name__}.*{reason}"):
        ReverseSweep(call._replace(kernel=refused), table)


def test_a_call_travels_with_its_kernel_by_name():
    sent = pickle.dumps(call := Call(add_moments, (1,), ("x",), "step"))
    assert len(sent) < 300
    assert pickle.loads(sent) == call
