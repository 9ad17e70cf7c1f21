"""What trades pay between two days, with no interest on it. An exercise pays what it delivers is worth."""

from collections.abc import Sequence
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Matrix
from ratesmile.base.errors import Unpriceable
from ratesmile.base.units import SAME_TIME
from ratesmile.market.curve_kernels import leg_values
from ratesmile.market.market import ResolvedMarket, SwapValue
from ratesmile.market.swaps import Fixing, Swap
from ratesmile.products.bermudan import BermudanContract
from ratesmile.products.cms import CmsContract
from ratesmile.products.cms_index import CmsRate
from ratesmile.products.linear import BondContract, SwapContract
from ratesmile.products.options import OptionContract, ParYieldContract
from ratesmile.products.par_yield import cash_annuity
from ratesmile.products.structured import StructuredContract
from ratesmile.products.terms import Contract
from ratesmile.sensitivities.ageing import Aged
from ratesmile.sensitivities.revaluation import Revaluer


class Interval(NamedTuple):
    """Its methods take the times and the swaps of the earlier day."""

    aged: Aged
    later: ResolvedMarket  # on the later day

    def pays(self, time: float) -> bool:
        return SAME_TIME < time <= self.aged.past.elapsed + SAME_TIME

    def lapses(self, expiry: float) -> bool:
        return expiry < self.aged.past.elapsed - SAME_TIME

    def leg_values(self, swap: Swap, paid_only: bool, compounds: bool | None = None) -> tuple[float, float]:
        """On the later day, with what has been paid at its face value."""
        elapsed = self.aged.past.elapsed
        floating, fixed = (
            leg[(leg["payment"] <= elapsed + SAME_TIME) | (not paid_only)]
            for leg in (swap.floating, swap.fixed)
        )
        for leg in (floating, fixed):
            for name in ("start", "end", "payment"):
                leg[name] -= elapsed
            leg["payment"] = np.maximum(leg["payment"], 0.0)
        for period in floating:
            if period["start"] < period["end"]:
                earned, period["accrued"] = period["accrued"], 0.0
                self.aged.timeline.settle(period, compounds)
                period["accrued"] += earned * (1 + period["accrued"])
        return leg_values(floating, fixed, self.later.discount.nodes, self.later.projection.nodes)

    def rate(self, swap: Swap, compounds: bool | None = None) -> SwapValue:
        floating, annuity = self.leg_values(swap, False, compounds)
        return SwapValue(floating / annuity, annuity)

    def at_exercise(self, swap: Swap, expiry: float) -> SwapValue:
        """On the earlier day if that is the expiry. Otherwise only the later day's curve is known."""
        return self.aged.past.market.value(swap) if expiry <= SAME_TIME else self.rate(swap)

    def cms_index(self, rates: Sequence[CmsRate], rate_cap: float) -> float:
        """Of a coupon that has been paid: the first rate less any second."""
        values = [min(self._cms_rate(rate), rate_cap) for rate in rates]
        return sum(values[:1]) - sum(values[1:])

    def _cms_rate(self, rate: CmsRate) -> float:
        if not isinstance(rate, Fixing):
            return rate
        past, swap = self.aged.past, rate.swap
        start, end, *_ = swap.fixed.item(-1)
        history, period = self.aged.timeline.swap_history, swap.nominal(end - start)
        given = history.given_rate(rate.expiry - past.elapsed, swap.tenor, period)
        past.was_read |= given is None
        return past.market.value(swap).forward if given is None else given


def cash_paid(revaluer: Revaluer, aged: Aged, later: ResolvedMarket) -> Matrix:
    """Shape (trades, 1, samples)."""
    out, interval = revaluer.zeros(1, "/instruments"), Interval(aged, later)
    for place in revaluer.live():
        try:
            out[place] = revaluer.book.notionals[place] * _paid(revaluer.contract(place), interval)
        except Unpriceable as failure:
            revaluer.fail(place, failure, aged.state)
        if _forgoes_exercise(revaluer.contract(place), interval):
            message = (
                "an exercise or call date passes by the later day, and counts as not taken; "
                "what the right was worth is lost as time, so book the exercise if it is taken"
            )
            revaluer.context.notices.add("passed_exercise", revaluer.book.pointers[place], message)
    return out


def _forgoes_exercise(contract: Contract, interval: Interval) -> bool:
    if isinstance(contract, BermudanContract):
        return any(interval.lapses(exercise.time) for exercise in contract.exercises[:-1])
    return isinstance(contract, StructuredContract) and any(
        interval.lapses(call.time) for call in contract.calls
    )


@singledispatch
def _paid(contract: Contract, interval: Interval) -> float:
    raise NotImplementedError(type(contract).__name__)


@_paid.register
def _(contract: BondContract, interval: Interval) -> float:
    return float(interval.pays(contract.last_time))


@_paid.register
def _(contract: SwapContract, interval: Interval) -> float:
    floating, annuity = interval.leg_values(contract.swap, paid_only=True)
    return contract.sign * (floating - contract.strike * annuity)


@_paid.register
def _(contract: OptionContract, interval: Interval) -> float:
    paid, (calls, puts) = 0.0, contract.holding
    for swap, expiry, compounds_from, _ in contract.fixings:
        if contract.has_periods and interval.pays(swap.last_payment):
            rate, annuity = interval.rate(swap, compounds_from is not None)
        elif not contract.has_periods and interval.lapses(expiry):
            rate, annuity = interval.at_exercise(swap, expiry)
            if isinstance(contract, ParYieldContract):
                annuity = cash_annuity(swap, rate) * interval.aged.past.market.discount.discount(
                    max(swap.start.time - expiry, 0.0)
                )
        else:
            continue
        paid += annuity * (calls * max(rate - contract.strike, 0.0) + puts * max(contract.strike - rate, 0.0))
    return paid


@_paid.register
def _(contract: BermudanContract, interval: Interval) -> float:
    """A date that passes counts as not taken, unless it is the last."""
    if not (contract.exercises and interval.lapses((last := contract.exercises[-1]).time)):
        return 0.0
    rate, annuity = interval.at_exercise(last.swap, last.time)
    return annuity * max(contract.sign * (rate - contract.strike), 0.0)


@_paid.register
def _(contract: CmsContract, interval: Interval) -> float:
    paid = 0.0
    for payment in contract.payments:
        if interval.pays(payment.dates.payment.time):
            gain = interval.cms_index(payment.rates, contract.rate_cap) - contract.strike
            paid += (
                payment.amount * {"rate": gain, "call": max(gain, 0.0), "put": max(-gain, 0.0)}[contract.side]
            )
    return paid


@_paid.register
def _(contract: StructuredContract, interval: Interval) -> float:
    """A call that passes counts as not taken."""
    coupons = sum(
        period.amount * contract.formula.on(interval.cms_index(period.rates, contract.rate_cap))
        for period in contract.periods
        if interval.pays(period.payment)
    )
    return contract.sign * (interval.leg_values(contract.swap, paid_only=True)[0] - coupons)
