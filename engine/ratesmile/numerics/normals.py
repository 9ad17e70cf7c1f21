"""Normals for simulation: Sobol points on the leading nodes of Brownian bridges, pseudo-random elsewhere.

A tile's normals have the shape (slots, TILE). Driver d of step k is in slot `offsets[k] + d`, and is a
unit normal whatever the step's length.
"""

import functools
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Reals, Vector
from ratesmile.numerics.clocks import Clock, calendar_clock, write_shares
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import TILE, Lanes, Operand, convert, load, store
from ratesmile.numerics.sobol import MAX_DIMENSIONS, SobolTable, sobol_bits, sobol_table
from ratesmile.numerics.vector_math import aligned_empty, lane_rows, normal_from_bits

_LANE_NUMBERS = np.arange(TILE, dtype=np.uint64).reshape(1, TILE)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


class NormalPlan(NamedTuple):
    offsets: Indices  # (steps + 1,)
    sobol_slots: Indices  # the slot that each Sobol dimension fills
    random_slots: Indices  # the others
    # A bridge splits an interval by rotating its normal, in the slot of its first step, with a fresh one.
    split_slots: Indices  # (splits, 2)
    split_shares: Matrix  # (splits, 2) the square roots of each half's share of the interval
    sobol: SobolTable
    clock: Clock
    clocked_drivers: Indices  # their bridges are on the clock, and are not among the splits above
    clocked_splits: Indices  # (steps − 1, 2) the first step of each half

    @property
    def slots(self) -> int:
        return len(self.sobol_slots) + len(self.random_slots)


def bridge_plan(
    times: Vector, drivers: Indices, importance: Vector, clock: Clock | None = None
) -> NormalPlan:
    """A bridge over `times` (steps + 1,) for each driver.

    `drivers` (steps,) counts those that each step needs, and never rises. `importance` (drivers,) is
    roughly the variance that each explains: the nodes that explain the most get the Sobol points.
    The drivers that last to the end are bridged on the `clock`, but for its own.
    """
    offsets = np.concatenate([[0], np.cumsum(drivers)]).astype(np.int64)
    variances, slots, shares, owners = _bridges(times, offsets, importance)
    leading = np.argsort(-variances, kind="stable")[:MAX_DIMENSIONS]
    is_sobol = np.zeros(offsets[-1], bool)
    is_sobol[leading] = True
    # A driver whose total gets no Sobol point gets none at all, and needs no bridge.
    needed = is_sobol[owners]
    clock = clock or calendar_clock()
    lasting = np.arange(drivers[-1] if len(drivers) and 0 <= clock.driver < drivers[-1] else 0)
    clocked = lasting[is_sobol[lasting] & (lasting != clock.driver)]
    needed &= ~np.isin(owners, clocked)
    splits = np.searchsorted(offsets, slots[owners == 0])
    return NormalPlan(
        offsets,
        leading,
        np.flatnonzero(~is_sobol),
        slots[needed],
        shares[needed],
        sobol_table(),
        clock,
        clocked,
        splits,
    )


