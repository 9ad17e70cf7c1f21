"""Lewis's integral by an adaptive Filon rule, whose nodes do not depend on the strikes.

    time value = min(f, k) − √(f k) / π ∫(0..∞) Re[exp(iux) φ(u)] / (u² + 1/4) du        x = ln(f / k)

Panels double in width until φ has died away. On each, φ's own mean frequency is taken out and the rest
is expanded in Legendre polynomials; a panel is halved while its last terms matter. Each polynomial is
then integrated against the wave exactly, so a far strike or a slow decay costs no more nodes.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import TILE, Lanes, full, load, store, where
from ratesmile.numerics.vector_math import exp
from ratesmile.numerics.vector_trig import Complex, sine_versine
from ratesmile.smiles.heston.transform import HestonPieces, has_variance, log_transform

ORDER = 16  # nodes on a panel
MAX_PANELS = 400
_BATCH = TILE // ORDER  # panels evaluated at once
_POWERS = 24  # Taylor terms that give exp(iλt) to rounding where |λ| < _SLOW_WAVE
_SLOW_WAVE = 2.0
_FIRST_EDGE = 0.35  # the poles at ±i/2 set the scale near zero
_ROUNDING = 2e-15

_NODES, _WEIGHTS = legendre.leggauss(ORDER)


def _projection() -> Matrix:
    """From a panel's values to its terms, shape (ORDER, TILE).

    ∫ g(t) exp(iλt) dt over [−1, 1] is Σ iⁿ term[n] jₙ(λ), with the spherical Bessel functions jₙ.
    It is also Σ (iλ)ⁿ term[ORDER + n].
    """
    table = np.zeros((ORDER, TILE))
    table[:, :ORDER] = legendre.legvander(_NODES, ORDER - 1) * (2 * np.arange(ORDER) + 1)
    for power in range(_POWERS):
        table[:, ORDER + power] = _NODES**power / math.factorial(power)
    return np.asarray(table * _WEIGHTS[:, None])


_PROJECTION = _projection()


@inline
def _wave_integral(terms: Matrix, frequency: Lanes) -> Complex:
    """∫ g(t) exp(i frequency t) dt over [−1, 1], from g's terms (real and imaginary, TILE)."""
    zero = full(0.0, frequency)
    slow = (zero, zero)
    for n in range(ORDER + _POWERS - 1, ORDER - 1, -1):
        slow = (terms[0, n] - frequency * slow[1], terms[1, n] + frequency * slow[0])

    # Upwards the recurrence magnifies rounding, but by less than the terms shrink.
    is_slow = abs(frequency) < _SLOW_WAVE
    inverse = 1.0 / where(is_slow, _SLOW_WAVE, frequency)
    sine, versine = sine_versine(frequency)
    before, bessel = (1.0 - versine) * inverse, sine * inverse
    fast, turn = (zero, zero), 1 + 0j
    for n in range(ORDER):
        term = complex(terms[0, n], terms[1, n]) * turn
        fast = (fast[0] + term.real * bessel, fast[1] + term.imag * bessel)
        before, bessel = bessel, (2.0 * n + 1.0) * inverse * bessel - before
        turn *= 1j
    return where(is_slow, slow[0], fast[0]), where(is_slow, slow[1], fast[1])


@inline
def _expand(values: Matrix, first: int, half_width: float, terms: Matrix) -> float:
    """Write the terms of the panel whose values start at `first`. Gives the size of the last two."""
    for part in range(2):
        summed = full(0.0, np.float64)
        for node in range(ORDER):
            summed = summed + values[part, first + node] * load(_PROJECTION, node)
        store(terms, part, summed * half_width)
    last = 0.0
    for n in range(ORDER - 2, ORDER):
        last += abs(terms[0, n]) + abs(terms[1, n])
    return last / (2 * ORDER)  # ∫ Pₙ(t) exp(iλt) dt shrinks with n


@kernel
def integrate(model: HestonPieces, forward: float, strikes: Vector, tolerance: float, out: Matrix) -> None:
    """Write the time values and their absolute errors to `out` (2, strikes): NaN if there is no convergence.

    The forward and strikes are shifted. `tolerance` is for each panel, as a share of √(f k).
    """
    tiles = (len(strikes) + TILE - 1) // TILE
    moneyness, sums = np.zeros((tiles, TILE)), np.zeros((tiles, TILE))
    for i in range(len(strikes)):
        moneyness[i // TILE, i % TILE] = math.log(forward) - math.log(strikes[i])
        out[0, i] = out[1, i] = 0.0
    if not has_variance(model):
        return

    nodes, size, phase = np.empty((1, TILE)), np.empty((1, TILE)), np.empty((1, TILE))
    values, terms = np.empty((2, TILE)), np.empty((2, TILE))
    panels = np.empty((MAX_PANELS + 3 * _BATCH, 3))  # a queue of centres, half widths and frequencies
    done = queued = 0
    edge, tail, error = 0.0, math.inf, _ROUNDING
    while done < queued or tail > tolerance:
        outermost = -1
        while queued < done + _BATCH and tail > tolerance:
            width = max(edge, _FIRST_EDGE)
            panels[queued, 0], panels[queued, 1] = edge + width / 2, width / 2
            edge, outermost, queued = edge + width, queued - done, queued + 1
        count = min(queued - done, _BATCH)
        for lane in range(TILE):
            panel = done + min(lane // ORDER, count - 1)
            nodes[0, lane] = panels[panel, 0] + panels[panel, 1] * _NODES[lane % ORDER]
        log_transform(model, nodes, size, phase)
        sound = queued <= MAX_PANELS
        for slot in range(count):
            first, last = slot * ORDER, slot * ORDER + ORDER - 1
            frequency = (phase[0, last] - phase[0, first]) / (nodes[0, last] - nodes[0, first])
            panels[done + slot, 2] = frequency
            for lane in range(first, last + 1):
                phase[0, lane] -= frequency * nodes[0, lane]
                sound &= size[0, lane] < 1e-9 and abs(phase[0, lane]) < math.inf  # |φ| ≤ 1, and no NaN
            if slot == outermost:
                tail = math.exp(size[0, last]) / (math.pi * edge)
        if not sound:
            error = math.nan
            break
        u = load(nodes, 0)
        height = exp(load(size, 0)) / (math.pi * (u * u + 0.25))
        sine, versine = sine_versine(load(phase, 0))
        store(values, 0, height - height * versine)
        store(values, 1, height * sine)

        for slot in range(count):
            centre, half_width = panels[done + slot, 0], panels[done + slot, 1]
            neglected = _expand(values, slot * ORDER, half_width, terms)
            if neglected > tolerance:
                for side in (-0.5, 0.5):
                    panels[queued, 0], panels[queued, 1] = centre + side * half_width, half_width / 2
                    queued += 1
                continue
            error += neglected
            for tile in range(tiles):
                wave = load(moneyness, tile) + panels[done + slot, 2]
                real, imaginary = _wave_integral(terms, wave * half_width)
                sine, versine = sine_versine(wave * centre)
                store(sums, tile, load(sums, tile) + (real - real * versine - imaginary * sine))
        done += count

    for i in range(len(strikes)):
        scale = math.sqrt(forward) * math.sqrt(strikes[i])
        value = min(forward, strikes[i]) - scale * sums[i // TILE, i % TILE]
        out[0, i] = math.nan if math.isnan(error) else value
        out[1, i] = scale * (error + tail)
