"""S_j is the swap rate from T_j to the grid's end. Under its annuity's measure it is a normal Bergomi rate:

    dS_j = √ξ_j dW_j      dX_j = −κ_j X_j dt + dZ_j      ξ_j = σ_j² exp(θ_j t + ω_j X_j − ω_j² v_j(t) / 2)

with t the years since σ_j was fixed, and v_j(t) the variance that X_j has gained since then.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.market.grid import SwapRate
from ratesmile.market.swaps import Fixing
from ratesmile.models.bergomi_smm.europeans import state_european
from ratesmile.models.bergomi_smm.evolver import build_evolver
from ratesmile.models.bergomi_smm.factors import Factors
from ratesmile.models.bergomi_smm.mapping import map_swap_rate, map_weakness
from ratesmile.models.bergomi_smm.table_kernels import Variances, coterminal_weights, total_growths
from ratesmile.models.dynamics import StateEuropean, TermStructure
from ratesmile.simulation.evolver import Evolver
from ratesmile.simulation.steps import StepRule, Steps
from ratesmile.smiles.normal_bergomi import BergomiRate, NormalBergomi
from ratesmile.smiles.single_rate import MappingName


@dataclass(frozen=True, eq=False)
class BergomiDynamics(TermStructure):
    smile_type = NormalBergomi
    step_rule = StepRule(per_year=8, to_expiry=16)

    sigma0: Vector  # (periods,) and the next four alike
    omega: Vector
    kappa: Vector
    theta: Vector
    x: Vector
    elapsed: float
    factors: Factors

    @property
    def black_shift(self) -> float:
        return 0.0

    def lowest_rate(self) -> float:
        return -math.inf

    @cached_property
    def rates(self) -> Vector:
        """Today's co-terminal swap rates, shape (periods,)."""
        bonds = self.grid.bonds
        annuities = np.cumsum((self.grid.accruals * bonds[1:])[::-1])[::-1]
        return np.asarray((bonds[:-1] - bonds[-1]) / annuities)

    @cached_property
    def variances(self) -> Variances:
        return Variances(self.theta, self.omega, self.kappa, self.x, self.elapsed)

    @cached_property
    def has_one_variance_factor(self) -> bool:
        shared = (self.omega, self.kappa, self.factors.variances)
        return all(np.ptp(array, axis=0).max() == 0 for array in shared)

    def coterminal(self, period: int) -> BergomiRate:
        """The exact model of the swap rate from that period's start to the grid's end."""
        rho = np.clip(self.factors.rates[period] @ self.factors.variances[period], -1.0, 1.0)
        numbers = (
            self.sigma0[period],
            self.omega[period],
            self.kappa[period],
            rho,
            self.theta[period],
            self.x[period],
        )
        return BergomiRate(*map(float, (*numbers, self.elapsed)))

    def map(self, fixing: Fixing, rate: SwapRate, mapping: MappingName) -> NormalBergomi:
        return NormalBergomi.model_validate(
            {"type": "normal_bergomi", **vars(map_swap_rate(self, fixing, rate))}
        )

    def mapped_numbers(
        self, fixing: Fixing, rates: Sequence[SwapRate], mapping: MappingName
    ) -> list[list[float]]:
        return [list(vars(map_swap_rate(self, fixing, rate)).values()) for rate in rates]

    def map_warning(self, fixing: Fixing, rate: SwapRate) -> str | None:
        return map_weakness(self, fixing, rate)

    def state_european(self, time: float, expiry: float, rate: SwapRate) -> StateEuropean | None:
        return state_european(self, time, expiry, rate)

    def covariance(self, rates: Sequence[SwapRate], expiry: float) -> Matrix:
        accruals = self.grid.accruals
        weights = np.array(
            [coterminal_weights(rate.floating, rate.annuity, accruals, self.rates) for rate in rates]
        )
        first = min(rate.span.start for rate in rates)
        deviations = self.sigma0[first:] * np.sqrt(total_growths(self.variances, first, expiry, expiry))
        loadings = weights[:, first:] * deviations @ self.factors.rates[first:]
        return np.asarray(loadings @ loadings.T)

    def map_work(self) -> float:
        return 1.5e5 + self.grid.periods * (2e3 + 10.0 * int(self.factors.widths[0]))

    def evolver(self, steps: Steps, real: Any) -> Evolver:
        return build_evolver(self, steps, real)

    def scaled(self, factors: Vector) -> Self:
        return replace(self, sigma0=self.sigma0 * factors)

    def mapped_periods(self, rate: SwapRate) -> slice:
        return slice(rate.span.start, self.grid.periods)
