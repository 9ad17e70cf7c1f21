"""The step-mean scheme for Y(t) = ∫ (t − s)^(H − ½) dZ(s), shared with the full model.

Each step takes its volatility from the mean of Y over the step, given all the steps' normals up to
and including its own. That has far less bias than Y at the step's start.
"""

import numpy as np

from ratesmile.base.arrays import Vector


def log_variance_growth(hurst: float, kappa: float, times: Vector) -> Vector:
    """log(E V / (E √V)²): how far the forward variance lies above the squared expected volatility."""
    return np.asarray(kappa**2 * times ** (2 * hurst) / (8 * hurst))


def double_integral(hurst: float, spans: Vector) -> Vector:
    """The kernel, integrated twice from 0. Its second differences are the steps' weights."""
    return np.asarray(np.maximum(spans, 0.0) ** (hurst + 1.5) / ((hurst + 0.5) * (hurst + 1.5)))


def unit_weights(hurst: float, steps: int) -> Vector:
    """On steps of length 1, the weight in a step's mean Y of the normal 0, 1, 2, … steps back."""
    return np.diff(double_integral(hurst, np.arange(-1.0, steps + 1)), 2)
