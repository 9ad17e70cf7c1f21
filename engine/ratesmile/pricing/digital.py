"""Digital caps and floors: by a narrow spread of options on each rate's smile, or on paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ratesmile.base.arrays import Matrix
from ratesmile.base.errors import Unpriceable
from ratesmile.models.batches import Strip
from ratesmile.models.dynamics import Dynamics
from ratesmile.payoffs.expressions import known_at, walk
from ratesmile.payoffs.flows import is_open
from ratesmile.payoffs.observations import PublishedRate, Rate
from ratesmile.payoffs.program import Estimands
from ratesmile.payoffs.realised import Today, realised
from ratesmile.pricing.expected import (
    PaidCoupon,
    replicate,
    replications,
    simulated_rates,
    warn_of_bends,
)
from ratesmile.pricing.pricer import Context, Pricer
from ratesmile.pricing.sampling import warn_of_sampling
from ratesmile.pricing.weak_smiles import smile_error, smile_reach, smile_weakness
from ratesmile.products.digital import DigitalContract
from ratesmile.simulation.estimates import Estimates, standard_errors
from ratesmile.simulation.sheet import Sheet
from ratesmile.smiles.single_rate import Approximation

_NO_VOLS = dict.fromkeys(("normal_vol", "black_vol", "normal_vol_std_error"))  # a digital has none or two


class DigitalPricer(Pricer[DigitalContract]):
    """Its arrays have an entry for each period."""

    def __init__(
        self, contracts: Sequence[DigitalContract], pointers: Sequence[str], context: Context
    ) -> None:
        super().__init__(contracts, pointers, context)
        periods = [period for contract in contracts for period in contract.periods]
        firsts = np.cumsum([0, *(len(contract.periods) for contract in contracts)]).tolist()
        self._spans = list(map(slice, firsts, firsts[1:]))
        self._coupons = [PaidCoupon(each.coupon, 0.0, each.dates.payment.time) for each in periods]
        bonds = context.market.discount.discounts(np.array([each.paid for each in self._coupons]))
        self._annuities = bonds * [each.dates.accrual * each.dates.notional for each in periods]
        self._estimates: Estimates | None = None

    @classmethod
    def simulates_by_default(cls, contract: DigitalContract, model: Dynamics) -> bool:
        reads_swaps = any(
            isinstance(node, PublishedRate) for node in walk(each.rate for each in contract.periods)
        )
        return model.prefers_simulation() or (model.can_simulate and reads_swaps)

    def approximate(self, method: Approximation) -> Matrix:
        context, books, self._method = self.context, [], method
        for contract, span, pointer in zip(self.contracts, self._spans, self.pointers, strict=True):
            coupons = self._coupons[span]
            parts = context.compiled((contract, "puts"), lambda: replications(coupons, context))  # noqa: B023
            assert parts is not None, "a digital is on one rate or one spread"
            books.append((coupons, parts, pointer))
        rates = np.zeros((len(self._coupons), 1))
        for index, answer in enumerate(replicate(books, method, context)):
            if isinstance(answer, Unpriceable):
                self.failures[index] = answer
                continue
            rates[self._spans[index], 0] = self._possible(index, answer.rates)
            for code, message in answer.warnings:
                context.notices.add(code, self.pointers[index], message)
        return self._prices(rates)

    def _possible(self, index: int, rates: Matrix) -> Matrix:
        """A smile with arbitrage gives a chance outside 0 to 1."""
        digital = self.contracts[index].terms["digital"]
        possible = np.clip(rates, min(digital, 0.0), max(digital, 0.0))
        if np.abs(possible - rates).max(initial=0.0) > 1e-4 * abs(digital):
            message = "the smile has arbitrage at this strike, so a period's chance was kept between 0 and 1"
            self.context.notices.add("repaired_wing", f"{self.pointers[index]}/strike", message)
        return np.asarray(possible)

    def declare(self, sheet: Sheet) -> None:
        coupons = [each for each in self._coupons if each.is_open]
        sheet.expiries.update(known_at(each.rate) for each in coupons)
        estimands = self.context.compiled(
            tuple(self.contracts),
            lambda: Estimands([(each.rate * each.bond, each.controls()) for each in coupons]),
        )
        self._places = estimands.declare(sheet)

    def read(self, estimates: Estimates) -> Matrix:
        self._estimates = estimates
        return self._prices(simulated_rates(self._coupons, estimates.samples[self._places], self.context))

    def _prices(self, rates: Matrix) -> Matrix:
        self._values = self._annuities[:, None] * rates
        return np.array([self._values[span].sum(axis=0) for span in self._spans])

    def details(self, notionals: Sequence[float]) -> list[dict[str, Any]]:
        if estimates := self._estimates:
            paths = np.zeros(len(self._coupons))
            paths[(are_open := np.array([each.is_open for each in self._coupons], bool))] = (
                estimates.carrying_paths[self._places]
            )
            for span, pointer in zip(self._spans, self.pointers, strict=True):
                if are_open[span].any():
                    value = abs(float(self._values[span].mean(axis=1).sum()))
                    warn_of_sampling(
                        value, float(paths[span].sum()), estimates.paths, pointer, self.context.notices
                    )
        return [
            {} if index in self.failures else self._details(index, each)
            for index, each in enumerate(notionals)
        ]

    def _warn_of_smiles(self, index: int) -> None:
        """A digital rests on the slope of each mapped smile, so it is warned of the weakest as a whole."""
        context, pointer, strips = self.context, self.pointers[index], []
        for rate in walk(each.rate for each in self.contracts[index].periods):
            if isinstance(rate, Rate) and is_open(rate.time):
                forward = context.market.value(rate.fixing.swap).forward
                strikes = forward + smile_reach(rate.time) * np.array([-1.0, 0.0, 1.0])
                strips.append(Strip(rate.fixing, forward, strikes, pointer))
        priced = context.model.price_strips(strips, self._method, context.runtime, context.notices)
        errors = [
            (smile_error(context.model, strip, each, self._method, context.runtime), strip.fixing.expiry)
            for strip, each in zip(strips, priced, strict=True)
            if not isinstance(each, Unpriceable)
        ]
        if errors and (caveat := smile_weakness(*max(errors))):
            context.notices.add(caveat.code, pointer, caveat.message)

    def _details(self, index: int, notional: float) -> dict[str, Any]:
        periods, span = self.contracts[index].periods, self._spans[index]
        warn_of_bends(self._coupons[span], self.pointers[index], self.context)
        if self.context.model.can_simulate and not self._estimates:
            self._warn_of_smiles(index)
        annuities, prices = self._annuities[span], notional * self._values[span]
        forwards = np.array(realised([each.rate for each in periods], Today(self.context.market)))
        columns = np.array(
            [forwards, annuities, prices.mean(axis=1) + 0.0, standard_errors(prices)]
        ).T.tolist()
        return {
            "forward": float(forwards @ annuities / annuities.sum()) if annuities.any() else None,
            "annuity": float(annuities.sum()),
            "periods": [
                {"expiry": dates.fixes.label, "start": dates.start.label, "end": dates.end.label}
                | {"payment": dates.payment.label, "accrual": dates.accrual, **_NO_VOLS}
                | dict(zip(("forward", "annuity", "price", "std_error"), row, strict=True))
                for (dates, _, _), row in zip(periods, columns, strict=True)
            ],
        }
