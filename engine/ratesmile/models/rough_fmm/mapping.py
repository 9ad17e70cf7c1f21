"""A swap rate as a rough Bergomi model, with its weights on the forwards frozen today."""

from typing import TYPE_CHECKING

import numpy as np

from ratesmile.base.arrays import Vector
from ratesmile.base.errors import Unpriceable
from ratesmile.market.grid import Grid, SwapRate
from ratesmile.market.swaps import Fixing
from ratesmile.smiles.rough_bergomi.model import RoughBergomi
from ratesmile.smiles.single_rate import MappingName

if TYPE_CHECKING:
    from ratesmile.models.rough_fmm.dynamics import RoughDynamics

_KNOTS = np.linspace(0.0, 1.0, 17) ** 2  # of the expiry: crowded early, where alpha bends

# The paper drops Z's drift under the annuity measure, but keeps the part of ξ that makes up for it.
# Freezing that drift would give 0.5 and 0. These fitted values allow for its growth with the volatility.
_ALPHA_RESPONSE = 0.6
_KAPPA_RESPONSE = 0.2


def _knot_times(fixing: Fixing, grid: Grid) -> Vector:
    times = fixing.expiry * _KNOTS
    if fixing.compounds_from is None:
        return times
    kinks = np.clip(grid.times, fixing.compounds_from, fixing.expiry)  # where a forward starts to decay
    return np.union1d(times, kinks)


def map_swap_rate(
    model: "RoughDynamics", fixing: Fixing, rate: SwapRate, mapping: MappingName
) -> RoughBergomi:
    grid, span = model.grid, rate.span
    level = rate.rate(grid.bonds) + model.shift
    if level <= 0:
        raise Unpriceable(
            f"the forward, {level - model.shift:.4%}, is not above minus the shift; raise model.shift"
        )
    times = _knot_times(fixing, grid)
    weights = rate.forward_weights(grid.bonds, grid.accruals)[span] * model.levels[span] ** model.beta / level
    exposures = weights * model.expected_vols(times, span) * grid.open_shares(fixing, span, times)
    driven = exposures @ model.rho[span]
    vols = np.sqrt(driven**2 + ((exposures @ model.loadings[span]) ** 2).sum(axis=1))
    alpha, kappa = vols, model.kappa
    if mapping == "refined":
        drift = model.annuity_drift(rate, times)
        alpha, kappa = alpha * np.exp(_ALPHA_RESPONSE * drift), kappa * np.exp(_KAPPA_RESPONSE * drift[-1])
    return RoughBergomi.model_validate(
        {
            "type": "rough_bergomi",
            "hurst": model.hurst,
            "kappa": float(kappa),
            "rho": float(np.clip(driven[0] / vols[0], -1.0, 0.0)) if vols[0] else 0.0,
            "alpha": {"times": times.tolist(), "values": alpha.tolist()},
            "shift": model.shift,
        }
    )
