"""The expected rates of coupons that are expressions, each under the measure of its payment."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.errors import Unpriceable
from ratesmile.base.notices import Caveat
from ratesmile.base.units import SAME_TIME
from ratesmile.models.batches import Strip
from ratesmile.payoffs.expressions import Amount, Expr, Operation, known_at, walk
from ratesmile.payoffs.flows import is_open
from ratesmile.payoffs.kernel import SUM
from ratesmile.payoffs.observations import Bond, PeriodRate, Rate
from ratesmile.payoffs.piecewise import Puts, Replication, replication
from ratesmile.payoffs.realised import Today, realised
from ratesmile.pricing.cms.approximation import Demand, Group, Valued, approximate
from ratesmile.pricing.cms.replication import PaidOptions
from ratesmile.pricing.one_factor import warn_of_one_factor
from ratesmile.pricing.pricer import Context
from ratesmile.products.cms import DEFAULT_RATE_CAP
from ratesmile.smiles.single_rate import Approximation

_MOST_CONTROLLED_RATES = 3
_PART_WORK = 2e6  # to find the kinks of one part of a coupon


class PaidCoupon(NamedTuple):
    """A rate that is paid at one time."""

    rate: Amount
    since: float  # its own period's rates fix from here on
    paid: float

    @property
    def is_open(self) -> bool:
        return is_open(known_at(self.rate))

    @property
    def bond(self) -> Expr:
        return Expr(Bond(self.paid, known_at(self.rate)))

    def controls(self) -> list[Expr]:
        """The control variates of its value: its bond, and the legs of some of its own rates."""
        rates = list(dict.fromkeys(each for each in walk([self.rate], self.since) if isinstance(each, Rate)))
        rates = [rate for rate in rates if is_open(rate.time)]
        if len(rates) > _MOST_CONTROLLED_RATES:  # those of a share's middle day
            middle = sorted(rate.time for rate in rates)[len(rates) // 2]
            rates = [rate for rate in rates if rate.time == middle][:_MOST_CONTROLLED_RATES]
        return [self.bond, *(leg for rate in rates for leg in rate.legs)]


def simulated_rates(coupons: Sequence[PaidCoupon], values: Matrix, context: Context) -> Matrix:
    """Expected rates, shape (coupons, samples), from the `values` of each open rate times its bond."""
    are_open = np.array([each.is_open for each in coupons], bool)
    rates, payments = np.empty((len(coupons), values.shape[1])), np.array([each.paid for each in coupons])
    rates[are_open] = values / context.market.discount.discounts(payments[are_open])[:, None]
    known = realised([each.rate for each in coupons if not each.is_open], Today(context.market))
    rates[~are_open] = np.array(known)[:, None]
    return rates


def warn_of_bends(coupons: Sequence[PaidCoupon], pointer: str, context: Context) -> None:
    """Warn where a coupon bends in rates that the model is too coarse for, as of a cap or a spread option."""
    bends = [
        Expr(node)
        for node in walk(each.rate for each in coupons)
        if isinstance(node, Operation) and (node.code != SUM or node.is_bounded)
    ]
    rates = [node for node in walk(bends) if isinstance(node, Rate) and is_open(node.time)]
    floating = (each.fixing.swap for each in rates if isinstance(each, PeriodRate))
    if warning := next(filter(None, map(context.model.coarse_grid_warning, floating)), None):
        context.notices.add("coarse_grid", pointer, warning)
    warn_of_one_factor((each.fixing for each in rates), pointer, context)


class Replicated(NamedTuple):
    """Some coupons' expected rates, from their smiles."""

    rates: Vector
    at_half_cap: Vector  # with half the cap on swap rates
    warnings: list[Caveat]


def replications(coupons: Sequence[PaidCoupon], context: Context) -> list[Replication] | None:
    """Each coupon as puts on single rates, unless one of them depends on more."""
    found = []
    for coupon in coupons:
        readings = sum(isinstance(each, Rate) for each in walk([coupon.rate]))
        context.runtime.charge(_PART_WORK * readings, pointer="/instruments")
        if (parts := replication(coupon.rate)) is None:
            return None
        found.append(parts)
    return found


def replicate(
    books: Sequence[tuple[Sequence[PaidCoupon], list[Replication], str]],
    method: Approximation,
    context: Context,
) -> list[Replicated | Unpriceable]:
    """For each contract's coupons, their replications and its pointer. Each smile is priced once for all."""
    strikes: defaultdict[Group, set[float]] = defaultdict(set)
    pointers: dict[Group, str] = {}
    for coupons, parts, pointer in books:
        for coupon, own in zip(coupons, parts, strict=True):
            for puts in own.puts:
                strikes[group := _group(puts, coupon.paid)].update(puts.strikes.tolist())
                pointers.setdefault(group, pointer)
    demands = {
        group: Demand(group, np.array(sorted(each)), pointers[group]) for group, each in strikes.items()
    }
    valued = _valued(list(demands.values()), method, context)
    answers: list[Replicated | Unpriceable] = []
    for coupons, parts, _ in books:
        rates = np.array([[sum(realised(own.fixed, Today(context.market))) for own in parts]] * 2, float)
        warnings: list[Caveat] = []
        try:
            for number, (coupon, own) in enumerate(zip(coupons, parts, strict=True)):
                for puts in own.puts:
                    if isinstance(found := valued[group := _group(puts, coupon.paid)], Unpriceable):
                        raise found
                    places = demands[group].strikes.searchsorted(puts.strikes)
                    rates[:, number] += [
                        puts.constant + puts.slope * options.expected + puts.weights @ options.puts[places]
                        for options in (found.options, found.at_half_cap)
                    ]
                    warnings += found.warnings
            answers.append(
                Replicated(rates[0], rates[1], list({each.code: each for each in warnings}.values()))
            )
        except Unpriceable as failure:
            answers.append(failure)
    return answers


def _group(puts: Puts, paid: float) -> Group:
    """A floating rate that is paid with its own period has no convexity, and so needs no cap."""
    rate, cap = puts.rates[0], puts.rates[0].cap
    if isinstance(rate, PeriodRate):
        cap = np.inf if abs(rate.fixing.swap.last_payment - paid) < SAME_TIME else DEFAULT_RATE_CAP
    return Group(tuple(each.fixing for each in puts.rates), paid, cap, not len(puts.strikes))


def _valued(
    demands: list[Demand], method: Approximation, context: Context
) -> dict[Group, Valued | Unpriceable]:
    convex = [each for each in demands if each.group.rate_cap < np.inf]
    valued = dict(zip((each.group for each in convex), approximate(convex, method, context), strict=True))
    strips = {}
    for group, strikes, pointer in (each for each in demands if each.group.rate_cap == np.inf):
        forward = context.market.value(group.rates[0].swap).forward
        valued[group] = Valued(linear := PaidOptions(forward, strikes, strikes), linear, [], [])
        if len(strikes):
            strips[group] = Strip(group.rates[0], forward, strikes, pointer)
    priced = context.model.price_strips(list(strips.values()), method, context.runtime, context.notices)
    for (group, strip), each in zip(strips.items(), priced, strict=True):
        if isinstance(each, Unpriceable):
            valued[group] = each
        elif np.isnan(values := each.values.time_values).any():
            valued[group] = Unpriceable(each.values.failure)
        else:
            gains = strip.forward - strip.strikes
            options = PaidOptions(
                strip.forward, values + np.maximum(gains, 0.0), values + np.maximum(-gains, 0.0)
            )
            valued[group] = Valued(options, options, list(each.values.warnings), [(strip, each)])
    return valued
