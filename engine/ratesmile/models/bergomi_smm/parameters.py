"""The model as posted."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Tag

from ratesmile.base.errors import invalid
from ratesmile.base.notices import Notices
from ratesmile.base.parameters import Bounds, Slider, correlated, correlations, layout, level, shape
from ratesmile.base.runtime import Runtime
from ratesmile.base.schema import FORM_TAG, NO_UNIT, Items, Number, Schema, by_form, doc
from ratesmile.base.units import LENGTH_UNIT, RATE_UNIT, Years
from ratesmile.market.grid import Grid
from ratesmile.market.market import ResolvedMarket
from ratesmile.models.bergomi_smm.dynamics import BergomiDynamics
from ratesmile.models.bergomi_smm.factors import Factors, full_factors, reduced_factors
from ratesmile.models.grid_forms import EXAMPLE_GRID, GRID_DOC, GridForm, resolve_grid
from ratesmile.models.parameter_forms import (
    PER_PERIOD_DOC,
    PerPeriod,
    correlation_table,
    field_per_period,
    repaired,
)
from ratesmile.smiles.normal_bergomi import MAX_KAPPA, MAX_OMEGA, MAX_THETA, MAX_X

PER_PERIOD_FIELDS = ("sigma0", "omega", "kappa", "theta", "x")

_GREATEST_VOL = 5.0  # the root of a forward variance


class ReducedCorrelation(Schema):
    """Three factors: two move the rates, and the third moves every variance."""

    rho_rr: Annotated[Number, correlated("Rate–rate correlation", 0.2, slider=Slider(0, 1, 0.01))] = doc(
        "The correlation of the first and of the last rate with the first factor. "
        "With each other, they have 2 rho_rr² − 1.",
        NO_UNIT,
        0.9,
        ge=-1,
        le=1,
    )
    rho_rv: Annotated[Number, correlated("Rate–vol correlation", 0.5, slider=Slider(-1, 1, 0.01))] = doc(
        "The correlation of the first factor and the variance.", NO_UNIT, 0.25, ge=-1, le=1
    )


JointCorrelation = Annotated[
    Annotated[Items[Items[Number]], Tag(FORM_TAG + "list")]
    | Annotated[ReducedCorrelation, Tag(FORM_TAG + "object")],
    by_form("a matrix, or {rho_rr, rho_rv}"),
]


class BergomiSmm(Schema):
    """The co-terminal swap market model: normal swap rates, each with a lognormal, mean-reverting variance.

    A period's parameters belong to the swap from its start to the grid's end.
    """

    type: Literal["bergomi_smm"] = doc("The model.", NO_UNIT, "bergomi_smm")
    grid: Annotated[GridForm, layout("Grid")] = doc(
        f"{GRID_DOC} Every co-terminal swap ends with the grid.", NO_UNIT, EXAMPLE_GRID
    )
    sigma0: Annotated[
        PerPeriod,
        level(
            "Volatility σ₀",
            0.01,
            Bounds(0, 0.5, reason='give a normal vol as a decimal, such as 0.009, or as "90bp"'),
            slider=Slider(10, 250, 0.5, "bp"),
        ),
    ] = doc(f"Each rate's normal vol on the day that it was fixed. {PER_PERIOD_DOC}", RATE_UNIT, "90bp")
    omega: Annotated[
        PerPeriod, shape("Vol of variance ω", 0.5, Bounds(0, MAX_OMEGA), slider=Slider(0, 3, 0.01))
    ] = doc(f"The volatility of each variance: twice the vol of vol. {PER_PERIOD_DOC}", "per root year", 1.0)
    kappa: Annotated[
        PerPeriod, shape("Mean reversion κ", 0.5, Bounds(0, MAX_KAPPA), slider=Slider(0, 2, 0.01))
    ] = doc(f"The mean reversion of each variance factor. {PER_PERIOD_DOC}", "per year", 0.1)
    theta: Annotated[PerPeriod, shape("Variance growth θ", 0.1, Bounds(-MAX_THETA, MAX_THETA))] = doc(
        f"The growth of each forward variance. {PER_PERIOD_DOC}", "per year", -0.02, default=0.0
    )
    x: Annotated[PerPeriod, shape("Variance factor x", 0.5, Bounds(-MAX_X, MAX_X))] = doc(
        f"Each variance factor today, not scaled by omega. {PER_PERIOD_DOC}", "root years", 0.2, default=0.0
    )
    elapsed: Annotated[Years, layout("Time elapsed")] = doc(
        "The time since sigma0 was fixed.", LENGTH_UNIT, 0.5, default=0.0
    )
    correlation: Annotated[JointCorrelation, correlations("Correlation")] = doc(
        "`{rho_rr, rho_rv}`, or a matrix with two rows for each period: the rates, then their variances.",
        NO_UNIT,
        {"rho_rr": 0.9, "rho_rv": 0.25},
    )

    def resolve(
        self, market: ResolvedMarket, runtime: Runtime, notices: Notices, pointer: str
    ) -> BergomiDynamics:
        grid = resolve_grid(self.grid, market, runtime.limits, notices, f"{pointer}/grid")
        arrays = {name: field_per_period(self, name, grid, pointer) for name in PER_PERIOD_FIELDS}
        factors = self._factors(grid, runtime, notices, f"{pointer}/correlation")
        model = BergomiDynamics(grid, factors=factors, elapsed=self.elapsed, **arrays)
        _check_forward_variances(model, pointer)
        return model

    def _factors(self, grid: Grid, runtime: Runtime, notices: Notices, pointer: str) -> Factors:
        if isinstance(self.correlation, ReducedCorrelation):
            return reduced_factors(grid.times, self.correlation.rho_rr, self.correlation.rho_rv)
        size = 2 * grid.periods
        runtime.charge(2.0 * size**3, 128.0 * size**2, pointer)
        return full_factors(repaired(correlation_table(self.correlation, size, pointer), pointer, notices))


def _check_forward_variances(model: BergomiDynamics, pointer: str) -> None:
    growths = model.theta * (model.elapsed + np.where(model.theta > 0, model.grid.times[1:], 0.0))
    lifts = model.omega * np.maximum(model.x, 0.0)
    # With a sigma0 near 0 the vol may be small, yet its growth must still be a finite number.
    room = 2 * np.log(_GREATEST_VOL / np.maximum(model.sigma0, 1e-30))
    period = int(np.argmax(growths + lifts - room))
    if growths[period] + lifts[period] > room[period]:
        exponent = growths[period] + lifts[period]
        raise invalid(
            f"{pointer}/{'theta' if growths[period] > lifts[period] else 'x'}",
            f"multiplies the variance of period {period} by up to exp({exponent:.3g}), "
            f"which takes its normal vol past {_GREATEST_VOL:.0%}; lower it",
        )
