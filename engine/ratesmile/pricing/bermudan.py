"""Bermudan swaptions, and what they share with every trade that can be called."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.errors import Unpriceable
from ratesmile.market.swaps import Fixing
from ratesmile.models.dynamics import Dynamics
from ratesmile.payoffs.flows import Exercise, Right
from ratesmile.payoffs.observations import legs_at
from ratesmile.payoffs.program import Estimands
from ratesmile.payoffs.vanilla import CALL, PUT, option_value
from ratesmile.pricing.european_gaps import European, check_europeans, checked_places
from ratesmile.pricing.exercise import direct
from ratesmile.pricing.exercise.problem import DecisionDate, StoppingProblem
from ratesmile.pricing.exercise.stage import RightEstimates, declare_right, declare_stops
from ratesmile.pricing.pricer import Context, ContractT, Pricer
from ratesmile.products.bermudan import BermudanContract
from ratesmile.simulation.estimates import Estimates, standard_errors
from ratesmile.simulation.sheet import Sheet
from ratesmile.smiles.single_rate import Approximation

_FEWEST_PATHS = 20
_WIDE_GAP = 0.03  # of the value of the right
_LEAST_GAP = 1e-5  # of the annuity
_STATE = np.array([[1.0, 0.0], [1.0, -1.0]])  # the rate on offer, and its excess over the next date's


class Outcome(NamedTuple):
    bounds: Matrix  # (2, samples) the price by the rule, and with the right at its upper bound
    probabilities: Vector  # (dates,)


def not_negative(samples: Vector) -> Vector:
    """On a handful of paths the controls can push an option below zero."""
    return samples - min(float(samples.mean()), 0.0)


def by_date(values: Sequence[float] | Vector, exercises: Sequence[Exercise], dates: int) -> Vector:
    spread = np.zeros(dates)
    spread[[each.number for each in exercises]] = values
    return spread


class EntryRight:
    """The right to enter one of several swaps, on a sheet. There must be at least one."""

    def __init__(self, sheet: Sheet, right: Right, context: Context) -> None:
        self.exercises, self.choices = right.exercises, right.choices
        self.strike, self.sign = right.strike, right.holder * right.sign
        sheet.expiries.update(each.time for each in self.exercises if each.time > 0)
        values = [context.market.value(each.swap) for each in self.exercises]
        self._swaps = np.array([annuity * (forward - self.strike) for forward, annuity in values])
        self._sides = context.simulated_sides(
            right, np.array([each.forward - self.strike for each in values])
        )
        estimands = context.compiled((right, self._sides.tobytes()), self._time_value_estimands)
        self._time_values = estimands.declare(sheet)
        self._last_legs = estimands.program.declare(sheet)[-2:]
        self.right = self._direct(sheet, context) or declare_right(
            sheet, self._problem(sheet), context.runtime
        )

    def _time_value_estimands(self) -> Estimands:
        """For each date, the option that is out of the money. With the legs as controls, parity is exact."""
        every_legs = [legs_at(Fixing(each.swap, each.time)) for each in self.exercises]
        sides = [CALL if side > 0 else PUT for side in self._sides.tolist()]
        return Estimands(
            [
                (option_value(legs, self.strike, side), legs)
                for legs, side in zip(every_legs, sides, strict=True)
            ]
        )

    def europeans(self, estimates: Estimates) -> Matrix:
        """Shape (exercises, samples)."""
        options = np.array([not_negative(samples) for samples in estimates.samples[self._time_values]])
        return np.asarray(options + (self.sign * self._swaps * (self._sides != self.sign))[:, None])

    def checked_europeans(self) -> list[European]:
        """The few Europeans that are compared with their approximations."""
        fixings = {
            place: Fixing(self.exercises[place].swap, self.exercises[place].time)
            for place in checked_places(self.exercises)
        }
        return [
            European(fixing, self.strike, self._sides.item(place), self._time_values[place])
            for place, fixing in fixings.items()
        ]

    def read(self, estimates: Estimates, dates: int) -> Outcome:
        if len(self.choices) == 1:
            bounds = self.europeans(estimates)[[-1, -1]]
        else:
            bounds = np.array([not_negative(samples) for samples in self.right.bounds(estimates)])
        return Outcome(bounds, by_date(self.right.probabilities(estimates), self.choices, dates))

    def _problem(self, sheet: Sheet) -> StoppingProblem:
        grid, strikes = sheet.grid, (self.strike, self.strike)
        rates = [grid.swap_rate(choice.swap) for choice in self.choices]
        nodes = [
            DecisionDate(
                choice.time, True, (rate, following), strikes, grid.bond_weights(choice.swap.start.time)
            )
            for choice, rate, following in zip(self.choices, rates, [*rates[1:], rates[-1]], strict=True)
        ]
        longest = self.choices[0].swap
        return StoppingProblem(grid, nodes, self.sign, _STATE, longest.last_payment, longest.largest_notional)

    def _direct(self, sheet: Sheet, context: Context) -> RightEstimates | None:
        first, last, terms = self.choices[0], self.choices[-1], (self.strike, self.sign)
        if len(self.choices) == 1:
            value, stop = self._time_values[-1], direct.declare_last_stop(sheet, self._last_legs, *terms, 0)
        else:
            if len(self.choices) > 2 or not first.time > 0:
                return None
            model = context.model.term_structure()
            european = model.state_european(first.time, last.time, sheet.grid.swap_rate(last.swap))
            if european is None:
                return None
            context.runtime.charge(direct.TABLE_WORK, pointer="/instruments")
            if (table := direct.tabulate(european)) is None:
                return None
            stop = direct.declare_last_stop(sheet, self._last_legs, *terms, 1)
            swaps = [sheet.grid.swap_rate(each.swap) for each in self.choices]
            state = sheet.state(first.time, european.period)
            value = direct.declare_canary(
                sheet, first.time, swaps, state, stop, (*terms, european.reach, table)
            )
        stops = declare_stops(sheet, stop, len(self.choices), last.time, last.swap.last_payment)
        return RightEstimates(value, value, *stops)


class CallablePricer(Pricer[ContractT]):
    """Only a simulation can price these."""

    @classmethod
    def simulates_by_default(cls, contract: ContractT, model: Dynamics) -> bool:
        return model.can_simulate

    def approximate(self, method: Approximation) -> Matrix:
        message = "this instrument has no approximation; use the method monte_carlo, and a model with a grid"
        self.failures = dict.fromkeys(range(len(self.contracts)), Unpriceable(message))
        return np.zeros((len(self.contracts), 1))

    def declare(self, sheet: Sheet) -> None:
        self._shows_upper_bound = sheet.shows_upper_bound
        self.declare_contracts(sheet)

    def read(self, estimates: Estimates) -> Matrix:
        self.estimates = estimates
        with np.errstate(all="ignore"):  # the book reports a price that is not finite
            self.outcomes = [self.outcome(index) for index in range(len(self.contracts))]
        for outcome in self.outcomes:
            if not (np.isfinite(outcome.bounds).all() and np.isfinite(outcome.probabilities).all()):
                outcome.bounds[:] = np.nan
        return np.array([outcome.bounds[0] for outcome in self.outcomes])

    @abstractmethod
    def declare_contracts(self, sheet: Sheet) -> None: ...

    @abstractmethod
    def outcome(self, index: int) -> Outcome: ...

    def exercise_chances(self, index: int) -> Vector:
        return self.outcomes[index].probabilities

    def details(self, notionals: Sequence[float]) -> list[dict[str, Any]]:
        return [
            {} if index in self.failures else self._details(index, each)
            for index, each in enumerate(notionals)
        ]

    @abstractmethod
    def _details(self, index: int, notional: float) -> dict[str, Any]:
        """The fields of one contract's result, beside its price."""

    def exercise_details(
        self, index: int, notional: float, annuity: float, without: float = 0.0
    ) -> dict[str, Any]:
        """`without` is the price of the trade with no right to exercise, per unit of notional."""
        bounds, probabilities = self.outcomes[index]
        by_rule, dual = (np.abs(bounds.mean(axis=1) - without)).tolist()
        if (gap := abs(float(np.diff(bounds.mean(axis=1))[0]))) > max(
            _WIDE_GAP * by_rule, _LEAST_GAP * annuity
        ):
            message = (
                f"the right to exercise is worth between {by_rule:.4g} and {dual:.4g} for each unit of "
                f"notional, so the price may be up to {gap:.2g} from the true one, beyond its standard error"
            )
            self.context.notices.add("wide_bounds", self.pointers[index], message)
        details: dict[str, Any] = {"exercise_probabilities": probabilities.tolist()}
        if self._shows_upper_bound:
            upper = notional * bounds[1:]
            details["upper_bound"] = float(upper.mean(axis=1)[0]) + 0.0
            details["upper_bound_std_error"] = float(standard_errors(upper)[0])
        return details


