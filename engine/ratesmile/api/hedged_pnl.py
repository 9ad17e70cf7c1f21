"""POST /v1/hedged-pnl: a position's hedges, and the hedged PnL as six gamma terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import model_validator

from ratesmile.base.arrays import Matrix
from ratesmile.base.errors import invalid
from ratesmile.base.notices import Answer, Notices
from ratesmile.base.runtime import Runtime
from ratesmile.base.schema import NO_UNIT, Items, Schema, doc, refuse
from ratesmile.base.units import RATE_UNIT
from ratesmile.base.validation import validate
from ratesmile.bergomi_hedge.explanation import PAIRS, Explainer, Explanation
from ratesmile.bergomi_hedge.factor_moves import FactorMoves
from ratesmile.bergomi_hedge.hedges import Hedges, HedgeStrikes, entry_pointer
from ratesmile.bergomi_hedge.position import Position, refuse_failures
from ratesmile.bergomi_hedge.tomorrow import Move, Tomorrow, grid_labels, tomorrow_of
from ratesmile.market.market import EXAMPLE_MARKET, Market
from ratesmile.models.bergomi_smm.dynamics import BergomiDynamics
from ratesmile.models.bergomi_smm.parameters import BergomiSmm, ReducedCorrelation
from ratesmile.models.parameter_forms import PER_PERIOD_DOC
from ratesmile.pricing.book import METHOD_DOC, Method, resolve_book
from ratesmile.pricing.pricer import Context
from ratesmile.pricing.results import PRICE_UNIT, WHEN_UNIT, result_fields
from ratesmile.products.catalogue import AnyInstrument
from ratesmile.sensitivities.priced_book import PricedBook
from ratesmile.sensitivities.results import MONEY
from ratesmile.sensitivities.revaluation import Revaluer
from ratesmile.simulation.estimates import standard_errors
from ratesmile.simulation.settings import check_device
from ratesmile.smiles.single_rate import Approximation

_EXAMPLE_MODEL = {
    "type": "bergomi_smm",
    "grid": [1, 2, 3],
    "sigma0": "90bp",
    "omega": 1.0,
    "kappa": 0.1,
    "correlation": {"rho_rr": 0.9, "rho_rv": 0.25},
}
_EXAMPLE_POSITION = [{"type": "swaption", "expiry": "1Y", "tenor": "2Y", "strike": "atm+50bp"}]
_ERROR_DOC = "Its sampling error, from paired paths; 0 by approximation."
_GAMMA_UNIT = f"{MONEY}, per year"
_LEAST_OMEGA = 1e-3  # below it, a step in x is lost in the paths' rounding
_COPY_BYTE_WORK = 50.0
_NOISY_SHARE = 0.25


class HedgedPnlRequest(Schema):
    market: Market = doc("Today's market.", NO_UNIT, EXAMPLE_MARKET)
    model: BergomiSmm = doc("With `{rho_rr, rho_rv}` for its correlation.", NO_UNIT, _EXAMPLE_MODEL)
    instruments: Items[AnyInstrument] = doc(
        "One position. Nothing in it may start, fix, expire or pay before the grid's first time.",
        NO_UNIT,
        _EXAMPLE_POSITION,
        min_length=1,
    )
    method: Method | None = doc(METHOD_DOC, NO_UNIT, {"type": "approximation"}, default=None)
    hedge_strikes: HedgeStrikes = doc(
        f'Levels, or today\'s "atm" with any offset. {PER_PERIOD_DOC} Entry 0 is ignored.',
        RATE_UNIT,
        "3%",
        default="atm",
    )
    move: Move = doc("From today to tomorrow.", NO_UNIT, {"dt": 0.01, "dh": [0.12, 0.08, 0.08]})

    @model_validator(mode="before")
    @classmethod
    def _check_model_type(cls, request: Any) -> Any:
        """Before its fields, each of which would get an error of its own."""
        model = request.get("model") if isinstance(request, Mapping) else None
        if isinstance(model, Mapping) and model.get("type", "bergomi_smm") != "bergomi_smm":
            refuse("must be bergomi_smm: the hedges and the factors are that model's", "model", "type")
        return request


class Hedge(Schema):
    """What to hold of one co-terminal swap, and of the option on it."""

    expiry: float | str = doc("When the swap starts and the swaption expires.", WHEN_UNIT, 1.0)
    strike: float = doc("Of both.", "decimal", 0.03)
    swap: float = doc("The notional of the receiver swap.", "currency", -0.77)
    swap_std_error: float = doc(_ERROR_DOC, "currency", 2e-4)
    swaption: float = doc("The notional of the payer swaption.", "currency", -1.24)
    swaption_std_error: float = doc(_ERROR_DOC, "currency", 4e-4)


class GammaTerm(Schema):
    """The PnL from one pair of factors."""

    factors: tuple[int, ...] = doc("The two: 1 and 2 move the rates, and 3 the variances.", NO_UNIT, [1, 3])
    gamma: float = doc("The hedged whole's second derivative by them.", _GAMMA_UNIT, -7.3e-4)
    gamma_std_error: float = doc(_ERROR_DOC, _GAMMA_UNIT, 4e-6)
    move: float = doc("The product of their moves.", "years", 0.0096)
    break_even: float = doc("What the model expects of it: their correlation times `dt`.", "years", 0.002)
    pnl: float = doc("`gamma` times `move` less `break_even`; half of that for one factor.", MONEY, -5.5e-6)
    pnl_std_error: float = doc(_ERROR_DOC, MONEY, 3e-8)


class HedgedPnlAnswer(Answer):
    price: float = doc("Of the position today.", PRICE_UNIT, 0.0508)
    std_error: float = doc("The price's sampling error; 0 by approximation.", PRICE_UNIT, 1e-6)
    hedges: tuple[Hedge, ...] = doc("One for each period but the first.", NO_UNIT, [])
    cash: float = doc(
        "What is put in the bond to the first grid time, so that the whole is worth 0.", PRICE_UNIT, 0.004
    )
    cash_std_error: float = doc(_ERROR_DOC, PRICE_UNIT, 1e-5)
    dh: tuple[float, ...] = doc(
        "The factors' moves, as given or as fitted.", "root years", [0.12, 0.08, 0.08]
    )
    terms: tuple[GammaTerm, ...] = doc("For the factors 11, 22, 33, 12, 13 and 23.", NO_UNIT, [])
    explained: float = doc("The sum of the terms.", MONEY, -3.8e-5)
    explained_std_error: float = doc(_ERROR_DOC, MONEY, 2e-7)
    realised: float = doc("The value of the hedged whole tomorrow, with today's hedges.", MONEY, -3.5e-5)
    realised_std_error: float = doc(_ERROR_DOC, MONEY, 3e-7)
    unexplained: float = doc(
        "`realised` less `explained`: higher orders, and whatever the three factors miss.", MONEY, 3e-6
    )
    unexplained_std_error: float = doc(_ERROR_DOC, MONEY, 3e-7)
    model: BergomiSmm = doc("Tomorrow's, ready to post with tomorrow's market.", NO_UNIT, _EXAMPLE_MODEL)


def hedged_pnl(
    request: HedgedPnlRequest | Mapping[str, Any], *, runtime: Runtime | None = None
) -> HedgedPnlAnswer:
    """Hedge a position with co-terminal swaps and swaptions, and explain its PnL by six gammas."""
    runtime, notices = runtime or Runtime(), Notices()
    request = validate(HedgedPnlRequest, request, runtime.limits)
    check_device(request.method)
    if not isinstance(correlation := request.model.correlation, ReducedCorrelation):
        raise invalid("/model/correlation", "must be {rho_rr, rho_rv}: the PnL is explained by three factors")
    market = request.market.resolve(runtime, notices)
    model = request.model.resolve(market, runtime, notices, "/model")
    _check_hedgeable(request, model, notices)
    dt = request.move.years(request.market, model.grid)
    book = resolve_book(request.instruments, market, runtime)
    schedules = market.timeline.bytes_built  # tomorrow's are copies of them
    runtime.charge(_COPY_BYTE_WORK * schedules, runtime.memory_bytes + schedules, "/instruments")
    position = Position(book, float(model.grid.times[1]), dt)

    precision = request.method.precision if isinstance(request.method, Approximation) else "standard"
    hedges = Hedges(model, request.hedge_strikes, precision, runtime, notices)
    revaluer = Revaluer(PricedBook.of(book, request.method, Context(market, model, runtime, notices)))
    refuse_failures(book, revaluer.failures)
    result_fields(request.instruments, book, revaluer.valuation)  # for the warnings that its prices carry
    moves = FactorMoves(model, position.times)
    tomorrow = tomorrow_of(request.move, dt, request.model, moves, hedges, runtime, notices)
    explanation = Explainer(revaluer, position, moves, hedges).explain(tomorrow)

    columns = (grid_labels(model.grid)[:-1], hedges.strikes.tolist(), *explanation.weights)
    rows = [
        {"expiry": expiry, "strike": strike, **_figures(swap=swap, swaption=swaption)}
        for expiry, strike, swap, swaption in zip(*columns, strict=True)
    ]
    fields = _pnl_fields(explanation, tomorrow, correlation.rho_rv, notices)
    warnings = [each for each in notices.listed() if each.code != "no_vol"]  # this answer shows no vols
    return HedgedPnlAnswer.model_validate(
        {**fields, "hedges": rows, "model": tomorrow.posted, "warnings": warnings}
    )


def _check_hedgeable(request: HedgedPnlRequest, model: BergomiDynamics, notices: Notices) -> None:
    if model.grid.periods < 2:
        raise invalid("/model/grid", "needs at least two periods: the first has no hedge")
    if model.omega[period := 1 + int(model.omega[1:].argmin())] < _LEAST_OMEGA:
        message = f"must be at least {_LEAST_OMEGA:g}, or no swaption moves with x and none can hedge it"
        raise invalid(entry_pointer(request.model.omega, period, "/model/omega"), message)
    if request.market.conventions or request.market.projection_curve:
        message = (
            "the hedges are the model's own swaps: they pay on the grid, accrue days over 365 and float on "
            "the discount curve; their strikes, vols and notionals are in those terms, not the market's"
        )
        notices.add("grid_hedges", "/hedge_strikes", message)


def _figures(**samples: Matrix) -> dict[str, float]:
    means = {name: float(each[0] + (each - each[0]).mean()) + 0.0 for name, each in samples.items()}
    return means | {f"{name}_std_error": float(standard_errors(each)) for name, each in samples.items()}


def _pnl_fields(
    explanation: Explanation, tomorrow: Tomorrow, rho_rv: float, notices: Notices
) -> dict[str, Any]:
    dh, terms, pnls = tomorrow.dh.tolist(), [], []
    for (i, j), gamma in zip(PAIRS, explanation.gammas, strict=True):
        break_even = (1.0 if i == j else rho_rv if (i, j) == (0, 2) else 0.0) * tomorrow.dt
        pnls.append(gamma * (dh[i] * dh[j] - break_even) * (0.5 if i == j else 1.0))
        term = {"factors": [i + 1, j + 1], "move": dh[i] * dh[j] + 0.0, "break_even": break_even + 0.0}
        terms.append(term | _figures(gamma=gamma, pnl=pnls[-1]))
    explained, realised = np.sum(pnls, axis=0), explanation.realised
    fields = _figures(
        price=explanation.price,
        cash=explanation.cash,
        explained=explained,
        realised=realised,
        unexplained=realised - explained,
    )
    fields["std_error"] = fields.pop("price_std_error")
    size = max(float(np.abs(np.mean(pnls, axis=1)).sum()), abs(fields["realised"]))
    if (noise := max(fields["explained_std_error"], fields["realised_std_error"])) > _NOISY_SHARE * size:
        message = f"the PnL has a standard error of {noise:.2g}, beside terms of {size:.2g}; use more paths"
        notices.add("noisy_pnl", "/method", message)
    return {**fields, "dh": dh, "terms": terms}
