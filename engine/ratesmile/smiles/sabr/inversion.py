"""Fourier integrals of a smooth function that is known at frequencies w0 sinh(k d).

The function is joined up by quintics, and each piece is integrated against exp(i w l) in closed form
(Filon's idea), so that a far strike needs no more frequencies than a near one.
"""

import cmath
import math

import numpy as np

from ratesmile.base.arrays import Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.smiles.sabr.transform import Complexes

# Central differences of the eighth order, for the points 1 to 4 away.
_SLOPE = np.array([4 / 5, -1 / 5, 4 / 105, -1 / 280])
_CURVATURE = np.array([8 / 5, -1 / 5, 8 / 315, -1 / 560])
_TERMS = 12
_SERIES_LIMIT = 0.5  # of w l over half a piece; below it the closed form cancels
# ∫ u^power (i u)^term / term! over [−1, 1]
_MOMENTS = np.array(
    [
        [
            1j**term / math.factorial(term) * 2 / (power + term + 1) * ((power + term + 1) % 2)
            for term in range(_TERMS)
        ]
        for power in range(6)
    ]
)


@kernel
def fourier_integrals(values: Complexes, first: float, spacing: float, logs: Vector) -> tuple[Vector, float]:
    """∫₀^∞ Re[exp(i w l) g(w)] dw for each l in `logs`, and an estimate of the interpolation's error.

    `values` holds g at w = first sinh(k spacing). g(−w) is the conjugate of g(w), and g is 0 past the last.
    """
    integrals = np.zeros(len(logs))
    series = np.empty(_TERMS, np.complex128)
    error = 0.0
    high, right = 0.0, _derivatives(values, 0, first, spacing)
    for piece in range(1, len(values)):
        low, left = high, right
        high, right = first * math.sinh(piece * spacing), _derivatives(values, piece, first, spacing)
        middle, half = (high + low) / 2, (high - low) / 2
        quintic = _quintic(left, right, half)
        error += half * abs(quintic[5]) / 16
        for term in range(_TERMS):
            series[term] = 0
            for power in range(6):
                series[term] += quintic[power] * _MOMENTS[power, term]
        for i, log in enumerate(logs):
            angle = log * half
            if abs(angle) < _SERIES_LIMIT:
                real = imaginary = 0.0
                for term in range(_TERMS - 1, -1, -1):
                    real, imaginary = real * angle + series[term].real, imaginary * angle + series[term].imag
                integral = complex(real, imaginary)
            else:
                integral = _by_parts(quintic, angle)
            integrals[i] += half * (cmath.rect(1.0, log * middle) * integral).real
    return integrals, error + abs(values[-1]) * high


@inline
def _derivatives(values: Complexes, k: int, first: float, spacing: float) -> tuple[complex, complex, complex]:
    """g, g′ and g″ at the k-th frequency."""
    slope = curvature = 0j
    for away in range(1, len(_SLOPE) + 1):
        before = values[k - away] if k >= away else values[away - k].conjugate()
        after = values[k + away] if k + away < len(values) else 0j
        slope += _SLOPE[away - 1] * (after - before)
        curvature += _CURVATURE[away - 1] * (after + before - 2 * values[k])
    stretch = first * spacing * math.cosh(k * spacing)
    return values[k], slope / stretch, (curvature - slope * spacing * math.tanh(k * spacing)) / stretch**2


@inline
def _quintic(left: tuple[complex, ...], right: tuple[complex, ...], half: float) -> tuple[complex, ...]:
    """Hermite's interpolant in u, which runs from −1 to 1 over the piece; the lowest power first."""
    even, odd = (right[0] + left[0]) * 0.5, (right[0] - left[0]) * 0.5
    even_slope, odd_slope = (right[1] - left[1]) * (half / 2), (right[1] + left[1]) * (half / 2)
    even_bend, odd_bend = (right[2] + left[2]) * (half * half / 2), (right[2] - left[2]) * (half * half / 2)
    fourth = (even_bend - even_slope) * 0.125
    second = even_slope * 0.5 - 2 * fourth
    fifth = (odd_bend - 3 * (odd_slope - odd)) * 0.125
    third = (odd_slope - odd) * 0.5 - 2 * fifth
    return even - second - fourth, odd - third - fifth, second, third, fourth, fifth


@inline
def _by_parts(quintic: tuple[complex, ...], angle: float) -> complex:
    """∫ quintic(u) exp(i angle u) du over [−1, 1]."""
    inverse = 1 / angle
    sine, cosine = 2 * math.sin(angle) * inverse, 2 * math.cos(angle) * inverse
    integral, odd = 0j, 0.0
    for power in range(0, 6, 2):
        even = sine - power * inverse * odd
        odd = (power + 1) * inverse * even - cosine
        integral += quintic[power] * even + quintic[power + 1] * complex(0.0, odd)
    return integral
