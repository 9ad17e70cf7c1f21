"""Lewis's integral on a whole grid of log strikes by one FFT, then a cubic spline.

The step in u is set by aliasing, the range by the decay of φ, and the padding by the spline's error.
"""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len
from scipy.interpolate import CubicSpline

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.numerics.lanes import TILE
from ratesmile.smiles.heston.transform import HestonPieces, log_transform

MAX_POINTS = 2**20
MAX_SCRATCH_BYTES = 64.0 * MAX_POINTS
_PROBES: Vector = np.geomspace(1.0, 1e7, TILE)
_SPLINE_ERROR = 1 / 300  # of a wave, over the fourth power of its phase across one cell
_MARGIN = 16  # cells on each side of the strikes, over which the spline forgets its ends


def _log_transform(model: HestonPieces, nodes: Vector) -> Matrix:
    """The real and imaginary parts of ln φ, shape (2, nodes)."""
    tiles = np.resize(nodes, (-(-len(nodes) // TILE), TILE))
    parts = np.empty((2, *tiles.shape))
    log_transform(model, tiles, parts[0], parts[1])
    return parts.reshape(2, -1)[:, : len(nodes)]


def fft_values(model: HestonPieces, forward: float, strikes: Vector, tolerance: float) -> Matrix:
    """The time values and their absolute errors, shape (2, strikes): NaN if the grid would be too large.

    The forward and strikes are shifted. `tolerance` is a share of √(f k).
    """
    failed = np.full((2, len(strikes)), math.nan)
    sizes = _log_transform(model, _PROBES)[0]
    if not sizes.any():
        return np.zeros_like(failed)
    moneyness = math.log(forward) - np.log(strikes)
    # The integral is under exp(−|x| / 2), which bounds the images one period away.
    period = 2 * (math.log(2 / tolerance) + float(np.abs(moneyness).max()))
    step = 2 * math.pi / period
    reaches = _PROBES[sizes < np.log(math.pi * tolerance * _PROBES)]
    if not len(reaches) or 2 * reaches[0] / step > MAX_POINTS:
        return failed
    nodes = np.arange(0.0, reaches[0] + step, step)
    size, phase = _log_transform(model, nodes)
    if not (size.max() < 1e-9 and np.isfinite(phase).all()):
        return failed
    heights = np.exp(size) * step / (math.pi * (nodes**2 + 0.25))

    bending = _SPLINE_ERROR * float(heights @ nodes**4)
    points = max(period * (bending / tolerance) ** 0.25, 2 * len(nodes), 8 * _MARGIN)
    if points > MAX_POINTS:
        return failed
    points = next_fast_len(math.ceil(points), real=True)
    grid = irfft(heights * np.exp(1j * phase), points, norm="forward") / 2
    places = moneyness * (points / period)
    cells = np.arange(math.floor(places.min()) - _MARGIN, math.ceil(places.max()) + _MARGIN)
    integrals = CubicSpline(cells, grid[cells % points])(places)
    scale = math.sqrt(forward) * np.sqrt(strikes)
    return np.array([np.minimum(forward, strikes) - scale * integrals, 3 * tolerance * scale])
