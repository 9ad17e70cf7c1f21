"""The model as posted."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Tag

from ratesmile.base.arrays import Matrix
from ratesmile.base.notices import Notices
from ratesmile.base.parameters import Bounds, Slider, correlated, correlations, layout, level, shape
from ratesmile.base.runtime import Runtime
from ratesmile.base.schema import FORM_TAG, NO_UNIT, Items, Number, Schema, by_form, doc
from ratesmile.base.units import RATE_UNIT
from ratesmile.market.grid import Grid
from ratesmile.market.market import ResolvedMarket
from ratesmile.models.forward_rates import ForwardRateModel
from ratesmile.models.parameter_forms import (
    CORRELATION_DOC,
    DECAY_BOUNDS,
    PER_PERIOD_DOC,
    Correlation,
    PerPeriod,
    PerPeriodAndTime,
    correlation_matrix,
    decaying_correlation,
    field_per_period,
    field_per_period_and_time,
)
from ratesmile.models.sabr_family.correlation import usable_correlation
from ratesmile.models.sabr_family.dynamics import GREATEST_NORMAL_VOL, GREATEST_VOL_OF_VOL
from ratesmile.models.sabr_family.process import Hump
from ratesmile.models.sabr_lmm.dynamics import SabrLmmDynamics

_TABLE_DOC = f"{PER_PERIOD_DOC} Or a square table `[period][step]`, where a step is a period of the grid."


class TimeDependentCorrelation(Schema):
    """long_term + (1 − long_term) exp(−decay |Ti − Tj|), with a decay that may change as time passes."""

    decay: Annotated[
        PerPeriod, correlated("Correlation decay", 0.05, DECAY_BOUNDS, slider=Slider(0, 0.5, 0.005))
    ] = doc(
        f"How fast the correlation falls with distance. Entry s holds while period s runs. {PER_PERIOD_DOC}",
        "per year",
        0.1,
    )
    long_term: Annotated[Number, correlated("Long-term correlation", 0.5)] = doc(
        "The correlation of far-apart periods.", NO_UNIT, 0.5, default=0.0, ge=-1, le=1
    )


RateCorrelation = Annotated[
    Annotated[Items[Items[Number]], Tag(FORM_TAG + "list")]
    | Annotated[TimeDependentCorrelation, Tag(FORM_TAG + "object")],
    by_form("a matrix, or {decay, long_term}"),
]


class SabrLmm(ForwardRateModel):
    """The SABR/LMM: each forward rate has its own lognormal volatility, independent of all the rates."""

    type: Literal["sabr_lmm"] = doc("The model.", NO_UNIT, "sabr_lmm")
    g: Annotated[
        PerPeriodAndTime,
        level(
            "Volatility g",
            0.01,
            Bounds(0, GREATEST_NORMAL_VOL, reason='give a normal vol, such as 0.01 or "100bp"'),
            slider=Slider(10, 250, 0.5, "bp"),
        ),
    ] = doc(f"Each rate's normal vol at today's level. {_TABLE_DOC}", RATE_UNIT, 0.01)
    beta: Annotated[PerPeriodAndTime, shape("Skew β", 0.5, Bounds(0, 1), slider=Slider(0, 1, 0.01))] = doc(
        f"The skew, from 0 (normal) to 1 (lognormal). {_TABLE_DOC}", NO_UNIT, 0.5
    )
    nu: Annotated[
        PerPeriodAndTime,
        shape(
            "Vol of vol ν",
            0.5,
            Bounds(0, GREATEST_VOL_OF_VOL, reason="give a decimal, such as 0.4 for 40%"),
            slider=Slider(0, 1.5, 0.01),
        ),
    ] = doc(f"The volatility of the volatility. {_TABLE_DOC}", "per root year", 0.35)
    local_vol: Annotated[Literal["cev", "displaced"], layout("Local volatility")] = doc(
        "With x the shifted rate over today's: x^beta, absorbed at 0, or max(1 + beta (x − 1), 0).",
        NO_UNIT,
        "cev",
        default="cev",
    )
    correlation: Annotated[RateCorrelation, correlations("Rate correlation")] = doc(
        f"Between the rates. {CORRELATION_DOC}", NO_UNIT, {"decay": 0.1}
    )
    vol_correlation: Annotated[Correlation | None, correlations("Vol correlation")] = doc(
        f"Between the volatilities; by default they move as one. {CORRELATION_DOC}",
        NO_UNIT,
        {"decay": 0.05},
        default=None,
    )

    def resolve(
        self, market: ResolvedMarket, runtime: Runtime, notices: Notices, pointer: str
    ) -> SabrLmmDynamics:
        grid = self.resolve_grid(market, runtime, notices, pointer)
        vols, betas, vols_of_vol = (
            field_per_period_and_time(self, name, grid, pointer).T.copy() for name in ("g", "beta", "nu")
        )
        correlations = self._correlations(grid, runtime, notices, pointer)
        vol_correlation = np.ones((grid.periods, grid.periods))
        if self.vol_correlation is not None:
            posted = correlation_matrix(self.vol_correlation, grid, f"{pointer}/vol_correlation")
            vol_correlation = usable_correlation(posted, self.factors, "vol_correlation", notices, pointer)
        dynamics = SabrLmmDynamics(
            grid=grid,
            shift=self.shift,
            displaced=self.local_vol == "displaced",
            vols=vols,
            vol_hump=Hump(),
            vols_of_vol=vols_of_vol,
            vol_of_vol_hump=Hump(),
            betas=betas,
            correlations=correlations,
            vol_correlation=vol_correlation,
            cross_correlation=np.zeros((grid.periods, grid.periods)),
        )
        dynamics.charge_memory(runtime, f"{pointer}/grid")
        return dynamics

    def _correlations(self, grid: Grid, runtime: Runtime, notices: Notices, pointer: str) -> Matrix:
        form, at = self.correlation, f"{pointer}/correlation"
        if isinstance(form, TimeDependentCorrelation):
            decays = field_per_period(form, "decay", grid, at)
            changes = (decays[1:] != decays[:-1]).nonzero()[0]
            decays = decays[: changes[-1] + 2 if len(changes) else 1]  # the last one holds on
            runtime.charge(4.0 * len(decays) * grid.periods**3, 40.0 * len(decays) * grid.periods**2, at)
            posted = [decaying_correlation(decay, form.long_term, grid) for decay in decays]
        else:
            posted = [correlation_matrix(form, grid, at)]
        return np.array(
            [usable_correlation(each, self.factors, "correlation", notices, pointer) for each in posted]
        )
