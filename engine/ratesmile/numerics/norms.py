"""The size of a vector of errors."""

import numpy as np

from ratesmile.base.arrays import Vector


def rms(errors: Vector) -> float:
    return float(np.sqrt(np.mean(errors**2)))
