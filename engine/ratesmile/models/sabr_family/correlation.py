"""A posted correlation, made fit for both the map and the simulation."""

import numpy as np

from ratesmile.base.arrays import Matrix
from ratesmile.base.notices import Notices
from ratesmile.models.parameter_forms import reduced_loadings, repaired


def usable_correlation(
    posted: Matrix, factors: int | None, field: str, notices: Notices, pointer: str
) -> Matrix:
    """Repaired if need be, and cut to its largest `factors`. `pointer` names the model."""
    matrix = repaired(posted, f"{pointer}/{field}", notices)
    if factors is None or factors >= len(matrix):
        return np.ascontiguousarray(matrix)
    loadings = reduced_loadings(matrix, factors, f"{pointer}/factors")
    return loadings @ loadings.T
