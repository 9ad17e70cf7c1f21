"""CMS options, spread options, caps and floors. Both methods fill one table, and share all that follows."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ratesmile.base.arrays import Indices, Matrix
from ratesmile.base.errors import Unpriceable
from ratesmile.market.swaps import Fixing
from ratesmile.models.batches import PricedStrip, Strip
from ratesmile.models.dynamics import Dynamics
from ratesmile.payoffs.expressions import Amount, Expr
from ratesmile.payoffs.observations import Bond, legs_at
from ratesmile.payoffs.program import Estimands
from ratesmile.pricing.cms.approximation import Demand, Group, approximate, is_sound
from ratesmile.pricing.cms.details import cms_details
from ratesmile.pricing.cms.payments import CmsPayments
from ratesmile.pricing.one_factor import warn_of_one_factor
from ratesmile.pricing.sampling import warn_of_sampling
from ratesmile.pricing.weak_smiles import smile_error, smile_weakness
from ratesmile.products.cms import CmsContract, Side
from ratesmile.simulation.estimates import Estimates
from ratesmile.simulation.sheet import Sheet
from ratesmile.smiles.single_rate import Approximation

_TOLERATED_CAP_MOVE = 0.01  # of the price
_NEGLIGIBLE_CAP_MOVE = 1e-8  # per unit of annuity


class CmsPricer(CmsPayments):
    """Values CMS payments by replication or from paths, and sums them into their contracts' prices."""

    _method: Approximation
    # The contracts that rest on each smile, if they were approximated.
    _smiles: Sequence[tuple[Collection[int], Strip, PricedStrip]] = ()

    @classmethod
    def simulates_by_default(cls, contract: CmsContract, model: Dynamics) -> bool:
        return model.can_simulate and any(
            model.prefers_simulation() or not is_sound(Group.of(contract, payment))
            for payment in contract.payments
            if payment.open_rates
        )

    def open_rates(self, index: int) -> Sequence[Fixing]:
        return [rate for payment in self.contracts[index].payments for rate in payment.open_rates]

    def approximate(self, method: Approximation) -> Matrix:
        self._start(samples=1)
        smiles: list[tuple[Collection[int], Strip, PricedStrip]] = []
        self._method, self._smiles = method, smiles
        demands, places = [], []
        for group, numbers in self.groups.items():
            strikes = np.array(sorted(set(self.strikes[numbers].tolist())))
            place = strikes.searchsorted(self.strikes[numbers])
            demands.append(Demand(group, strikes, self.pointers[int(self.owners[numbers[0]])]))
            places.append(place)
        answers = approximate(demands, method, self.context)
        warned: dict[tuple[int, str], str] = {}  # a cap gets one warning of each kind, from its last period
        for numbers, place, valued in zip(self.groups.values(), places, answers, strict=True):
            owners = self.owners[numbers].tolist()
            if isinstance(valued, Unpriceable):
                self.failures = dict.fromkeys(owners, valued) | self.failures
                continue
            for row, (expected, calls, puts) in enumerate((valued.options, valued.at_half_cap)):
                self.expected[row, numbers] = expected
                self.calls[row, numbers, 0], self.puts[row, numbers, 0] = calls[place], puts[place]
            smiles += [(owners, *each) for each in valued.strips]
            warned |= {(owner, code): message for owner in owners for code, message in valued.warnings}
        for (owner, code), message in warned.items():
            if owner not in self.failures:
                self.context.notices.add(code, self.pointers[owner], message)
        return self._finish()

    def declare(self, sheet: Sheet) -> None:
        sheet.expiries.update(group.rates[0].expiry for group in self.groups)
        estimands, places = self.context.compiled(tuple(self.contracts), self._estimands)
        self._simulated = np.array([number for each in self.groups.values() for number in each], np.int64)
        are_calls = np.array([contract.call_is_out_of_money for contract in self.contracts])
        self._is_call = are_calls[self.owners[self._simulated], None]
        self._estimates = np.array(estimands.declare(sheet), np.int64)[places]

    def _estimands(self) -> tuple[Estimands, Indices]:
        """The rate, and the option that is out of the money, with the legs and the bond as controls.

        Their places have the shape (the rate or the option, the cap or half of it, payments yet to fix).
        """
        wanted: list[tuple[Amount, Sequence[Expr]]] = []
        places = []
        for group, members in self.groups.items():
            bond = Expr(Bond(group.payment, group.rates[0].expiry))
            controls = (bond, *(leg for rate in group.rates for leg in legs_at(rate)))
            indices = [
                self.payments[members[0]].capped_index(cap) for cap in (group.rate_cap, group.rate_cap / 2)
            ]
            first = len(wanted)
            wanted += [(index * bond, controls) for index in indices]
            for number in members:
                contract = self.contracts[self.owners.item(number)]
                side: Side = "call" if contract.call_is_out_of_money else "put"
                places.append([first, first + 1, len(wanted), len(wanted) + 1])
                wanted += [
                    (contract.payoff(index, self.strikes.item(number), side) * bond, controls)
                    for index in indices
                ]
        return Estimands(wanted), np.array(places, np.int64).reshape(-1, 2, 2).transpose(1, 2, 0)

    def read(self, estimates: Estimates) -> Matrix:
        self._start(estimates.samples.shape[1])
        numbers, discount = self._simulated, self.context.market.discount
        bonds = discount.discounts(np.array([self.payments[i].dates.payment.time for i in numbers], float))
        expected, options = estimates.samples[self._estimates] / bonds[:, None]
        gains = expected - self.strikes[numbers, None]
        self.expected[:, numbers] = expected
        self.calls[:, numbers] = np.where(self._is_call, options, options + gains)
        self.puts[:, numbers] = np.where(self._is_call, options - gains, options)
        self._carrying_paths[numbers] = estimates.carrying_paths[self._estimates[1, 0]]
        self._paths = estimates.paths
        return self._finish()

    def warn(self, notionals: Sequence[float]) -> None:
        self._warn_of_caps()
        self._warn_of_strikes()
        self._warn_of_smiles()

    def details(self, notionals: Sequence[float]) -> list[dict[str, Any]]:
        self.warn(notionals)
        return cms_details(self, notionals)

    def _warn_of_smiles(self) -> None:
        """Each contract is warned of the weakest smile that it rests on."""
        context, errors = self.context, dict[Fixing, float]()
        worst: dict[int, tuple[float, float]] = {}
        for owners, strip, priced in self._smiles if context.model.can_simulate else ():
            if strip.fixing not in errors:
                errors[strip.fixing] = smile_error(
                    context.model, strip, priced, self._method, context.runtime
                )
            found = errors[strip.fixing], strip.fixing.expiry
            worst |= {owner: max(found, worst.get(owner, found)) for owner in owners}
        for owner, found in worst.items():
            if owner not in self.failures and (caveat := smile_weakness(*found)):
                context.notices.add(caveat.code, self.pointers[owner], caveat.message)

    def _warn_of_caps(self) -> None:
        prices, halved = (self.by_contract(values.mean(axis=1)) for values in self.values)
        tolerated = np.maximum(
            _TOLERATED_CAP_MOVE * abs(prices), _NEGLIGIBLE_CAP_MOVE * self.by_contract(self.annuities)
        )
        for index in np.flatnonzero(abs(halved - prices) > tolerated).tolist():
            if index not in self.failures:
                message = (
                    f"halving it moves the price per unit of notional from {prices[index]:.6g} to "
                    f"{halved[index]:.6g}, so the price rests on rates above "
                    f"{self.contracts[index].rate_cap / 2:.4%}"
                )
                self.context.notices.add("rate_cap", f"{self.pointers[index]}/rate_cap", message)

    def _warn_of_strikes(self) -> None:
        model, notices = self.context.model, self.context.notices
        paths = self.by_contract(self._carrying_paths)
        values = self.by_contract(
            self.annuities * np.minimum(self.calls[0].mean(axis=1), self.puts[0].mean(axis=1))
        )
        for index, (contract, pointer) in enumerate(zip(self.contracts, self.pointers, strict=True)):
            rates = contract.payments[-1].open_rates if contract.payments else ()
            if index in self.failures or not rates or contract.side == "rate":
                continue
            if warning := model.coarse_grid_warning(rates[-1].swap):
                notices.add("coarse_grid", pointer, warning)
            warn_of_one_factor(rates, pointer, self.context)
            lowest = model.lowest_rate_of(rates[0].swap)
            if len(rates) == 1 and not lowest < contract.strike < contract.rate_cap:
                limit = f"the model keeps rates above {lowest + 0.0:.4%}"
                if contract.strike > lowest:
                    limit = f"rate_cap keeps the rate under {contract.rate_cap:.4%}"
                notices.add(
                    "intrinsic_value", f"{pointer}/strike", f"{limit}, so this strike has no time value"
                )
            elif self._paths:
                warn_of_sampling(values.item(index), paths.item(index), self._paths, pointer, notices)