class BermudanPricer(CallablePricer[BermudanContract]):
    def declare_contracts(self, sheet: Sheet) -> None:
        self._rights = [
            EntryRight(sheet, right, self.context) if (right := each.right) else None
            for each in self.contracts
        ]

    def outcome(self, index: int) -> Outcome:
        right, dates = self._rights[index], self.contracts[index].dates
        if right is None:
            return Outcome(np.zeros((2, self.estimates.samples.shape[1])), np.zeros(dates))
        return right.read(self.estimates, dates)

    def _details(self, index: int, notional: float) -> dict[str, Any]:
        contract, right = self.contracts[index], self._rights[index]
        if right is None:
            return self.exercise_details(index, notional, 0.0) | {"europeans": [0.0] * contract.dates}
        underlying, europeans = (
            self.context.market.value(contract.exercises[0].swap),
            right.europeans(self.estimates),
        )
        paths = self.outcomes[index].probabilities.sum() * self.estimates.paths
        if paths < _FEWEST_PATHS and contract.exercises[-1].time > 0:
            message = (
                f"it is exercised on about {paths:.0f} path(s), so neither the price nor its standard error "
                "is reliable; use more paths"
            )
            self.context.notices.add("far_wing", f"{self.pointers[index]}/strike", message)
        prices = notional * by_date(europeans.mean(axis=1), contract.exercises, contract.dates) + 0.0
        details = self.exercise_details(index, notional, underlying.annuity)
        details |= check_europeans(
            right.checked_europeans(), self.estimates, self.pointers[index], self.context
        )
        return details | underlying._asdict() | {"europeans": prices.tolist()}
