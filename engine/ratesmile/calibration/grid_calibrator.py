"""What the term-structure models share: the grid, the cube on it, a warm start and `global`."""

import copy
from abc import abstractmethod
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ratesmile.base.arrays import Matrix
from ratesmile.base.errors import invalid
from ratesmile.base.notices import Notices
from ratesmile.calibration.calibrator import Calibrator, FitRequest, Fitted
from ratesmile.calibration.quote_cube import QuoteCube
from ratesmile.calibration.quote_pricer import QuotePricer
from ratesmile.calibration.spreads import SpreadPricer, usable_spreads
from ratesmile.calibration.targets import Targets
from ratesmile.calibration.unknowns import ParameterVector, Unknown, Values, spanning
from ratesmile.market.grid import Grid
from ratesmile.models.dynamics import TermStructure
from ratesmile.models.grid_forms import resolve_grid
from ratesmile.smiles.single_rate import Precision

ModelT = TypeVar("ModelT", bound=TermStructure)

GLOBAL_ATM_WEIGHT = 3.0
LONG_GRID = 12.0  # years: on a shorter one, real fits simulate to within 1 bp of their approximations

_WARM_PULL = 10.0  # keeps the parameters from drifting, day by day, along a valley of equally good fits


class GridCalibrator(Calibrator, Generic[ModelT]):
    """Fits a model with a grid.

    `model` is the request's model, completed by `placeholders`, and `template` is that model resolved.
    `start` holds its values, with those that are open taken from `initial` if there is one.
    """

    def __init__(self, request: FitRequest) -> None:
        super().__init__(request)
        market, quotes, limits = request.market, request.quotes, request.runtime.limits
        self.grid = resolve_grid(request.given["grid"], market, limits, request.notices, "/model/grid")
        if self.grid.periods < 2:
            raise invalid("/model/grid", "needs at least two periods, since the first rate has fixed")
        self._shift = {}
        if "shift" in self.schema.model_fields:
            shift = self.starting_shift(float(self.grid.forwards.min()))
            self._shift = {"shift": shift} if shift else {}
        self.model = self.validated({**self.placeholders(), **self.settled()})
        self.template: ModelT = self.model.resolve(market, request.runtime, Notices(), "/model")
        self.grid = self.template.grid
        if request.method and request.method.type == "approximation":
            self.template.smile_type.choose_formula(request.method)  # refuse it before the search

        quotes.rule_out_below(self.template.lowest_rate())
        known = quotes.usable
        quotes.rule_out_past(self.grid)
        self.targets = self.require(quotes.usable)  # all that can be fitted
        self.cube = QuoteCube(known, self.targets, self.grid, self.template.lowest_rate())
        self.read, self.is_refit = self.cube.read, False
        self.spreads = usable_spreads(request, self.template) if self.strategy == "global" else Targets(())
        self.start = self.values_of(self.model, self.template)
        if request.initial is not None:
            self.start |= self.warm_values(
                request.initial.resolve(market, request.runtime, Notices(), "/initial")
            )

    @abstractmethod
    def placeholders(self) -> dict[str, Any]:
        """The `fitted` fields as JSON, at their defaults or first guesses. They must suit any given ones."""

    @classmethod
    @abstractmethod
    def values_of(cls, model: Any, dynamics: ModelT) -> Values:
        """The values of a posted model and its resolved form, with its `shift` if it has one."""

    @classmethod
    @abstractmethod
    def build(cls, model: Any, template: ModelT, values: Values) -> ModelT:
        """The template with other values. It must undo `values_of`."""

    @classmethod
    @abstractmethod
    def unknowns(cls, grid: Grid, values: Values, tied: bool) -> list[Unknown]:
        """What `global` fits, but for the shift, and what risk moves. See `is_tied`."""

    def settled(self) -> dict[str, Any]:
        return {**self.request.given, **self._shift}

    def dynamics(self, values: Values) -> ModelT:
        return self.build(self.model, self.template, values)

    @classmethod
    def vector_of(cls, model: Any, dynamics: ModelT) -> ParameterVector:
        """All but the vols are held as in a warm start, or one that the quotes hardly see would swing."""
        values = cls.values_of(model, dynamics)
        vols, *others = cls.unknowns(dynamics.grid, values, False)
        unknowns = [spanning(unknown, values) for unknown in (vols, *map(_held_near, others))]
        return ParameterVector(values, unknowns, lambda moved: cls.build(model, dynamics, moved))

    def warm_values(self, yesterday: ModelT) -> Values:
        """The open values of `initial`, moved to today's grid."""
        before, after = yesterday.grid.times[:-1], self.grid.times[:-1]

        def moved(values: Matrix) -> Matrix:
            for axis, size in enumerate(np.shape(values)):
                if size == len(before):
                    values = np.apply_along_axis(lambda line: np.interp(after, before, line), axis, values)
            return values

        found = self.values_of(self.request.initial, yesterday)
        return {
            name: moved(values)
            for name, values in found.items()
            if self.is_open(name)
            and name != "shift"
            and np.shape(moved(values)) == np.shape(self.start.get(name, []))
        }

    def is_tied(self, targets: Targets) -> bool:
        """Whether no target starts inside a period. Then the first, and each running one, goes unseen."""
        return all(self.cube.span_of(fixing) for fixing in targets.options.fixings)

    def pricer(
        self, targets: Targets, spreads: Targets | None = None, precision: Precision = "standard"
    ) -> QuotePricer:
        if spreads:
            return SpreadPricer(targets, spreads, self.request, precision)
        return QuotePricer(targets, self.runtime, precision)

    def refitted(self, values: Values, aims: Targets) -> tuple[Self, Fitted]:
        """Run the strategy again from `values`, in a copy whose `targets` and then `spreads` are `aims`."""
        other, count = copy.copy(self), len(self.targets)
        other.targets, other.spreads = Targets(aims.rows[:count]), Targets(aims.rows[count:])
        beyond = self.cube.known.where(~np.isin(self.cube.known.places, aims.places))
        other.cube = QuoteCube(other.targets + beyond, other.targets, self.grid, self.template.lowest_rate())
        other.read, other.defaults, other.at_bounds = (
            other.cube.read,
            dict(self.defaults),
            dict(self.at_bounds),
        )
        other.start, other.is_warm, other.is_refit = values, True, True
        other.known_error = self.last_error
        other.request = replace(self.request, notices=Notices())  # the first run has said it all
        fitted = other.fit()
        other.request = self.request
        return other, fitted

    def free_shift(self, targets: Targets, values: Values) -> list[Unknown]:
        """The shift, to add to a search's unknowns, if `free` names it."""
        if "shift" not in self.request.free:
            return []
        lowest, most = float(self.grid.forwards.min()), 0.5 / float(self.grid.accruals.max())
        return [self.shift_unknown(targets, float(values["shift"]), lowest, most)]

    def global_start(self) -> Values:
        """The paper's fit, or else yesterday's model."""
        if self.is_warm:
            return self.start
        fitted: Fitted = getattr(self, f"fit_{self.strategies[0]}")()
        return fitted.values

    def global_unknowns(self, values: Values, tied: bool) -> list[Unknown]:
        return self.unknowns(self.grid, values, tied) + self.free_shift(self.targets, values)

    def search_all(self, values: Values, precision: Precision = "standard", **options: Any) -> Values:
        """One search over all the quotes, which leaves none to interpolate."""
        self.read.clear()
        unknowns = self.global_unknowns(values, self.is_tied(self.targets))
        if self.is_warm:
            unknowns = [_held_near(unknown) for unknown in unknowns]
        pricer = self.pricer(self.targets, self.spreads, precision)
        return self.search(values, unknowns, pricer, GLOBAL_ATM_WEIGHT, **options)

    def fit_global(self) -> Fitted:
        return Fitted(self.search_all(self.global_start(), refit=True), self.targets, self.spreads)


def _held_near(unknown: Unknown) -> Unknown:
    return replace(unknown, pull=max(unknown.pull, _WARM_PULL))
