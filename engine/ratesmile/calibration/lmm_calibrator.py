"""What the SABR, Rebonato and Heston market models share: a decaying correlation, tables and caplets."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from ratesmile.base.arrays import Indices, Matrix
from ratesmile.base.notices import Notices
from ratesmile.calibration.grid_calibrator import GridCalibrator, ModelT
from ratesmile.calibration.local_pricer import reaches
from ratesmile.calibration.targets import Targets
from ratesmile.calibration.unknowns import Shape, Unknown, Values, by_period_and_step
from ratesmile.market.grid import Grid
from ratesmile.models.parameter_forms import decaying_correlation
from ratesmile.models.sabr_family.correlation import usable_correlation

DECAY, LONG_TERM = "correlation/decay", "correlation/long_term"
GREATEST_DECAY = 1.0

_ROOT_WEIGHT = 100.0  # against the smoothing, which only settles the periods that no quote does
_FINE_PERIODS = 16  # on a longer grid, a table is fitted in blocks
_MOST_ROW_BLOCKS, _MOST_STEP_BLOCKS = 32, 16


def decay_unknown(shape: Shape) -> Unknown:
    return Unknown(DECAY, 0.0, GREATEST_DECAY, shape, scale=0.05, smoothing=300.0)


def trial_correlation(decay: float, long_term: float, factors: int | None, grid: Grid) -> Matrix:
    """As the posted model will have it. Any repair is reported once, when that model is resolved."""
    matrix = decaying_correlation(decay, long_term, grid)
    if factors is None and long_term >= 0:
        return matrix
    return usable_correlation(matrix, factors, "correlation", Notices(), "/model")


def shortest_form(values: Matrix) -> Any:
    """As JSON: a table that is constant in time is a list, and a constant list is one number."""
    while np.ndim(values) and not np.ptp(values, axis=-1).any():
        values = values[..., 0]
    return np.asarray(values).tolist()


def posted_correlation(values: Values) -> dict[str, Any]:
    if DECAY not in values:
        return {}
    long_term = {"long_term": values[LONG_TERM].item()} if values[LONG_TERM] else {}
    return {"correlation": {"decay": shortest_form(values[DECAY]), **long_term}}


def merged(shape: Shape, labels: Indices) -> Shape:
    """With one number for all of the entries that share a label."""
    _, firsts, groups = np.unique(labels.ravel()[shape.anchors], return_index=True, return_inverse=True)
    copies = scipy.sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
    pairs = groups[shape.neighbours]
    pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    return Shape(shape.basis @ copies, shape.anchors[firsts], pairs)


def constant_in_time(periods: int, tied: bool) -> Shape:
    """A table [period, step] with one number for each period."""
    return merged(by_period_and_step(periods, tied), np.arange(periods).repeat(periods))


class LmmCalibrator(GridCalibrator[ModelT]):
    freeable = ("shift",)

    def warm_values(self, yesterday: ModelT) -> Values:
        values = super().warm_values(yesterday)
        if self.is_open(DECAY) and DECAY not in values:
            message = "is not carried over, since it is not {decay, long_term}; give it in `model` to keep it"
            self.job.notices.add("ignored_parameter", "/initial/correlation", message)
        return values

    def caplet_targets(self) -> Targets:
        """Caps as they are quoted; else each period's caplet, with a borrowed smile if it has none."""
        cube = self.cube
        if not cube.caps:
            return cube.select(cube.caplets, "filled")
        return cube.select(cube.caplets, interpolate=False) + cube.caps

    def in_blocks(self, unknown: Unknown, targets: Targets) -> Unknown:
        """A long grid's table has far more entries than quotes, so those that no swap parts move as one."""
        periods = self.grid.periods
        if periods <= _FINE_PERIODS or unknown.shape.basis.shape[0] != periods**2:
            return unknown
        firsts, ends, steps = reaches(self.grid, targets)
        rows = _blocks(np.union1d(firsts, ends), _MOST_ROW_BLOCKS, periods)
        columns = _blocks(np.unique(steps), _MOST_STEP_BLOCKS, periods)
        return replace(unknown, shape=merged(unknown.shape, np.add.outer(rows * (periods + 1), columns)))

    def global_unknowns(self, values: Values, tied: bool) -> list[Unknown]:
        return [self.in_blocks(unknown, self.targets) for unknown in super().global_unknowns(values, tied)]

    def match_at_the_money(self, values: Values, level: Unknown, targets: Targets) -> Values:
        """Solve for one level in each period. Beside caps, the levels have other work to do."""
        if targets.is_cap.any() or not (targets := targets.where(targets.at_the_money)):
            return values
        converged, root = self.converged, replace(level, smoothing=0.1, pull=1.0)
        values = self.search(values, [root], self.pricer(targets), _ROOT_WEIGHT)
        self.converged &= converged
        return values


def _blocks(edges: Indices, most: int, periods: int) -> Indices:
    """Each period's block, with no more than `most` of the edges kept."""
    kept = edges[np.linspace(0, len(edges) - 1, min(most, len(edges))).round().astype(np.int64)]
    return kept.searchsorted(np.arange(periods), side="right")
