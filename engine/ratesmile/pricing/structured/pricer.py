"""Prices structured swaps and notes: on paths, or under a quoted smile by replication of each coupon."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.errors import Unpriceable
from ratesmile.payoffs.piecewise import Replication
from ratesmile.pricing.bermudan import CallablePricer, Outcome
from ratesmile.pricing.european_gaps import check_europeans, declare_europeans
from ratesmile.pricing.expected import Replicated, replicate, replications, warn_of_bends
from ratesmile.pricing.pricer import Context
from ratesmile.pricing.structured.simulated import CouponLegs, SimulatedTrade, principal_value
from ratesmile.products.structured_contract import StructuredContract
from ratesmile.simulation.estimates import standard_errors
from ratesmile.simulation.sheet import Sheet
from ratesmile.smiles.single_rate import Approximation

_CLOSE_ENOUGH = 0.015  # the gap between the bounds, over the value of the right
_CAP_SHARE = 0.01
_LEAST_CAP_EFFECT = 1e-6  # of the annuity


class StructuredPricer(CallablePricer[StructuredContract]):
    def __init__(
        self, contracts: Sequence[StructuredContract], pointers: Sequence[str], context: Context
    ) -> None:
        super().__init__(contracts, pointers, context)
        self._legs = [context.compiled((each, "legs"), partial(CouponLegs, each)) for each in contracts]
        self._trades: list[SimulatedTrade] = []
        self._replicated: dict[int, Replicated] = {}

    def approximate(self, method: Approximation) -> Matrix:
        context, prices, books = self.context, np.zeros((len(self.contracts), 1)), {}
        if context.model.can_simulate:
            return super().approximate(method)
        for index, legs in enumerate(self._legs):
            try:
                books[index] = (legs.coupons, self._replications(index), self.pointers[index])
            except Unpriceable as failure:
                self.failures[index] = failure
        for index, answer in zip(books, replicate(list(books.values()), method, context), strict=True):
            if isinstance(answer, Unpriceable):
                self.failures[index] = answer
                continue
            contract, legs, self._replicated[index] = self.contracts[index], self._legs[index], answer
            prices[index] = contract.sign * (legs.funding(context).sum() - legs.sizes(context) @ answer.rates)
            prices[index] -= 0.0 if contract.periods else principal_value(contract, context)
            for code, message in answer.warnings:
                context.notices.add(code, self.pointers[index], message)
        return prices

    def _replications(self, index: int) -> list[Replication]:
        contract, legs, advice = self.contracts[index], self._legs[index], "use a model with a grid"
        if contract.calls:
            raise Unpriceable(f"a right to call has no approximation under a quoted smile; {advice}", "calls")
        if legs.uncertain:
            raise Unpriceable(f"a target has no approximation under a quoted smile; {advice}", "target")
        found = self.context.compiled((contract, "puts"), partial(replications, legs.coupons, self.context))
        if found is None:
            message = "a quoted smile cannot price a coupon that joins several rates or dates, or has a pole"
            raise Unpriceable(f"{message}; {advice}", "coupon")
        return found

    def declare_contracts(self, sheet: Sheet) -> None:
        self._trades = [
            SimulatedTrade(sheet, contract, legs, self.context)
            for contract, legs in zip(self.contracts, self._legs, strict=True)
        ]
        self._europeans = [
            declare_europeans(sheet, each, each.calls, self.context) for each in self.contracts
        ]

    def outcome(self, index: int) -> Outcome:
        return self._trades[index].read(self.estimates)

    def _details(self, index: int, notional: float) -> dict[str, Any]:
        contract, sizes = self.contracts[index], self._legs[index].sizes(self.context)
        details: dict[str, Any] = {"annuity": float(sizes.sum())}
        if not self._trades:
            runs = np.array([each.running != 0 for each in contract.periods], float)
            found, funding = self._replicated[index], self._legs[index].funding(self.context).sum()
            change, price = sizes @ (found.at_half_cap - found.rates), funding - sizes @ found.rates
            self._check_rate_cap(index, float(change), np.array([[price]]), details["annuity"])
            return details | {"coupons": _coupons(contract, found.rates[:, None], runs)}
        warn_of_bends(self._legs[index].coupons, self.pointers[index], self.context)
        trade = self._trades[index]
        if contract.dates:
            uncalled = float(trade.periods(self.estimates).sum(axis=0).mean())
            if self._shows_upper_bound:
                self._close_bounds(index, uncalled)
            details |= self.exercise_details(index, notional, details["annuity"], uncalled)
            details |= check_europeans(
                self._europeans[index], self.estimates, self.pointers[index], self.context
            )
            details["uncalled"] = notional * uncalled + 0.0
        rates = trade.rates(self.estimates)
        change = (sizes @ (trade.rates(self.estimates, halved_cap=True) - rates)).mean()
        self._check_rate_cap(index, float(change), self.outcomes[index].bounds[:1], details["annuity"])
        survival = trade.survival(self.estimates, self.outcomes[index].probabilities)
        return details | {"coupons": _coupons(contract, rates, survival)}

    def _close_bounds(self, index: int, uncalled: float) -> None:
        """Where the martingale leaves the bounds far apart, nested simulation gives a closer upper one."""
        bounds, holder = self.outcomes[index].bounds, self.contracts[index].holder
        lower, upper = bounds.mean(axis=1).tolist()
        if abs(upper - lower) > _CLOSE_ENOUGH * abs(lower - uncalled):
            gaps = self._trades[index].closer_gaps(self.estimates)
            if gaps is not None and gaps.mean() < abs(upper - lower):
                bounds[1] = bounds[0] + holder * gaps

    def _check_rate_cap(self, index: int, change: float, prices: Matrix, annuity: float) -> None:
        # A swap near par has no price to take a share of, so the change must also stand out of the noise.
        least = max(_CAP_SHARE * abs(prices.mean()), standard_errors(prices)[0], _LEAST_CAP_EFFECT * annuity)
        if abs(change) > least:
            message = (
                f"halving it moves the coupons by {abs(change):.3g} for each unit of notional, which is over "
                f"{_CAP_SHARE:.0%} of the price: the price rests on rare paths of very high rates"
            )
            self.context.notices.add("rate_cap", f"{self.pointers[index]}/rate_cap", message)


def _coupons(contract: StructuredContract, rates: Matrix, survival: Vector) -> list[dict[str, Any]]:
    """The fields of each `CouponPeriod`. `survival` holds the chance that each period is paid."""
    endings = np.maximum(-np.diff(survival, append=0.0), 0.0).tolist()
    columns = (
        contract.periods,
        (rates.mean(axis=1) + 0.0).tolist(),
        standard_errors(rates).tolist(),
        endings,
    )
    return [
        {"start": dates.start.label, "end": dates.end.label, "payment": dates.payment.label}
        | {"accrual": dates.accrual, "expected_coupon": rate, "std_error": error}
        | ({"end_probability": ending + 0.0} if contract.dates or contract.has_target else {})
        for (dates, *_), rate, error, ending in zip(*columns, strict=True)
    ]
