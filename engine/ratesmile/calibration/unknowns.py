"""A model's parameters as one vector that a search or a bump can move, and back to a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from ratesmile.base.arrays import Indices, Matrix, Vector
from ratesmile.models.dynamics import Dynamics

# Parameters as arrays, by their place in the posted model: "alpha", "correlation/decay". A number is 0-d.
Values: TypeAlias = dict[str, Matrix]


class Shape(NamedTuple):
    """How an array, flattened, follows from the few numbers that are fitted."""

    basis: scipy.sparse.csr_array  # (entries, numbers)
    anchors: Indices  # (numbers,) an entry that equals each number
    neighbours: Indices  # (pairs, 2) the numbers that should be alike


def _copies(sources: Indices, neighbours: Sequence[tuple[int, int]]) -> Shape:
    """Each entry copies the entry `sources` names. Neighbours are entries too."""
    anchors, numbers = np.unique(sources, return_inverse=True)
    basis = scipy.sparse.csr_array((np.ones(len(sources)), (np.arange(len(sources)), numbers)))
    pairs = numbers[np.array(neighbours, np.int64).reshape(-1, 2)]
    return Shape(basis, anchors, np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0))


def one_number(entries: int = 1) -> Shape:
    """A number, or an array that holds the same one everywhere."""
    return _copies(np.full(entries, entries - 1), [])


def by_period(periods: int, tied: bool = False) -> Shape:
    """If `tied`, the first period copies the second."""
    sources = np.arange(periods).clip(int(tied and periods > 1))
    return _copies(sources, [(period - 1, period) for period in range(1, periods)])


def by_period_and_step(periods: int, tied: bool = False) -> Shape:
    """A table [period, step]. If `tied`, a running period keeps its last value, and row 0 copies row 1."""
    lag = int(tied and periods > 1)
    rows = np.arange(periods).clip(lag)[:, None]
    sources = rows * periods + np.minimum(np.arange(periods), rows - lag)
    entries = [(row, step) for row in range(lag, periods) for step in range(row + 1 - lag)]
    along = [(row * periods + step - 1, row * periods + step) for row, step in entries if step]
    down = [((row - 1) * periods + step, row * periods + step) for row, step in entries if step < row - lag]
    return _copies(sources.ravel(), along + down)


def through_knots(times: Vector, knots: Indices) -> Shape:
    """Linear in `times` between the rising entries `knots`, and flat outside them."""
    basis = np.array([np.interp(times, times[knots], unit) for unit in np.eye(len(knots))]).T
    return Shape(scipy.sparse.csr_array(basis), knots, by_period(len(knots)).neighbours)


@dataclass(frozen=True, eq=False)
class Unknown:
    """One array of `Values` to fit. With `log`, the search, the scale and the penalties see its log."""

    name: str
    low: float
    high: float
    shape: Shape = field(default_factory=one_number)
    log: bool = False
    scale: float = 1.0  # a large move
    smoothing: float = 30.0  # a unit step between neighbours counts as a miss of this many bp
    pull: float = 0.1  # and a move of one `scale` from the start, of this many
    needs_smiles: bool = False  # at-the-money quotes alone cannot determine it

    def encode(self, values: Vector) -> Vector:
        return np.log(values) if self.log else values


class ParameterVector:
    """`start` stands for `values`, as nearly as the unknowns' shapes and bounds allow."""

    def __init__(
        self, values: Values, unknowns: Sequence[Unknown], build: Callable[[Values], Dynamics]
    ) -> None:
        self.unknowns, self._values, self._build = unknowns, values, build
        counts = [len(unknown.shape.anchors) for unknown in unknowns]
        ends = np.cumsum(counts, dtype=int).tolist()
        self.parts = [slice(end - count, end) for end, count in zip(ends, counts, strict=True)]
        limits = [(*each.encode(np.array([each.low, each.high], float)), each.scale) for each in unknowns]
        self.low, self.high, self.scales = np.repeat(np.reshape(limits, (-1, 3)), counts, axis=0).T
        starts = [
            each.encode(np.ravel(values[each.name])[each.shape.anchors].clip(each.low, each.high))
            for each in unknowns
        ]
        self.start: Vector = np.concatenate([np.empty(0), *starts])

    def __len__(self) -> int:
        return len(self.start)

    def values(self, vector: Vector) -> Values:
        values = dict(self._values)
        for unknown, part in zip(self.unknowns, self.parts, strict=True):
            entries = unknown.shape.basis @ vector[part]
            entries = (np.exp(entries) if unknown.log else entries).clip(unknown.low, unknown.high)
            values[unknown.name] = entries.reshape(np.shape(values[unknown.name]))
        return values

    def dynamics(self, vector: Vector) -> Dynamics:
        return self._build(self.values(vector))

    def penalty(self) -> tuple[Matrix, Vector]:
        """A matrix and an offset: `matrix @ vector − offset` counts as misses, in bp."""
        pairs = [
            each.shape.neighbours + part.start for each, part in zip(self.unknowns, self.parts, strict=True)
        ]
        smoothing = np.repeat([each.smoothing for each in self.unknowns], [len(each) for each in pairs])
        steps = np.zeros((len(smoothing), len(self)))
        for sign, numbers in zip((-1, 1), np.concatenate(pairs).T, strict=True):
            steps[np.arange(len(steps)), numbers] = sign * smoothing
        counts = [part.stop - part.start for part in self.parts]
        pulls = np.repeat([each.pull for each in self.unknowns], counts) / self.scales
        return np.vstack([steps, np.diag(pulls)]), np.concatenate([np.zeros(len(steps)), pulls * self.start])


def spanning(unknown: Unknown, values: Values) -> Unknown:
    """With its bounds widened to hold its values, so that a vector starts exactly on a posted model."""
    least, most = float(np.min(values[unknown.name])), float(np.max(values[unknown.name]))
    if unknown.log and least <= 0:  # it has no logarithm, so it moves by amounts of its usual size
        scale = most or float(np.sqrt(unknown.low * unknown.high))
        unknown = replace(unknown, log=False, scale=scale, smoothing=unknown.smoothing / scale)
    return replace(unknown, low=min(unknown.low, least), high=max(unknown.high, most))
