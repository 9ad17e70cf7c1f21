"""Quotes under the Heston market model."""

from contextlib import suppress

import numpy as np

from ratesmile.base.arrays import Flags, Indices, Vector
from ratesmile.base.errors import Unpriceable
from ratesmile.calibration.local_pricer import LocalPricer, any_within
from ratesmile.models.heston_lmm.dynamics import HestonDynamics
from ratesmile.models.heston_lmm.mapping import FrozenRate, freeze, mapped_coefficients
from ratesmile.smiles.heston.model import heston_time_values, integral_work
from ratesmile.smiles.heston.transform import HestonPieces

_SHARED = 5  # v0, kappa, theta, epsilon and the shift
_BUMP = 1e-5


class HestonPricer(LocalPricer):
    """A row is the numbers that all rates share, and then vol, rho and xi for each piece in turn."""

    _shift: float | None = None  # at which the rates were frozen
    _frozen: dict[int, FrozenRate]

    def prepare(self, dynamics: HestonDynamics) -> int:
        if dynamics.shift != self._shift:
            self._shift, self._frozen, grid = dynamics.shift, {}, dynamics.grid
            for rate, fixing in enumerate(self.options.fixings):
                with suppress(Unpriceable):
                    self._frozen[rate] = freeze(grid, dynamics.shift, fixing, grid.swap_rate(fixing.swap))
            pieces = max((len(rate.lengths) for rate in self._frozen.values()), default=0)
            self.bumps = (_BUMP,) * (_SHARED + 3 * pieces)
        return len(self.bumps)

    def write_row(self, dynamics: HestonDynamics, rate: int, row: Vector) -> None:
        if rate not in self._frozen:
            raise Unpriceable("the forward is not above minus the shift")
        found = mapped_coefficients(
            self._frozen[rate], dynamics.vol, dynamics.rho, dynamics.directions, False
        )
        row[:_SHARED] = dynamics.v0, dynamics.kappa, dynamics.theta, dynamics.epsilon, dynamics.shift
        row[_SHARED : _SHARED + found.size] = found.T.ravel()

    def smile(self, row: Vector, rate: int) -> Vector:
        v0, kappa, theta, epsilon, shift = row[:_SHARED].tolist()
        lengths, strikes = self._frozen[rate].lengths, self.options.strikes[self.members[rate]] + shift
        vol, rho, xi = row[_SHARED : _SHARED + 3 * len(lengths)].reshape(-1, 3).T.copy()
        if max(rho.tolist()) > 1:
            raise Unpriceable("a bump took rho past 1")
        self.runtime.charge(integral_work(len(lengths), len(strikes)), pointer="/quotes")
        pieces = HestonPieces(v0, kappa, theta, epsilon, lengths, vol, rho, xi)
        forward = self.options.forwards.item(rate) + shift
        return heston_time_values(pieces, forward, strikes, "integral", self.precision).time_values

    def moved(self, before: HestonDynamics, after: HestonDynamics, reaches: Indices) -> Flags:
        _, ends, steps = reaches
        old, new = ((each.v0, each.kappa, each.theta, each.epsilon, each.shift) for each in (before, after))
        if old != new or not np.array_equal(before.directions, after.directions):
            return np.ones(len(ends), bool)
        # Through xi, a rate also sees the periods before its own.
        return any_within((before.vol != after.vol) | (before.rho != after.rho), (0, ends), (0, steps))