def sobol_normals(dimensions: int, points: int, seed: int) -> Reals:
    """Plain scrambled Sobol normals in single precision, shape (points / TILE, dimensions, TILE)."""
    plan = bridge_plan(np.array([0.0, 1.0]), np.array([dimensions]), np.ones(dimensions))
    normals = aligned_empty((points // TILE, dimensions, TILE), np.float32)
    tiles = np.arange(len(normals))
    draw_normals(plan, stream_key(seed, 0), np.zeros_like(tiles), tiles, normals)
    return normals


@functools.lru_cache(maxsize=64)
def stream_key(seed: int, purpose: int) -> np.uint64:
    key: np.uint64 = np.random.SeedSequence([seed, purpose]).generate_state(1, np.uint64)[0]
    return key


@kernel
def _bridges(times: Vector, offsets: Indices, importance: Vector) -> tuple[Vector, Indices, Matrix, Indices]:
    """The variance that each slot explains, and each split's slots, shares and driver."""
    variances = np.zeros(offsets[-1])
    slots, shares = np.empty((offsets[-1], 2), np.int64), np.empty((offsets[-1], 2))
    owners = np.empty(offsets[-1], np.int64)
    splits, steps = 0, len(times) - 1
    for driver in range(offsets[1] if steps else 0):
        while offsets[steps] - offsets[steps - 1] <= driver:
            steps -= 1
        variances[driver] = importance[driver] * times[steps]
        waiting = [(0, steps)]
        while waiting:
            first, last = waiting.pop()
            if last - first < 2:
                continue
            middle = first + 1
            while middle + 1 < last and times[middle] + times[middle + 1] < times[first] + times[last]:
                middle += 1
            whole, left = times[last] - times[first], times[middle] - times[first]
            slots[splits, 0], slots[splits, 1] = offsets[first] + driver, offsets[middle] + driver
            shares[splits, 0], shares[splits, 1] = np.sqrt(left / whole), np.sqrt(1 - left / whole)
            variances[offsets[middle] + driver] = importance[driver] * left * (1 - left / whole)
            owners[splits] = driver
            splits += 1
            waiting.append((first, middle))
            waiting.append((middle, last))
    return variances, slots[:splits], shares[:splits], owners[:splits]


@inline
def _mix(key: np.uint64, counter: int) -> np.uint64:
    """SplitMix64's output number `counter` from the state `key`."""
    z = key + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _MIXERS[0]
    z = (z ^ (z >> np.uint64(27))) * _MIXERS[1]
    return z ^ (z >> np.uint64(31))


@inline
def _mix_lanes(key: np.uint64) -> tuple[Lanes, Lanes]:
    """Both halves of SplitMix64's first TILE outputs."""
    z = (load(_LANE_NUMBERS, 0) + 1) * _GOLDEN + key
    z = (z ^ (z >> 30)) * _MIXERS[0]
    z = (z ^ (z >> 27)) * _MIXERS[1]
    z ^= z >> 31
    return convert(z, np.uint32), convert(z >> 32, np.uint32)


@inline
def _split(normals: Reals, left: int, right: int, left_share: Operand, right_share: Operand) -> None:
    whole, fresh = load(normals, left), load(normals, right)
    store(normals, left, whole * left_share + fresh * right_share)
    store(normals, right, whole * right_share - fresh * left_share)


@kernel
def draw_normals(plan: NormalPlan, key: np.uint64, scramblings: Indices, tiles: Indices, out: Reals) -> None:
    """Fill `out[i]` (slots, TILE) with tile number `tiles[i]` of the scrambling `scramblings[i]`."""
    clock, offsets, splits = plan.clock, plan.offsets, plan.clocked_splits
    states, ticks = lane_rows(clock.memory.shape[2], np.float32), lane_rows(len(clock.terms), np.float32)
    shares = lane_rows(2 * len(clock.terms), np.float32)
    for index in range(len(tiles)):
        normals = out[index]
        scrambling_key, path_key = _mix(key, 2 * scramblings[index]), _mix(key, 2 * scramblings[index] + 1)
        for dimension in range(len(plan.sobol_slots)):
            bits = sobol_bits(plan.sobol, dimension, tiles[index], _mix(scrambling_key, dimension))
            store(normals, plan.sobol_slots[dimension], normal_from_bits(bits))
        a, b = _mix_lanes(_mix(path_key, 2 * tiles[index]))  # a xoshiro128++ state for each path
        c, d = _mix_lanes(_mix(path_key, 2 * tiles[index] + 1))
        for slot in plan.random_slots:
            bits = (((a + d) << 7) | ((a + d) >> 25)) + a
            c, d = c ^ a, d ^ b
            a, b, c, d = a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)
            store(normals, slot, normal_from_bits(bits))
        for split in range(len(plan.split_slots)):
            left, right = plan.split_slots[split, 0], plan.split_slots[split, 1]
            _split(normals, left, right, plan.split_shares[split, 0], plan.split_shares[split, 1])
        if len(plan.clocked_drivers):
            write_shares(clock, offsets, splits, normals, states, ticks, shares)
            for split in range(len(splits)):
                left, right = offsets[splits[split, 0]], offsets[splits[split, 1]]
                left_share, right_share = load(shares, 2 * split), load(shares, 2 * split + 1)
                for driver in plan.clocked_drivers:
                    _split(normals, left + driver, right + driver, left_share, right_share)
