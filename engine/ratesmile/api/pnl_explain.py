"""POST /v1/pnl-explain: the change in a book's value between two days, by its causes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from ratesmile.base.notices import ItemError, ListAnswer, Notice, Notices
from ratesmile.base.runtime import Runtime
from ratesmile.base.schema import NO_UNIT, Items, Schema, doc, refuse
from ratesmile.base.units import LENGTH_UNIT, Years
from ratesmile.base.validation import validate
from ratesmile.market.curve_inputs import CurveInputs
from ratesmile.market.days import DAYS_A_YEAR
from ratesmile.market.later_day import with_earlier_fixings
from ratesmile.market.market import EXAMPLE_MARKET, Market
from ratesmile.marks.sides import Figures, Side, SidedBook
from ratesmile.marks.tie import CUBE_DOC, Marking, price_sides
from ratesmile.models.catalogue import EXAMPLE_CUBE, EXAMPLE_MODEL, Model, QuotedModel
from ratesmile.pricing.book import METHOD_DOC, Method, last_time_priced
from ratesmile.pricing.pricer import Context
from ratesmile.pricing.results import PRICE_UNIT
from ratesmile.products.catalogue import EXAMPLE_INSTRUMENTS, AnyInstrument
from ratesmile.sensitivities.ageing import Aged
from ratesmile.sensitivities.atm_vols import AtmReference, AtmVols
from ratesmile.sensitivities.by_greeks import greek_parts, input_moves
from ratesmile.sensitivities.greeks import Greeks, Hold
from ratesmile.sensitivities.results import MONEY, Report, Row
from ratesmile.sensitivities.revaluation import Revaluer
from ratesmile.sensitivities.states import State, Term, relay_warnings
from ratesmile.simulation.paired import Decisions
from ratesmile.simulation.settings import check_device

_PARTS = ("time", "curve", "volatility", "cash")


class Day(Schema):
    """One day's market and model."""

    market: Market = doc("The market.", NO_UNIT, EXAMPLE_MARKET)
    model: Model = doc("The model and its parameters.", NO_UNIT, EXAMPLE_MODEL)
    cube: QuotedModel | None = doc(CUBE_DOC, NO_UNIT, EXAMPLE_CUBE, default=None)


