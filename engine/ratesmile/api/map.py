"""POST /v1/map: swap rates as single-rate models."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from ratesmile.base.errors import Unpriceable, invalid
from ratesmile.base.notices import ItemError, ListAnswer, Notices
from ratesmile.base.runtime import Runtime
from ratesmile.base.schema import NO_UNIT, Items, Schema, doc
from ratesmile.base.units import SAME_TIME, TIME_UNIT, Time
from ratesmile.base.validation import validate
from ratesmile.market.market import EXAMPLE_MARKET, Market
from ratesmile.market.swaps import Fixing
from ratesmile.models.batches import Strip
from ratesmile.models.catalogue import EXAMPLE_MODEL, Model
from ratesmile.models.dynamics import TermStructure
from ratesmile.pricing.results import WHEN_UNIT
from ratesmile.pricing.weak_smiles import smile_error, smile_reach, smile_weakness
from ratesmile.products.terms import FixedPeriodField, TenorField
from ratesmile.smiles.catalogue import SmileModel
from ratesmile.smiles.single_rate import MAPPING_DOC, Approximation, MappingName

_RESULT_BYTES = 4e3
_BYTES_PER_PERIOD = 200


class ForwardSwap(Schema):
    """A swap rate and when it fixes."""

    expiry: Time = doc("When the rate fixes.", TIME_UNIT, "5Y")
    tenor: TenorField
    fixed_period: FixedPeriodField = None


class MapRequest(Schema):
    market: Market = doc("Today's market.", NO_UNIT, EXAMPLE_MARKET)
    model: Model = doc("A model with a grid.", NO_UNIT, EXAMPLE_MODEL)
    swaps: Items[ForwardSwap] = doc("The rates to map.", NO_UNIT, [{"expiry": "5Y", "tenor": "5Y"}])
    mapping: MappingName = doc(MAPPING_DOC, NO_UNIT, "refined", default="refined")


class MappedSwap(Schema):
    expiry: float | None = doc("The time to expiry, as `/v1/smile` takes it.", "years", 5.0, default=None)
    start: float | str | None = doc("When the swap starts.", WHEN_UNIT, 5.0, default=None)
    end: float | str | None = doc("When the swap ends.", WHEN_UNIT, 7.0, default=None)
    forward: float | None = doc("The swap's par rate.", "decimal", 0.0408, default=None)
    annuity: float | None = doc("Today's value of the fixed leg at a rate of 1.", "years", 1.54, default=None)
    weights: tuple[float, ...] | None = doc(
        "The rate's exact derivative by each grid forward that it spans.", NO_UNIT, [0.51, 0.49], default=None
    )
    model: SmileModel | None = doc(
        "The rate's own model, which `/v1/smile` takes as it is. Null if it cannot be mapped.",
        NO_UNIT,
        {"type": "rough_bergomi", "hurst": 0.2, "kappa": 1.1, "rho": -0.53, "alpha": 0.25},
    )
    approximation_error: float | None = doc(
        "How far the model's normal vols may be from the full model's near the money: within 200 bp, "
        "or 150 bp times the root of the expiry if that is less. Null if it cannot be estimated.",
        "decimal",
        6e-5,
        default=None,
    )
    error: ItemError | None = doc("Why there is no model.", NO_UNIT, None, default=None)


class MapAnswer(ListAnswer):
    results: tuple[MappedSwap, ...] = doc(
        "One for each swap, in order.", NO_UNIT, [{"forward": 0.0408, "model": None}]
    )


def map_swaps(request: MapRequest | Mapping[str, Any], *, runtime: Runtime | None = None) -> MapAnswer:
    """Map swap rates to single-rate models."""
    runtime, notices = runtime or Runtime(), Notices()
    request = validate(MapRequest, request, runtime.limits)
    market = request.market.resolve(runtime, notices)
    dynamics = request.model.resolve(market, runtime, notices, "/model")
    if not dynamics.can_simulate:
        raise invalid(
            "/model/type", f"{request.model.type} has no grid, and is already a smile for each rate"
        )
    model = dynamics.term_structure()
    memory = len(request.swaps) * (_RESULT_BYTES + _BYTES_PER_PERIOD * model.grid.periods)
    results = []
    for index, swap in enumerate(
        runtime.each(request.swaps, model.map_work(), memory=memory, pointer="/swaps")
    ):
        try:
            results.append(_mapped(swap, model, request.mapping, f"/swaps/{index}", runtime, notices))
        except Unpriceable as failure:
            results.append(MappedSwap(model=None, error=ItemError.of(failure, f"/swaps/{index}")))
    failed = sum(result.error is not None for result in results)
    return MapAnswer(results=tuple(results), failed=failed, warnings=notices.listed())


def _mapped(
    terms: ForwardSwap,
    model: TermStructure,
    mapping: MappingName,
    pointer: str,
    runtime: Runtime,
    notices: Notices,
) -> MappedSwap:
    grid, market = model.grid, model.grid.market
    expiry = market.timeline.event(terms.expiry, f"{pointer}/expiry")
    swap = market.timeline.swap_at(expiry, terms.tenor, terms.fixed_period, pointer)
    if expiry.time <= SAME_TIME:
        raise Unpriceable("the rate has already fixed, so it has no model", "expiry")
    grid.check_covers(swap.last_payment, "the swap ends", "tenor")
    if warning := grid.short_rate_warning(swap):
        notices.add("coarse_grid", pointer, warning)
    fixing, rate, value = Fixing(swap, expiry.time), grid.swap_rate(swap), market.value(swap)
    strikes = value.forward + smile_reach(expiry.time) * np.array([-1.0, 0.0, 1.0])
    strip, method = (
        Strip(fixing, value.forward, strikes, pointer),
        Approximation(type="approximation", mapping=mapping, precision="low"),
    )
    (priced,) = model.price_strips([strip], method, runtime, notices)
    if isinstance(priced, Unpriceable):
        mapped, error = model.checked_map(fixing, mapping), math.inf
    else:
        assert priced.mapped is not None
        mapped, error = priced.mapped, smile_error(model, strip, priced, method, runtime)
    if caveat := smile_weakness(error, expiry.time):
        notices.add(caveat.code, pointer, caveat.message)
    return MappedSwap(
        expiry=expiry.time,
        start=swap.start.label,
        end=swap.end.label,
        forward=value.forward,
        annuity=value.annuity,
        weights=tuple(rate.forward_weights(grid.bonds, grid.accruals)[rate.span].tolist()),
        model=cast(SmileModel, mapped),
        approximation_error=error if math.isfinite(error) else None,
    )
