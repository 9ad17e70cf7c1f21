"""dS = (S + shift) √V dW,   V = v(t) exp(κ Y − κ² t^2H / 4H),   Y = ∫ (t − s)^(H − ½) dZ,   dW dZ = ρ dt.

The forward variance is v(t) = alpha(t)² exp(κ² t^2H / 8H), so that alpha is the expected volatility.
"""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Tag, model_validator

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.errors import Unpriceable
from ratesmile.base.knots import Knots
from ratesmile.base.notices import Caveat
from ratesmile.base.parameters import Bounds, correlated, declared_at, layout, level, shape
from ratesmile.base.schema import FORM_TAG, NO_UNIT, Number, by_form, doc, refuse
from ratesmile.base.units import RATE_UNIT, Quantity, Rate
from ratesmile.numerics.quadrature import panel_nodes, unit_rule
from ratesmile.smiles.closed_forms import black_time_value
from ratesmile.smiles.rough_bergomi import conditional
from ratesmile.smiles.rough_bergomi.expansions import first_order_vols, rough_sabr_vols
from ratesmile.smiles.rough_bergomi.step_means import log_variance_growth
from ratesmile.smiles.single_rate import Precision, SingleRateModel, StripValues

HURST_DOC = "The Hurst exponent H of the volatility. At 0.5 it is lognormal SABR's, with nu = kappa / 2."
KAPPA_DOC = "The volatility of the variance. The usual rough Bergomi eta is kappa / sqrt(2H)."
GREATEST_KAPPA = 50.0
GREATEST_ALPHA = 10.0  # 1,000%: more is a slip of units
LOW_HURST = Caveat(
    "weak_approximation", "at so low a hurst, the smile's own error may be several bp of normal vol"
)

_FEWEST_PATHS = 30.0
_GREATEST_OWN_WEIGHT = 0.6
_GREATEST_MEAN_MISS = 0.1
_CLEAR_VOL = 1e-9  # from such a start the mean vol is not 0, and need not be integrated
_ROUGHEST = 0.1
_HURST_STEP = 2e-3  # as a share of it: far above the rounding of single precision
_OVERFLOW = "the forward variance overflows; lower kappa or raise hurst"

OverTime = Annotated[
    Annotated[Quantity, Tag(FORM_TAG + "scalar")] | Annotated[Knots, Tag(FORM_TAG + "object")],
    by_form("a number, or {times, values}"),
]


def _at(form: float | Knots, times: Vector) -> Vector:
    return form.at(times) if isinstance(form, Knots) else np.full(times.shape, form)


