"""SABR's transform f = E[(F_T / F)^(1/2 + iw)], for any correlation, with a frequency w in each lane.

The lognormal vol v = a F^(−c), c = 1 − beta, diffuses by itself. With x = ln v, f starts at 1 and solves

    f_t = (nu² − 2 rho nu c v + c² v²)/2 f_xx + (nu (rho v − nu)/2 + i w v (rho nu − c v)) f_x
          − (w² + 1/4) v²/2 f

Absorption is v going to infinity, where the last term kills f. The kernel carries the shortfall 1 − f,
which keeps its digits when the variance is tiny. Time is scaled so that the expiry is 1.
"""

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.arrays import Matrix, Reals, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import TILE, Lanes, full, load, store

Complexes = NDArray[np.complex128]
Pair = tuple[Lanes, Lanes]  # real and imaginary parts

# The (3, 4) Padé approximant of exp(A), as four factors (1 − A/zero) / (1 − A/pole). One zero is infinite.
_POLES = np.sort_complex(np.roots([1 / 840, -2 / 105, 1 / 7, -4 / 7, 1]))
_ZEROS = np.sort_complex(np.roots([1 / 210, 1 / 14, 3 / 7, 1]))
_POLE_OVER_ZERO = _POLES * np.array([1 / _ZEROS[1], 1 / _ZEROS[2], 1 / _ZEROS[0], 0])

_PIVOT, _UPPER, _LOWER, _SWEEP, _SHORTFALL, _PARTS = 0, 2, 4, 6, 8, 10  # each a real and an imaginary row


@kernel
def shortfalls(
    logs: Vector, start: int, frequencies: Matrix, c: float, rho: float, nu: float, steps: int, work: Reals
) -> Complexes:
    """1 − f at `logs[start]`, on a grid of ln v whose two ends keep only the killing term.

    `frequencies` has the shape (tiles, TILE), and `work` (nodes, 10, TILE) or longer.
    """
    vols = np.exp(logs)
    result = np.empty(frequencies.size, np.complex128)
    for tile in range(len(frequencies)):
        w = load(frequencies, tile)
        for node in range(len(logs)):
            _put(work, node, _SHORTFALL, (full(0.0, w), full(0.0, w)))
        for factor in range(len(_POLES)):  # the factors commute, so each is factorised once for all steps
            step = 1 / (steps * _POLES[factor])
            _factorise(logs, vols, w, c, rho, nu, step, work)
            for _ in range(steps):
                _advance(vols, w * w + 0.25, step, _POLE_OVER_ZERO[factor], work)
        for lane in range(TILE):
            result[tile * TILE + lane] = complex(
                work[start, _SHORTFALL, lane], work[start, _SHORTFALL + 1, lane]
            )
    return result


@inline
def _factorise(
    logs: Vector, vols: Vector, w: Lanes, c: float, rho: float, nu: float, step: complex, work: Reals
) -> None:
    """The LU factors of the tridiagonal 1 − step A, by central differences."""
    upper = (full(0.0, w), full(0.0, w))
    for node, v in enumerate(vols):
        down = up = down_wave = up_wave = 0.0
        if 0 < node < len(logs) - 1:
            below, above = logs[node] - logs[node - 1], logs[node + 1] - logs[node]
            variance = (nu - rho * c * v) ** 2 + (1 - rho * rho) * (c * v) ** 2
            drift, wave = nu * (rho * v - nu) / 2, v * (rho * nu - c * v)
            to_below, to_above = 1 / (below * (below + above)), 1 / (above * (below + above))
            down, down_wave = (variance - drift * above) * to_below, -wave * above * to_below
            up, up_wave = (variance + drift * below) * to_above, wave * below * to_above
        lower = _scaled(step, (full(down, w), down_wave * w))
        leaving = _scaled(step, (down + up + v * v / 2 * (w * w + 0.25), (down_wave + up_wave) * w))
        fill = _times(lower, upper)
        real, imaginary = 1.0 + leaving[0] - fill[0], leaving[1] - fill[1]
        inverse = 1.0 / (real * real + imaginary * imaginary)
        pivot = (real * inverse, -imaginary * inverse)
        upper = _times(pivot, _scaled(step, (full(up, w), up_wave * w)))
        _put(work, node, _PIVOT, pivot)
        _put(work, node, _UPPER, upper)
        _put(work, node, _LOWER, lower)


@inline
def _advance(vols: Vector, killing: Lanes, step: complex, kept: complex, work: Reals) -> None:
    """Apply one Padé factor: solve, then mix the share `kept` of the old value back in."""
    swept = (full(0.0, killing), full(0.0, killing))
    for node, v in enumerate(vols):
        source = step * (v * v / 2)
        old, carried = _get(work, node, _SHORTFALL), _times(_get(work, node, _LOWER), swept)
        right = (old[0] + carried[0] + source.real * killing, old[1] + carried[1] + source.imag * killing)
        swept = _times(_get(work, node, _PIVOT), right)
        _put(work, node, _SWEEP, swept)
    solved = (full(0.0, killing), full(0.0, killing))
    for node in range(len(vols) - 1, -1, -1):
        swept, carried = _get(work, node, _SWEEP), _times(_get(work, node, _UPPER), solved)
        solved = (swept[0] + carried[0], swept[1] + carried[1])
        old = _get(work, node, _SHORTFALL)
        change = _scaled(kept, (old[0] - solved[0], old[1] - solved[1]))
        _put(work, node, _SHORTFALL, (solved[0] + change[0], solved[1] + change[1]))


@inline
def _times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def _scaled(a: complex, b: Pair) -> Pair:
    return a.real * b[0] - a.imag * b[1], a.real * b[1] + a.imag * b[0]


@inline
def _get(work: Reals, node: int, part: int) -> Pair:
    return load(work, (node, part)), load(work, (node, part + 1))


@inline
def _put(work: Reals, node: int, part: int, value: Pair) -> None:
    store(work, (node, part), value[0])
    store(work, (node, part + 1), value[1])


def work_shape(nodes: int) -> tuple[int, int, int]:
    return nodes, _PARTS, TILE
