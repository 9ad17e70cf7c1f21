"""Turns sums over paths into controlled means and their standard errors."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Reals, Vector
from ratesmile.simulation.moment_kernel import add_moments
from ratesmile.simulation.paths import SCRAMBLINGS, PathSource
from ratesmile.simulation.sheet import Control

# All paths share a part of a control's rounding, about 6e-8 of its mean, and its slope multiplies that.
# A ridge as wide as this share of the mean keeps the bias under 1e-4 of the payoff's deviation.
_RIDGE = 3e-4
# Of the controls' correlation. In a one-factor model, the slope on a weaker direction multiplies more
# rounding than it removes noise.
_LEAST_EIGENVALUE = 1e-4


def sample_means(samples: Matrix) -> Vector:
    """The means over the last axis, never −0. NumPy's `mean` would cost small requests several times more."""
    if samples.shape[-1] == 1:
        return samples[..., 0] + 0.0
    means: Vector = np.add.reduce(samples, axis=-1) / samples.shape[-1] + 0.0
    return means


def standard_errors(samples: Matrix) -> Vector:
    """The standard error of the mean of the independent estimates along the last axis; 0 for a lone one."""
    count = samples.shape[-1]
    if count == 1:
        return np.zeros(samples.shape[:-1])
    errors: Vector = (samples - samples[..., :1]).std(axis=-1, ddof=1) / np.sqrt(count)
    return errors


@dataclass(frozen=True, eq=False)
class Estimates:
    """What a simulation found for each estimate that its sheet asked for."""

    samples: Matrix  # (estimates, SCRAMBLINGS) independent estimates of each mean; they add and subtract
    carrying_paths: Vector  # (estimates,) how many equal paths would give a payoff's mean and mean square
    control_slopes: Matrix  # (estimates, most controls) the coefficient of each control, then zeros
    paths: int
    steps: int
    # For a reverse sweep, if one simulation gave them all: its paths, the work of one with its payoffs,
    # and where they ran.
    source: PathSource | None = None
    path_work: float = 0.0
    is_on_gpu: bool = False


class Moments(NamedTuple):
    """Sums over paths of the measured columns, less their known means, and of their products in pairs."""

    sums: Matrix  # (SCRAMBLINGS, measured columns)
    products: Vector  # (pairs,)


class _Group(NamedTuple):
    """The estimates with the same number of controls. Along each, the payoff comes first."""

    estimates: Indices  # (members,)
    measured: Indices  # (members, 1 + controls)
    pairs: Indices  # (members, 1 + controls, 1 + controls)


class Measurement:
    """The sums that a sheet's estimates need, each taken once however many estimates share it."""

    def __init__(self, estimates: list[tuple[int, tuple[Control, ...]]], real: Any) -> None:
        measured: dict[Control, int] = {}
        groups: defaultdict[int, dict[int, list[int]]] = defaultdict(dict)
        for number, (column, controls) in enumerate(estimates):
            own = [measured.setdefault(part, len(measured)) for part in (Control(column, 0.0), *controls)]
            groups[len(own)][number] = own
        self._count = len(estimates)
        self.columns = np.array([control.column for control in measured], np.int64)
        self._means = np.array([control.mean for control in measured])
        self.centres = self._means.astype(real).astype(float)  # as the kernel will round them
        places = [np.array(list(members.values()))[:, :, None] for members in groups.values()]
        squares = [np.minimum(own, own.mT) * len(measured) + np.maximum(own, own.mT) for own in places]
        pairs = np.unique(np.concatenate([np.empty(0, np.int64), *(each.ravel() for each in squares)]))
        self.pairs = np.column_stack(np.divmod(pairs, max(len(measured), 1)))
        self._groups = [
            _Group(np.array(list(members)), own[:, :, 0], pairs.searchsorted(square))
            for members, own, square in zip(groups.values(), places, squares, strict=True)
        ]

    @property
    def work(self) -> float:
        """The work of adding one path to the sums."""
        return 0.5 * len(self.columns) + 0.2 * len(self.pairs)

    def zero(self) -> Moments:
        return Moments(np.zeros((SCRAMBLINGS, len(self.columns))), np.zeros(len(self.pairs)))

    def add(self, moments: Moments, scramblings: Indices, table: Reals) -> None:
        add_moments(table, scramblings, self.columns, self.centres, self.pairs, *moments)

    def column_means(self, moments: Moments, paths: int) -> dict[int, Vector]:
        """Each measured column's mean in each scrambling, with no control."""
        means = moments.sums.T * (SCRAMBLINGS / paths) + self.centres[:, None]
        return dict(zip(self.columns.tolist(), means, strict=True))

    def estimates(self, moments: Moments, paths: int, steps: int) -> Estimates:
        """Each payoff less its regression on its controls, with one coefficient for all scramblings."""
        by_scrambling = moments.sums.T * (SCRAMBLINGS / paths)
        misses = by_scrambling - (self._means - self.centres)[:, None]
        samples, carrying = np.empty((self._count, SCRAMBLINGS)), np.empty(self._count)
        every_slope = np.zeros(
            (self._count, max((len(each.measured.T) - 1 for each in self._groups), default=0))
        )
        with np.errstate(all="ignore"):  # a path that overflowed gives NaN, which the caller reports
            for group in self._groups:
                means, products = (
                    by_scrambling.mean(axis=1)[group.measured],
                    moments.products[group.pairs] / paths,
                )
                covariance = products - means[:, :, None] * means[:, None, :]
                slopes = _slopes(covariance, self._means[group.measured[:, 1:]])
                every_slope[group.estimates, : slopes.shape[1]] = slopes
                explained = np.einsum("ec,ecs->es", slopes, misses[group.measured[:, 1:]])
                samples[group.estimates] = misses[group.measured[:, 0]] - explained
                # The squares of tiny payoffs underflow, and then no path counts.
                shares = np.nan_to_num(means[:, 0] ** 2 / products[:, 0, 0], posinf=0.0)
                carrying[group.estimates] = paths * shares
        return Estimates(samples, carrying, every_slope, paths, steps)


def _slopes(covariance: Matrix, control_means: Matrix) -> Matrix:
    if not control_means.size:
        return control_means
    broken = ~np.isfinite(covariance.sum(axis=(1, 2)))
    covariance = np.where(broken[:, None, None], 0.0, covariance)
    variances = np.einsum("eii->ei", covariance)[:, 1:]  # a view
    variances[:] = np.maximum(variances, 0.0) + (_RIDGE * control_means) ** 2
    scales = 1 / np.sqrt(np.where(variances > 0, variances, np.inf))
    correlation = covariance[:, 1:, 1:] * scales[:, :, None] * scales[:, None, :]
    values, vectors = np.linalg.eigh(correlation)
    # A weak direction fades out. Cut off at once, it would make a price jump under a small bump.
    least = np.maximum(_LEAST_EIGENVALUE * values[:, -1:], 1e-300)
    fading = np.clip(2 * values / least - 1, 0.0, 1.0)
    inverse = (vectors * (fading / np.maximum(values, least / 2))[:, None, :]) @ vectors.transpose(0, 2, 1)
    slopes = scales * np.einsum("eij,ej->ei", inverse, scales * covariance[:, 0, 1:])
    return np.where(broken[:, None], np.nan, slopes)