class RoughBergomi(SingleRateModel):
    """A shifted lognormal rate with rough stochastic volatility."""

    formulas: ClassVar[tuple[str, ...]] = ("conditional_mc", "rough_sabr", "first_order")
    expansions: ClassVar[tuple[str, ...]] = formulas[1:]
    most_strikes: ClassVar[int] = 256
    has_gradient: ClassVar[bool] = True
    least_step: ClassVar[float] = 1e-3  # its paths are in single precision

    type: Literal["rough_bergomi"] = doc("The model.", NO_UNIT, "rough_bergomi")
    hurst: Annotated[Number, shape("Hurst exponent H", 0.2)] = doc(HURST_DOC, NO_UNIT, 0.2, gt=0, le=0.5)
    kappa: Annotated[Number, shape("Vol of variance κ", 0.5)] = doc(
        KAPPA_DOC, "per year^H", 1.15, ge=0, le=GREATEST_KAPPA
    )
    rho: Annotated[Number, correlated("Rate–vol correlation ρ", 0.5)] = doc(
        "The correlation of the rate with its volatility. Above 0 the rate would be no martingale.",
        NO_UNIT,
        -0.5,
        ge=-1,
        le=0,
    )
    alpha: Annotated[OverTime | None, level("Volatility α", 0.1, Bounds(0, GREATEST_ALPHA))] = doc(
        "The expected volatility: a number, or `{times, values}`.", "lognormal vol", 0.27, default=None
    )
    forward_variance: Annotated[
        OverTime | None, level("Forward variance", 0.01, Bounds(0, GREATEST_ALPHA**2), vol_power=0.5)
    ] = doc(
        "In place of `alpha`: the expected variance, in the same forms.",
        "lognormal vol squared",
        0.055,
        default=None,
    )
    shift: Annotated[Rate, layout("Shift", 0.03)] = doc(
        "Added to the rate and to strikes.", RATE_UNIT, "2%", default=0.0
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        form = self.alpha if self.forward_variance is None else self.forward_variance
        name = "alpha" if form is self.alpha else "forward_variance"
        greatest = declared_at(self, name).bounds.high
        if form is None or (self.alpha is not None and self.forward_variance is not None):
            refuse("give exactly one of alpha and forward_variance", name)
        values = form.values if isinstance(form, Knots) else (form,)
        if min(values) < 0 or max(values) > greatest:
            index = next(index for index, value in enumerate(values) if not 0 <= value <= greatest)
            place = ("values", index) if isinstance(form, Knots) else ()
            refuse(f"must be a decimal from 0 to {greatest:g}", name, *place)
        return self

    def black_shift(self) -> float:
        return self.shift

    def lowest_rate(self, formula: str) -> float:
        return -self.shift

    def scales_with_forward(self, forward: float, moves: Matrix) -> Matrix:
        if not ((scales := 1 + moves / (forward + self.shift)) > 0).all():
            raise Unpriceable("the forward is within a bump of the lowest rate")
        return scales

    def work(self, strikes: int, formula: str, precision: Precision) -> float:
        return 3e5 + (
            conditional.work(self.hurst, strikes, precision) if formula == "conditional_mc" else 300 * strikes
        )

    def scratch_bytes(self, formula: str, precision: Precision) -> float:
        return conditional.scratch_bytes(self.hurst, precision) if formula == "conditional_mc" else 0.0

    def expected_vols(self, times: Vector) -> Vector:
        if self.alpha is not None:
            return _at(self.alpha, times)
        assert self.forward_variance is not None
        growth = log_variance_growth(self.hurst, self.kappa, times)
        return np.asarray(np.sqrt(_at(self.forward_variance, times)) * np.exp(-growth / 2))

    def time_values(
        self, forward: float, expiry: float, strikes: Vector, formula: str, precision: Precision
    ) -> StripValues:
        with np.errstate(all="ignore"):  # an overflow leaves NaN, which makes the strike unpriceable
            level, moneyness = forward + self.shift, (strikes + self.shift) / (forward + self.shift)
            if formula == "conditional_mc" and self.kappa > 0 and self._moves_before(expiry):
                return self._simulated(level, expiry, moneyness, precision)
            return self._from_vols(level, expiry, moneyness, formula)

    def gradient(
        self, forward: float, expiry: float, strikes: Vector, formula: str, precision: Precision
    ) -> Matrix | None:
        """The slopes are taken along the paths, if `alpha` is a curve. Only `hurst` is bumped."""
        level, alpha = forward + self.shift, self.alpha
        if formula != "conditional_mc" or not isinstance(alpha, Knots) or not self.kappa * self.hurst > 1e-6:
            return None
        moneyness, lower = (strikes + self.shift) / level, self.hurst * (1 - _HURST_STEP)
        terms = conditional.SmileTerms(self.hurst, self.kappa, self.rho, alpha.at, expiry, precision)
        if min(level, moneyness.min()) <= 0 or not (
            slopes := conditional.conditional_slopes(terms, moneyness)
        ):
            return None
        bumped = conditional.conditional_smile(terms._replace(hurst=lower), moneyness).time_values
        places = np.interp(slopes.times, alpha.times, np.arange(len(alpha.times)))
        hats = np.maximum(1 - np.abs(places[:, None] - np.arange(len(alpha.times))), 0.0)
        by_hurst = (slopes.time_values - bumped) / (self.hurst - lower)
        by_shift = (slopes.time_values + (1 - moneyness) * slopes.by_strike) / level
        return level * np.column_stack(
            [by_hurst, slopes.by_kappa, slopes.by_rho, slopes.by_alpha @ hats, by_shift]
        )

    def _moves_before(self, expiry: float) -> bool:
        form = self.alpha if self.forward_variance is None else self.forward_variance
        first = form.values[0] if isinstance(form, Knots) else form
        return (first or 0.0) > _CLEAR_VOL or self._mean_vol(expiry) != 0

    def _mean_vol(self, expiry: float) -> float:
        """The root of the mean forward variance. The panels crowd towards 0, where it is steep."""
        form = self.alpha if self.forward_variance is None else self.forward_variance
        kinks = [time for time in form.times if time < expiry] if isinstance(form, Knots) else []
        edges = np.union1d(expiry * np.linspace(0, 1, 17) ** 4, kinks)
        nodes = panel_nodes(edges, 8)
        variances = self.expected_vols(nodes) ** 2 * np.exp(
            log_variance_growth(self.hurst, self.kappa, nodes)
        )
        return float(np.sqrt(np.diff(edges) @ variances @ unit_rule(8)[1] / expiry))

    def _simulated(self, level: float, expiry: float, moneyness: Vector, precision: Precision) -> StripValues:
        terms = conditional.SmileTerms(
            self.hurst, self.kappa, self.rho, self.expected_vols, expiry, precision
        )
        smile = conditional.conditional_smile(terms, moneyness)
        warnings = []
        if abs(smile.mean_forward - 1) > _GREATEST_MEAN_MISS:
            message = (
                "at so high a variance the smile's paths miss the rate's mean, so its prices may be far out"
            )
            warnings.append(Caveat("weak_approximation", message))
        elif smile.own_weight > _GREATEST_OWN_WEIGHT:
            message = "at so high a kappa, the smile's own error may be several bp of normal vol"
            warnings.append(Caveat("weak_approximation", message))
        elif self.hurst < _ROUGHEST:
            warnings.append(LOW_HURST)
        thin = smile.carrying_paths < _FEWEST_PATHS
        return StripValues(level * smile.time_values, tuple(warnings), _OVERFLOW, far_wing=thin)

    def _from_vols(self, level: float, expiry: float, moneyness: Vector, formula: str) -> StripValues:
        mean_vol, shape = self._mean_vol(expiry), (self.hurst, self.kappa, self.rho)
        warnings: tuple[Caveat, ...] = ()
        if self.kappa == 0 or mean_vol == 0:  # Black's model
            vols = np.full(len(moneyness), mean_vol)
        else:
            message = f"{formula} is for short expiries, and often tens of bp too high; prefer conditional_mc"
            warnings = (Caveat("weak_approximation", message),)
            if formula == "rough_sabr":
                vols = rough_sabr_vols(*shape, mean_vol, expiry, np.log(moneyness))
            else:
                spot_vol = float(self.expected_vols(np.zeros(1))[0])
                vols = first_order_vols(*shape, mean_vol, spot_vol, expiry, np.log(moneyness))
        valid = np.isfinite(vols) & (vols >= 0)
        values = black_time_value(level, level * moneyness, np.where(valid, vols, 0.0) * math.sqrt(expiry))
        failure = f"{formula} gives no positive vol at this strike" if math.isfinite(mean_vol) else _OVERFLOW
        return StripValues(
            np.where(valid, values, np.nan), warnings, failure, black_vols=np.where(valid, vols, np.nan)
        )
