"""What every model's strategies share: which parameters are fitted, the search, and its record."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ratesmile.base.arrays import Matrix
from ratesmile.base.errors import FieldError, InvalidInput, invalid
from ratesmile.base.notices import Notices
from ratesmile.base.parameters import declared_at
from ratesmile.base.runtime import Runtime
from ratesmile.base.schema import Schema
from ratesmile.base.validation import validate
from ratesmile.calibration import least_squares
from ratesmile.calibration.quote_pricer import QuotePricer
from ratesmile.calibration.resolved_quotes import ResolvedQuotes
from ratesmile.calibration.targets import Targets
from ratesmile.calibration.unknowns import ParameterVector, Pattern, Unknown, Values, one_number
from ratesmile.market.market import ResolvedMarket
from ratesmile.models.dynamics import Dynamics
from ratesmile.numerics.norms import rms
from ratesmile.pricing.book import Method

_AT_A_BOUND = 2e-3  # of a scale
_NO_LEVERAGE = 1e-3  # bp
_LOW_RATES = 0.005  # under this a usual normal vol is a lognormal one of over 100%
_USUAL_SHIFT = 0.03
_GREATEST_SHIFT = 0.25
_NUMBER, _ANY = one_number(), (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class FitRequest:
    """A calibration's request, resolved."""

    market: ResolvedMarket
    quotes: ResolvedQuotes
    given: Mapping[str, Any]  # the fields of `model` that were posted, with `type`
    strategy: str | None
    free: Sequence[str]
    initial: Any  # yesterday's model, of the same type, or None
    method: Method | None  # by which the vols are fitted and reported
    runtime: Runtime
    notices: Notices


class Fitted(NamedTuple):
    """What a strategy found."""

    values: Values
    targets: Targets  # what the strategy aimed at
    spreads: Targets = Targets(())  # and any CMS spread options, whose vols rest on the fitted model
    cms_places: tuple[int, ...] = ()  # and any CMS quotes, which are fitted as they are quoted


