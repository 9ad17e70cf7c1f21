"""Quotes under the two SABR market models."""

import math

import numpy as np

from ratesmile.base.arrays import Flags, Indices, Vector
from ratesmile.calibration.local_pricer import LocalPricer, any_within
from ratesmile.models.sabr_family.dynamics import SabrDynamics
from ratesmile.smiles.sabr.model import Sabr


class SabrPricer(LocalPricer):
    """A row is the log of the normal vol at today's rate, beta, rho, nu and the shift.

    Unlike alpha, that vol hardly moves with the others, so no slope is a small difference of large ones.
    """

    bumps = (1e-3, 4e-3, 2e-3, 2e-3, 1e-4)

    def prepare(self, dynamics: SabrDynamics) -> int:
        return len(self.bumps)

    def write_row(self, dynamics: SabrDynamics, rate: int, row: Vector) -> None:
        fixing = self.options.fixings[rate]
        model = dynamics.map(fixing, dynamics.grid.swap_rate(fixing.swap), "refined")
        vol = model.alpha * (self.options.forwards.item(rate) + model.shift) ** model.beta
        row[:] = math.log(vol), model.beta, model.rho, model.nu, model.shift

    def smile(self, row: Vector, rate: int) -> Vector:
        log_vol, beta, rho, nu, shift = row.tolist()
        forward, strikes = self.options.forwards.item(rate), self.options.strikes[self.members[rate]]
        alpha = math.exp(log_vol) / (forward + shift) ** beta
        model = Sabr(type="sabr", alpha=alpha, beta=beta, rho=rho, nu=nu, shift=shift)
        self.runtime.charge(model.work(len(strikes), "exact", self.precision), pointer="/quotes")
        expiry = self.options.fixings[rate].expiry
        return model.price_strip(forward, expiry, strikes, "exact", self.precision).time_values

    def moved(self, before: SabrDynamics, after: SabrDynamics, reaches: Indices) -> Flags:
        firsts, ends, steps = reaches
        old, new = (
            (each.shift, each.vol_hump, each.vol_of_vol_hump, len(each.correlations))
            for each in (before, after)
        )
        if old != new:
            return np.ones(len(firsts), bool)
        cells = (before.vols != after.vols) | (before.vols_of_vol != after.vols_of_vol)
        cells |= before.betas != after.betas
        pairs = (before.correlations != after.correlations).any(axis=0)
        pairs |= before.vol_correlation != after.vol_correlation
        pairs |= before.cross_correlation != after.cross_correlation
        in_tables = any_within(cells, (0, np.minimum(steps, len(cells))), (firsts, ends))
        return in_tables | any_within(pairs, (firsts, ends), (firsts, ends))
