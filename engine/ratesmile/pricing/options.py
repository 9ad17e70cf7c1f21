"""Swaptions, caps and floors. Both methods give each optionlet's time value, and share all that follows."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ratesmile.base.arrays import Matrix
from ratesmile.base.errors import Unpriceable
from ratesmile.base.units import SAME_TIME
from ratesmile.market.swaps import Fixing
from ratesmile.models.dynamics import Strip
from ratesmile.pricing.pricer import Context, Pricer
from ratesmile.products.option_payoffs import declare_legs, declare_time_value
from ratesmile.products.options import OptionContract
from ratesmile.simulation.estimates import Estimates, standard_errors
from ratesmile.simulation.sheet import Sheet
from ratesmile.smiles.single_rate import Approximation, SingleRateModel, StripValues
from ratesmile.smiles.vols import strip_vols, why_no_vol

_FEWEST_PATHS = 20.0


class OptionPricer(Pricer[OptionContract]):
    """Its arrays have an entry for each optionlet: one option on one rate."""

    def __init__(
        self, contracts: Sequence[OptionContract], pointers: Sequence[str], context: Context
    ) -> None:
        super().__init__(contracts, pointers, context)
        self.fixings = [fixing for contract in contracts for fixing in contract.fixings]
        counts = [len(contract.fixings) for contract in contracts]
        self.firsts = np.cumsum([0, *counts]).tolist()  # each contract's first optionlet
        self.owners = np.repeat(np.arange(len(contracts)), counts)
        values = [context.market.value(fixing.swap) for fixing in self.fixings]
        self.forwards, self.annuities = np.array(values).reshape(-1, 2).T
        terms = np.array([(contract.strike, *contract.holding) for contract in contracts])
        self.strikes, self.calls, self.puts = terms[self.owners].T
        self.open: dict[Fixing, list[int]] = defaultdict(list)  # the optionlets on each rate yet to fix
        for number, fixing in enumerate(self.fixings):
            if fixing.expiry > SAME_TIME:
                self.open[fixing].append(number)
        self.time_values = np.zeros((len(self.fixings), 1))  # undiscounted, for each sample
        self._own_vols = np.full(
            (2, len(self.fixings)), np.nan
        )  # normal and Black, where a formula gave them
        self._unresolved = np.zeros(len(self.fixings), bool)  # where the time value is too small to tell
        self._mapped: dict[Fixing, SingleRateModel] = {}

    def approximate(self, method: Approximation) -> Matrix:
        strips = [
            Strip(fixing, float(self.forwards[numbers[0]]), self.strikes[numbers], self._pointer(numbers[0]))
            for fixing, numbers in self.open.items()
        ]
        context = self.context
        for strip, priced in zip(
            strips, context.model.price_strips(strips, method, context.runtime, context.notices), strict=True
        ):
            numbers = self.open[strip.fixing]
            if isinstance(priced, Unpriceable):
                self._fail(numbers, priced)
                continue
            values = priced.values
            self.time_values[numbers, 0] = values.time_values
            for own, given in zip(self._own_vols, (values.normal_vols, values.black_vols), strict=True):
                if given is not None and strip.fixing.compounds_from is None:
                    own[numbers] = given
            if values.unresolved is not None:
                self._unresolved[numbers] = values.unresolved
            if priced.mapped is not None:
                self._mapped[strip.fixing] = priced.mapped
            for code, message in values.warnings:
                context.notices.add(code, strip.pointer, message)
            if (lost := np.isnan(values.time_values)).any():
                self._fail(np.array(numbers)[lost].tolist(), Unpriceable(values.failure, "strike"))
        return self._prices()

    def declare(self, sheet: Sheet) -> None:
        self._simulated: list[int] = []
        self._estimates: list[int] = []
        for fixing, numbers in self.open.items():
            legs = declare_legs(sheet, fixing)
            sheet.expiries.add(fixing.expiry)
            self._simulated += numbers
            self._estimates += [
                declare_time_value(sheet, legs, strike) for strike in self.strikes[numbers].tolist()
            ]

    def read(self, estimates: Estimates) -> Matrix:
        samples = estimates.samples[self._estimates] / self.annuities[self._simulated, None]
        self.time_values = np.zeros((len(self.fixings), samples.shape[1]))
        # On a handful of paths the controls can push a price below zero.
        self.time_values[self._simulated] = samples - np.minimum(samples.mean(axis=1, keepdims=True), 0.0)
        self._carrying_paths = np.full(len(self.fixings), np.inf)
        self._carrying_paths[self._simulated] = estimates.carrying_paths[self._estimates]
        self._unresolved = (self._carrying_paths == 0) & (self.strikes > self.context.model.lowest_rate())
        return self._prices()

    def details(self, notionals: Sequence[float]) -> list[dict[str, Any]]:
        is_simulated = self.time_values.shape[1] > 1
        self._warn(is_simulated)
        times = np.array([fixing.variance_time for fixing in self.fixings])
        means, shift = self.time_values.mean(axis=1), self.context.model.black_shift
        values = StripValues(
            means, normal_vols=self._own_vols[0], black_vols=self._own_vols[1], unresolved=self._unresolved
        )
        normal, black = strip_vols(self.forwards, self.strikes, times, values, shift)
        with np.errstate(all="ignore"):
            vegas = np.sqrt(times / (2 * np.pi)) * np.exp(
                -0.5 * ((self.forwards - self.strikes) / normal) ** 2 / times
            )
            errors = standard_errors(self.time_values)
            vol_errors = np.where((errors > 0) | np.isnan(normal), errors / vegas, 0.0)
        columns = (self.forwards, self.annuities, times, means, normal, black, vol_errors)
        rows = list(zip(*(column.tolist() for column in columns), strict=True))
        details: list[dict[str, Any]] = []
        for index, contract in enumerate(self.contracts):
            own = rows[self.firsts[index] : self.firsts[index + 1]]
            if len(own) != 1 or index in self.failures:
                annuity = sum(row[1] for row in own)
                details.append(
                    {
                        "forward": sum(row[0] * row[1] for row in own) / annuity if annuity else None,
                        "annuity": annuity,
                    }
                )
                continue
            forward, annuity, time, time_value, *vols = own[0]
            if math.isnan(vols[0] + vols[1]):
                self.context.notices.add(
                    "no_vol",
                    self.pointers[index],
                    why_no_vol(forward, contract.strike, time, time_value, shift),
                )
            detail = {"forward": forward, "annuity": annuity}
            for name, vol in zip(("normal_vol", "black_vol", "normal_vol_std_error"), vols, strict=True):
                detail[name] = vol if math.isfinite(vol) else None
            if contract.fixings[0] in self._mapped:
                detail["mapped"] = self._mapped[contract.fixings[0]]
            details.append(detail)
        return details

    def _prices(self) -> Matrix:
        gains = self.forwards - self.strikes
        intrinsic = self.calls * np.maximum(gains, 0.0) + self.puts * np.maximum(-gains, 0.0)
        values = self.annuities[:, None] * (
            intrinsic[:, None] + (self.calls + self.puts)[:, None] * self.time_values
        )
        return self._by_contract(values)

    def _by_contract(self, values: Matrix) -> Matrix:
        sums = np.zeros((len(self.contracts), *values.shape[1:]))
        np.add.at(sums, self.owners, values)
        return sums

    def _warn(self, is_simulated: bool) -> None:
        notices, lowest = self.context.notices, self.context.model.lowest_rate()
        for owner in np.unique(self.owners[self.strikes <= lowest]).tolist():
            message = (
                f"the model keeps rates above {lowest + 0.0:.4%}, so this strike has its intrinsic value"
            )
            notices.add("intrinsic_value", f"{self.pointers[owner]}/strike", message)
        if is_simulated:
            # A cap is well sampled if any of its periods is: that one carries the time value.
            sampled = np.isfinite(self._carrying_paths) & (self.strikes > lowest)
            paths = self._by_contract(np.where(sampled, self._carrying_paths, 0.0))
            for owner in np.unique(self.owners[sampled & (paths[self.owners] < _FEWEST_PATHS)]).tolist():
                message = (
                    f"the time value rests on about {paths[owner]:.0f} path(s), so neither it nor its "
                    "standard error is reliable; use more paths or the approximation"
                )
                notices.add("far_wing", f"{self.pointers[owner]}/strike", message)

    def _pointer(self, optionlet: int) -> str:
        return self.pointers[int(self.owners[optionlet])]

    def _fail(self, optionlets: list[int], failure: Unpriceable) -> None:
        for owner in self.owners[optionlets].tolist():
            self.failures.setdefault(owner, failure)