class Calibrator(ABC):
    """Fits one request. A strategy is the method `fit_<name>`, which takes nothing and gives `Fitted`."""

    schema: ClassVar[type[Schema]]
    strategies: ClassVar[tuple[str, ...]]  # the default first
    fitted: ClassVar[tuple[str, ...]]  # the fields that are fitted, or given a default, when left out
    freeable: ClassVar[tuple[str, ...]]  # the optional ones that `free` may name
    pricer_type: ClassVar[type[QuotePricer]] = QuotePricer

    def __init__(self, request: FitRequest) -> None:
        self.request, self.runtime = request, request.runtime
        self.strategy = request.strategy or self.strategies[0]
        self.is_warm = request.initial is not None  # whether it starts from a fit, and not from a guess
        self.converged = True  # whether the last search settled
        self.defaults: dict[str, str] = {}  # for a name in the values, why it was not fitted
        self.known_error = self.last_error = np.inf  # RMSE in bp: of the fit that it refits, and its own
        self.at_bounds: dict[str, str] = {}  # and where it ended on a bound
        self.read: set[int] = set()  # the places of quotes that were interpolated

    @abstractmethod
    def dynamics(self, values: Values) -> Dynamics:
        """The model at these values, with no validation. Any values within their bounds must give one."""

    @abstractmethod
    def posted(self, values: Values) -> dict[str, Any]:
        """Every field that can be fitted or freed, as JSON. Those that were given are then put back."""

    @classmethod
    @abstractmethod
    def vector_of(cls, model: Any, dynamics: Any) -> ParameterVector:
        """A posted model's volatility parameters, for risk. At its `start` it is `dynamics`.

        `pricer_type(targets, runtime).slopes(vector, vector.start)` gives the slopes of quotes in them.
        """

    @classmethod
    def unknown(
        cls, name: str, pattern: Pattern = _NUMBER, within: tuple[float, float] = _ANY, **choices: Any
    ) -> Unknown:
        """The unknown for a field of the model, as the field declares itself. See `Unknown.declared`."""
        return Unknown.declared(name, declared_at(cls.schema, name), within, pattern, **choices)

    def fit(self) -> Fitted:
        """Run the strategy."""
        strategy: Callable[[], Fitted] = getattr(self, f"fit_{self.strategy}")
        return strategy()

    def fields(self, fitted: Fitted) -> dict[str, Any]:
        """The whole model as JSON."""
        found = {name: value for name, value in self.posted(fitted.values).items() if self.is_open(name)}
        return {**self.settled(), **found}

    @abstractmethod
    def settled(self) -> dict[str, Any]:
        """The fields that no search moves."""

    def is_open(self, name: str) -> bool:
        """Whether a field, or a name in the values such as "correlation/decay", is ours to set."""
        field = name.partition("/")[0]
        return field in self.request.free or (field in self.fitted and field not in self.request.given)

    def note_default(self, name: str, why: str) -> None:
        """Record why an open parameter was not fitted. A later search that fits it takes the note back."""
        if self.is_open(name):
            self.defaults[name] = why

    def show_default(self, name: str, values: Values) -> str:
        least, most = float(np.min(values[name])), float(np.max(values[name]))
        return f"{least:.4g}" if most - least < 1e-12 else f"{least:.4g} to {most:.4g}"

    def search(
        self,
        values: Values,
        unknowns: Sequence[Unknown],
        pricer: QuotePricer,
        atm_weight: float,
        build: Callable[[Values], Dynamics] | None = None,
        **options: Any,
    ) -> Values:
        """Fit those of the unknowns that are open to the pricer's targets. See `least_squares.search`."""
        unknowns = [unknown for unknown in unknowns if self.is_open(unknown.name)]
        if not pricer.targets.has_smiles:
            for unknown in unknowns:
                if unknown.needs_smiles:
                    self.note_default(unknown.name, "no quote that is used has a smile")
            unknowns = [unknown for unknown in unknowns if not unknown.needs_smiles]
        if not (unknowns and pricer.targets):
            return values
        parameters = ParameterVector(values, unknowns, build or self.dynamics)
        weights = least_squares.miss_weights(pricer.targets, atm_weight)
        found = least_squares.search(parameters, pricer, weights, known_error=self.known_error, **options)
        self.last_error = rms(found.misses)
        self.converged = found.converged
        moved = parameters.values(found.vector)
        for unknown, part in zip(unknowns, parameters.parts, strict=True):
            self.defaults.pop(unknown.name, None)
            if found.leverage[part].max() < _NO_LEVERAGE:
                moved[unknown.name] = values[unknown.name]
                self.note_default(unknown.name, "no quote that is used depends on it")
            self.note_bounds(unknown, moved[unknown.name])
        return moved

    def note_bounds(self, unknown: Unknown, values: Matrix) -> None:
        self.at_bounds.pop(unknown.name, None)
        entries = unknown.encode(np.ravel(values)[unknown.pattern.anchors].clip(unknown.low, unknown.high))
        found = []
        for side, bound in (("lower", unknown.low), ("upper", unknown.high)):
            near = np.abs(entries - unknown.encode(np.array([bound]))) < _AT_A_BOUND * unknown.scale
            if near.any():
                first = np.unravel_index(unknown.pattern.anchors[np.argmax(near)], np.shape(values))
                where = f", in {near.sum()} place(s) from {list(map(int, first))}" if len(entries) > 1 else ""
                found.append(f"at its {side} bound, {bound:.4g}{where}")
        if found:
            self.at_bounds[unknown.name] = " and ".join(found)

    def starting_shift(self, lowest_forward: float) -> float:
        """The given shift; else 0, unless rates are so low that it needs one, or it is to be fitted."""
        request = self.request
        if "shift" in request.given:
            return float(request.given["shift"])
        usual = max(_USUAL_SHIFT, math.ceil(100 * (0.02 - lowest_forward)) / 100)
        if request.initial is not None and request.initial.shift + lowest_forward >= _LOW_RATES:
            usual = request.initial.shift
        if "shift" in request.free:
            return usual
        if lowest_forward >= _LOW_RATES:
            if request.initial is not None and request.initial.shift:
                message = "is not carried over: give model.shift, or name it in `free`"
                request.notices.add("ignored_parameter", "/initial/shift", message)
            return 0.0
        message = (
            f"was left out, but a forward is as low as {lowest_forward:.4%}, so it is {usual:.4g}; "
            'give your own, or fit it with "free": ["shift"]'
        )
        request.notices.add("default_parameter", "/model/shift", message)
        return usual

    def shift_unknown(self, targets: Targets, shift: float, lowest_forward: float, most: float) -> Unknown:
        """The shift as an unknown, with a floor that keeps every target well above the lowest rate."""
        lowest = min(lowest_forward, float(targets.terms[:2].min()))
        low = min(max(0.1 * (shift + lowest) - lowest, 0.0), shift)
        high = max(min(_GREATEST_SHIFT, most), shift, low + 1e-6)
        return self.unknown("shift", within=(low, high), needs_smiles=True)

    def require(self, targets: Targets) -> Targets:
        """Refuse a request with nothing to fit."""
        if not targets:
            place, reason = min(
                self.request.quotes.reasons.items(), default=(0, "the strategy takes other quotes")
            )
            raise invalid("/quotes", f"no quote can be used. Quote {place}, for one: {reason}")
        return targets

    def validated(self, fields: Mapping[str, Any]) -> Any:
        try:
            return validate(self.schema, fields, self.runtime.limits)
        except InvalidInput as failure:
            errors = tuple(FieldError(f"/model{pointer}", message) for pointer, message in failure.errors)
            raise InvalidInput("; ".join(map(": ".join, errors[:3])), errors) from None