class PnlExplainRequest(Schema):
    before: Day = doc(
        "The earlier day, on which strikes and dates are resolved.",
        NO_UNIT,
        {"market": EXAMPLE_MARKET, "model": EXAMPLE_MODEL},
    )
    after: Day = doc(
        "The later day.",
        NO_UNIT,
        {"market": {"curve": {"type": "flat", "rate": "4.05%"}}, "model": EXAMPLE_MODEL},
    )
    instruments: Items[AnyInstrument] = doc("The book.", NO_UNIT, EXAMPLE_INSTRUMENTS)
    method: Method | None = doc(METHOD_DOC, NO_UNIT, {"type": "approximation"}, default=None)
    hold: Hold = doc(
        "What stays fixed in the step to the later curves: the parameters, or the normal vols at the money.",
        NO_UNIT,
        "atm_normal_vol",
        default="parameters",
    )
    explain: Literal["repricing", "greeks"] = doc(
        "With `greeks`, each PnL is also split by the first day's greeks.",
        NO_UNIT,
        "greeks",
        default="repricing",
    )
    dt: Years | None = doc(
        "The time between the two, where the markets have no dates; by default 0.",
        LENGTH_UNIT,
        "1D",
        default=None,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        before, after = self.before.market, self.after.market
        if (before.valuation_date is None) != (after.valuation_date is None):
            lacking = "before" if before.valuation_date is None else "after"
            refuse("is required, since the other market has one", lacking, "market", "valuation_date")
        if (self.before.cube is None) != (self.after.cube is None):
            refuse(
                "is required, since the other day has one", "after" if self.before.cube else "before", "cube"
            )
        if before.conventions != after.conventions:
            refuse("must be the same as in before.market", "after", "market", "conventions")
        if before.valuation_date and after.valuation_date:
            if after.valuation_date < before.valuation_date:
                message = f"must not be earlier than before.market's, {before.valuation_date}"
                refuse(message, "after", "market", "valuation_date")
            if self.dt is not None:
                refuse("the valuation dates give the time between the two; leave it out", "dt")
        return self

    @property
    def elapsed(self) -> float:
        first, last = self.before.market.valuation_date, self.after.market.valuation_date
        return (last - first).days / DAYS_A_YEAR if first and last else self.dt or 0.0


class PnlErrors(Schema):
    """Sampling errors, from paired paths."""

    pnl: float = doc("Of `pnl`.", MONEY, 3.1)
    time: float = doc("Of `time`.", MONEY, 0.2)
    curve: float = doc("Of `curve`.", MONEY, 2.9)
    volatility: float = doc("Of `volatility`.", MONEY, 1.2)


class GreekParts(Schema):
    """A PnL by the first day's greeks times the moves."""

    delta: float = doc("Each bucket times the move of its input.", MONEY, 859.0)
    gamma: float = doc("Half of the second derivative along those moves.", MONEY, 7.1)
    vega: float = doc("Each parameter's vega times its move.", MONEY, 328.4)
    theta: float = doc("The carry with quotes unchanged: `time` plus `cash`.", MONEY, -8.6)
    unexplained: float = doc("`pnl` less the four: cross terms and higher orders.", MONEY, 0.6)


class ByGreeks(GreekParts):
    std_errors: GreekParts | None = doc("Of each, where any was simulated.", NO_UNIT, None, default=None)


class Explained(Schema):
    """Each step starts where the one before it ends."""

    price_before: float | None = doc("On the earlier day.", PRICE_UNIT, 31_204.5, default=None)
    price_after: float | None = doc("On the later day.", PRICE_UNIT, 32_391.0, default=None)
    pnl: float | None = doc("The change in price, plus `cash`. Null if unpriceable.", MONEY, 1_186.5)
    time: float | None = doc(
        "From the later date and its fixings, with quotes unchanged.", MONEY, -8.6, default=None
    )
    curve: float | None = doc("Then from the later curves.", MONEY, 866.2, default=None)
    volatility: float | None = doc("Then from the later model.", MONEY, 328.9, default=None)
    cash: float | None = doc("What was paid or exercised between the two.", MONEY, 0.0, default=None)
    unexplained: float | None = doc(
        "`pnl` less the four parts. Each is a full revaluation, so this is only rounding.",
        MONEY,
        0.0,
        default=None,
    )
    by_greeks: ByGreeks | None = doc('With `"explain": "greeks"`.', NO_UNIT, None, default=None)
    std_errors: PnlErrors | None = doc("Where any of it was simulated.", NO_UNIT, None, default=None)


class _Trade(Schema):
    id: str | None = doc("The instrument's own, if it had one.", NO_UNIT, "trade-17", default=None)
    tags: dict[str, str] | None = doc("The instrument's own, if it had any.", NO_UNIT, None, default=None)
    type: str = doc("The instrument.", NO_UNIT, "swaption")
    strike: float | None = doc("The strike's level.", "decimal", 0.0408, default=None)
    error: ItemError | None = doc("Why there is no PnL.", NO_UNIT, None, default=None)


class PnlResult(Explained, _Trade):
    """One trade's PnL."""


class PnlExplainAnswer(ListAnswer):
    results: tuple[PnlResult, ...] = doc(
        "One for each instrument, in order.", NO_UNIT, [{"type": "swaption", "pnl": 0.0012}]
    )
    total: Explained = doc("The sums over the trades that did not fail.", NO_UNIT, {"pnl": 0.0012})


def pnl_explain(
    request: PnlExplainRequest | Mapping[str, Any], *, runtime: Runtime | None = None
) -> PnlExplainAnswer:
    """Split the change in a book's value between two days into time, curve, volatility and cash."""
    runtime = runtime or Runtime()
    request = validate(PnlExplainRequest, request, runtime.limits)
    check_device(request.method)
    before, after = (_resolve(request, name, runtime) for name in ("before", "after"))
    marks = after.beside(request.after.cube, "/after/cube")
    sided = price_sides(
        request.instruments, request.method, before, before.beside(request.before.cube, "/before/cube")
    )

    def explain(side: Side, revaluer: Revaluer) -> Figures:
        later = marks if marks and side.field == "cube" else after
        context = replace(later.context, notices=Notices())
        last_time = last_time_priced(revaluer.book, revaluer.valuation)
        context.market.warn_past_curves(last_time - request.elapsed, context.notices)
        figures = _explain(request, sided, side, revaluer, later._replace(context=context))
        side.pass_on(context.notices, after.context.notices)
        return figures

    report = Report(sided.measure(explain), sided.book.pointers, sided.failures)
    sided.pass_on(before.context.notices)
    simulated = {side.owners.item(row) for side in sided.sides for row in side.priced.simulated}
    *rows, last = report.rows()
    results: list[dict[str, Any]] = [{"type": each.type} | each.labels() for each in request.instruments]
    for place, row in zip(report.places, rows, strict=True):
        results[place] |= _fields(row, place in simulated)
        if "strike" in sided.results[place]:
            results[place]["strike"] = sided.results[place]["strike"]
    for place, error in report.errors.items():
        results[place] |= {"pnl": None, "error": error}
    total = _fields(last, bool(simulated))
    warnings = [*_warnings(before.context, "before"), *_warnings(after.context, "after")]
    return PnlExplainAnswer.model_validate(
        {"results": results, "total": total, "failed": len(sided.failures), "warnings": warnings}
    )


def _resolve(request: PnlExplainRequest, name: str, runtime: Runtime) -> Marking:
    day, notices = getattr(request, name), Notices()
    posted = with_earlier_fixings(day.market, request.before.market) if name == "after" else day.market
    market = posted.resolve(runtime, notices, f"/{name}/market")
    model = day.model.resolve(market, runtime, notices, f"/{name}/model")
    return Marking("model", day.model, Context(market, model, runtime, notices))


def _warnings(day: Context, name: str) -> Iterator[Notice]:
    for notice in day.notices.listed():
        if notice.code == "no_vol":  # this answer shows no vols
            continue
        is_the_days = notice.pointer.startswith(("/market", "/model", "/cube"))
        yield notice.model_copy(update={"pointer": f"/{name}{notice.pointer}"}) if is_the_days else notice


def _explain(
    request: PnlExplainRequest, sided: SidedBook, side: Side, revaluer: Revaluer, marking: Marking
) -> Figures:
    """The PnL of one side's rows. `marking` is the later day's model for that side."""
    later, after = with_earlier_fixings(request.after.market, request.before.market), marking.context
    hedges = side.hedges_later(request.elapsed)
    aged = Aged(revaluer, side.instruments, side.model, later, request.elapsed, "/after", hedges)
    market = aged.on_timeline(after.market)
    curves = revaluer.reported_state(after.market, side.model, "on the later day's curves", "/before/model")
    if request.hold == "atm_normal_vol":
        unmoved = replace(revaluer.context, market=aged.state.market, model=aged.state.model)
        curves = replace(curves, atm_vols=AtmVols(AtmReference(unmoved)))
    on_later_day = partial(replace, market=market, contracts=aged.state.contracts, elapsed=request.elapsed)
    marked = State(market, after.model, "under after.model", "/after/model", notices=Notices())
    states = (aged.state, on_later_day(curves), on_later_day(marked))
    changes = revaluer.zeros(len(states), "/instruments")
    left, cash = sided.settle(side, revaluer, aged, states[-1])
    revaluer.add(
        changes, [(Term(1.0, replace(each, contracts=left), Decisions.OWN_RULE),) for each in states]
    )
    _relay_warnings(states, revaluer.context.notices, after.notices)
    if aged.past.was_read and later.valuation_date:
        message = "lacks fixings since the earlier day that trades need; they were read from that day's curve"
        after.notices.add("assumed_fixings", "/after/market", message)
    prices, whole = revaluer.priced.prices[:, None], changes[:, -1:]
    with np.errstate(all="ignore"):  # the report fails what is not finite
        parts = np.concatenate([np.diff(changes, axis=1, prepend=0.0), cash], axis=1)
        arrays = {
            "prices": np.concatenate([prices, prices + whole], axis=1),
            "pnl": whole + cash,
            "parts": parts,
        }
    if request.explain == "greeks":
        greeks = Greeks(revaluer, CurveInputs(revaluer.base.market), side.model, request.hold)
        moves = input_moves(greeks.inputs, aged.day.market, after.market)
        found = greek_parts(greeks, moves, marking.posted, side.results, parts[:, 2])
        with np.errstate(all="ignore"):
            found = np.concatenate([found, changes[:, :1] + cash], axis=1)
            arrays["by_greeks"] = np.concatenate(
                [found, arrays["pnl"] - found.sum(axis=1, keepdims=True)], axis=1
            )
    return arrays


def _relay_warnings(states: Sequence[State], before: Notices, after: Notices) -> None:
    """Give all of the later day's warnings, and of each step towards it those that neither day has."""
    *steps, last = states
    relay_warnings(last.notices, "on the later day", "/after", after)
    known = [*before, *(last.notices or ())]
    for state, part in zip(steps, _PARTS, strict=False):
        relay_warnings(state.notices, f"in the step that gives `{part}`", "/after", after, known)
        known += state.notices or ()


def _fields(rows: dict[str, Row], is_simulated: bool) -> dict[str, Any]:
    (pnl,), (error,) = rows["pnl"]
    parts, errors = rows["parts"]
    fields: dict[str, Any] = dict(zip(("price_before", "price_after"), rows["prices"][0], strict=True))
    fields |= {"pnl": pnl, **dict(zip(_PARTS, parts, strict=True)), "unexplained": pnl - sum(parts)}
    if "by_greeks" in rows:
        values, own_errors = (
            dict(zip(GreekParts.model_fields, each, strict=True)) for each in rows["by_greeks"]
        )
        fields["by_greeks"] = values | ({"std_errors": own_errors} if is_simulated else {})
    if is_simulated:
        fields["std_errors"] = {"pnl": error, **dict(zip(_PARTS[:3], errors[:3], strict=True))}
    return fields
