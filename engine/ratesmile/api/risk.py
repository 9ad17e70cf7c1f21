"""POST /v1/risk: a book's greeks and scenarios."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from ratesmile.api.price import PriceRequest
from ratesmile.base.errors import InvalidInput, invalid
from ratesmile.base.notices import ListAnswer
from ratesmile.base.runtime import Runtime
from ratesmile.base.schema import NO_UNIT, Items, Switch, doc
from ratesmile.base.validation import validate
from ratesmile.calibration.quotes import EXAMPLE_QUOTES, Quote
from ratesmile.market.curve_inputs import CurveInputs
from ratesmile.market.later_day import next_day
from ratesmile.market.market import Market
from ratesmile.marks.node_vegas import NodeVegas
from ratesmile.marks.sides import Figures, Side, SidedBook
from ratesmile.sensitivities.ageing import Aged
from ratesmile.sensitivities.derivatives import Derivatives, Effort, differentiate
from ratesmile.sensitivities.greeks import Greeks, Hold
from ratesmile.sensitivities.parameters import Entries
from ratesmile.sensitivities.quote_vega import QuoteVega
from ratesmile.sensitivities.results import (
    Delta,
    Report,
    RiskResult,
    RiskTotal,
    Row,
    SimulatedGreeks,
    Vega,
    labelled,
)
from ratesmile.sensitivities.revaluation import Revaluer
from ratesmile.sensitivities.scenarios import Scenario, scenario_pnls
from ratesmile.sensitivities.states import Term, relay_warnings
from ratesmile.simulation.paired import Decisions
from ratesmile.simulation.settings import check_device

Measure = Literal["delta", "gamma", "vega", "theta"]
_Labels = dict[str, list[dict[str, Any]]]


class RiskRequest(PriceRequest):
    measures: Items[Measure] = doc(
        "The greeks to give; by default, all.", NO_UNIT, ["delta", "vega"], default=get_args(Measure)
    )
    quotes: Items[Quote] | None = doc(
        "Those that the model, or the cube if there is one, was fitted to. "
        "With them, vega is by quote and not by parameter.",
        NO_UNIT,
        EXAMPLE_QUOTES,
        default=None,
        min_length=1,
    )
    per_trade: Switch = doc(
        "Whether each trade has its own greeks and scenarios. If not, only `total` has them.",
        NO_UNIT,
        False,
        default=True,
    )
    hold: Hold = doc(
        "What stays fixed while a curve moves: the model's parameters, or the normal vols at the money.",
        NO_UNIT,
        "atm_normal_vol",
        default="parameters",
    )
    scenarios: Items[Scenario] | None = doc(
        "Moves under which to price the book again.",
        NO_UNIT,
        [{"id": "up 50", "curve_shift": "50bp"}],
        default=None,
    )


class RiskAnswer(ListAnswer):
    has_buckets = True

    results: tuple[RiskResult, ...] = doc(
        "One for each instrument, in order.",
        NO_UNIT,
        [{"type": "swaption", "notional": 1.0, "price": 0.0312, "gamma": 5.8e-7}],
    )
    total: RiskTotal = doc(
        "The sums over the trades that did not fail.", NO_UNIT, {"price": 0.0312, "std_error": 0.0}
    )
    simulated_greeks: SimulatedGreeks | None = doc(
        "If any delta or vega came from paths.",
        NO_UNIT,
        {"method": "adjoint", "sweeps": 1, "bumps": 0},
        default=None,
    )


def risk(request: RiskRequest | Mapping[str, Any], *, runtime: Runtime | None = None) -> RiskAnswer:
    """Price a book with its bucketed delta, gamma, vega, theta and scenarios, for each trade and in total."""
    fields = risk_fields(request, runtime=runtime)
    for result in fields["results"]:
        for name, kind in (("delta", Delta), ("vega", Vega), ("skew", Vega), ("smile", Vega)):
            if name in result:
                result[name] = kind.validate_many(result[name])
    return RiskAnswer.model_validate(fields | {"results": RiskResult.validate_many(fields["results"])})


def risk_fields(
    request: RiskRequest | Mapping[str, Any], *, runtime: Runtime | None = None
) -> dict[str, Any]:
    """The same answer as plain data, which a large book writes to JSON in a fraction of the time."""
    runtime = runtime or Runtime()
    request = validate(RiskRequest, request, runtime.limits)
    check_device(request.method)
    sided = request.sides(context := request.context(runtime))
    measures, results = _Measures(request, sided), sided.results
    # A trade cannot leave a sum that has been swept, so whatever else may fail it comes before the sweep.
    figures = sided.measure(measures.repriced) | sided.measure(measures.slopes, cube_first=True)
    report = Report(figures, sided.book.pointers, sided.failures)
    *rows, last = report.rows()
    for place, row in zip(report.places, rows, strict=True) if request.per_trade else ():
        results[place] |= measures.fields(row, [place], results[place]["price"])
    for place, error in report.errors.items():
        results[place] |= {"price": None, "error": error}
    (price,), (error_of_sum,) = last["price"]
    total = {"price": price, "std_error": error_of_sum} | measures.fields(last, report.places, price)
    sided.pass_on(context.notices)
    answer = {
        "warnings": context.notices.listed(),
        "failed": len(sided.failures),
        "results": results,
        "total": total,
    }
    if any(effort := measures.effort):
        answer["simulated_greeks"] = {"method": "adjoint" if effort.sweeps else "bumps", **effort._asdict()}
    return answer


class _Measures:
    """Measures each side of a book as a request asks, and keeps the labels of the figures."""

    def __init__(self, request: RiskRequest, sided: SidedBook) -> None:
        self._request, self._sided = request, sided
        self._labels: _Labels = {}
        self._by_node = NodeVegas.of(sided) if "vega" in request.measures and not request.quotes else None
        self._inputs = CurveInputs(sided.sides[0].priced.context.market)
        self._greeks: dict[Side, Greeks] = {}
        self.effort = Effort(0, 0)

    def repriced(self, side: Side, revaluer: Revaluer) -> Figures:
        """The price, and the figures that price the book again: scenarios, gamma and theta."""
        request, inputs = self._request, self._inputs
        # The tie is of first order. Under a large move the model must keep its vols, as the cube does.
        hold = "atm_normal_vol" if side.is_tied else request.hold
        self._greeks[side] = large = Greeks(revaluer, inputs, side.model, hold)
        arrays: Figures = {"price": revaluer.priced.prices[:, None]}
        if request.scenarios is not None:  # first, since a scenario may be refused
            arrays["scenarios"] = scenario_pnls(revaluer, request.scenarios, inputs, side.model, large.held)
            self._labels["scenarios"] = [_id_of(each.id) for each in request.scenarios]
        if "gamma" in request.measures:
            arrays["gamma"] = large.gamma(side.results)
        if "theta" in request.measures:
            arrays |= _theta(request.market, self._sided, side, revaluer)
        return arrays

    def slopes(self, side: Side, revaluer: Revaluer) -> Figures:
        """Delta and vega, together, since one sweep gives them all."""
        if side.is_tied:
            no_vega = dict.fromkeys(("vega", "parallel_vega"), np.zeros((len(side.owners), 1, 1)))
            return no_vega | self._slopes(
                side, Greeks(revaluer, self._inputs, side.model, "parameters"), False
            )
        if self._by_node:
            self._by_node.measure(side, revaluer)
        return self._slopes(side, self._greeks[side], "vega" in self._request.measures and not self._by_node)

    def _slopes(self, side: Side, greeks: Greeks, with_vega: bool) -> Figures:
        request, revaluer, inputs, labels = self._request, greeks.revaluer, greeks.inputs, self._labels
        wanted: dict[str, Derivatives] = {}
        if "delta" in request.measures:
            wanted["delta"] = greeks.delta()
        if with_vega and request.quotes:
            wanted["vega"] = QuoteVega(revaluer, request.quotes, side.model).vegas()
        elif with_vega:
            wanted["vega"] = greeks.vega(entries := Entries(side.model, revaluer.runtime.limits))
        groups = side.rows_by_trade() if request.per_trade else [list(range(len(side.owners)))]
        self.effort = max(self.effort, differentiate(revaluer, list(wanted.values()), groups))
        arrays: Figures = {}
        if delta := wanted.get("delta"):
            delta.fail_if_stuck(revaluer, lambda bucket: inputs.listed[bucket].pointer)
            arrays["delta"], arrays["parallel_delta"] = (
                delta.figures,
                delta.figures.sum(axis=1, keepdims=True),
            )
            labels["delta"] = [each.label for each in inputs.listed]
        if (vega := wanted.get("vega")) and request.quotes:
            vega.fail_if_stuck(revaluer, lambda _: "a quote")
            arrays["vega"], arrays["parallel_vega"] = vega.figures, vega.figures.sum(axis=1, keepdims=True)
            labels["vega"] = [{"quote": place} | _id_of(each.id) for place, each in enumerate(request.quotes)]
        elif vega:
            for number, reason in vega.stuck.items():
                pointer = f"/model/{entries.listed[number].name}"
                revaluer.context.notices.add("missing_greek", pointer, f"has no vega: it {reason}")
            arrays["vega"] = np.delete(vega.figures, list(vega.stuck), axis=1)
            labels["vega"] = [
                {"parameter": each.name} for n, each in enumerate(entries.listed) if n not in vega.stuck
            ]
        return arrays

    def fields(self, rows: dict[str, Row], places: list[int], price: float) -> dict[str, Any]:
        """The greeks and scenarios of one trade or of the total, which holds the trades at these places."""
        return _fields(rows, self._labels, price) | (self._by_node.fields(places) if self._by_node else {})


def _theta(market: Market, sided: SidedBook, side: Side, revaluer: Revaluer) -> Figures:
    """Theta and its cash. If there can be no next day, there is a warning instead."""
    notices = revaluer.context.notices
    try:
        later, elapsed = next_day(market, revaluer.base.market)
        aged = Aged(revaluer, side.instruments, side.model, later, elapsed, "", side.hedges_later(elapsed))
        if aged.state.no_model:
            raise invalid("", f"on the later day, {aged.state.no_model}")
    except InvalidInput as refusal:
        notices.add("missing_greek", "/measures", f"there is no theta: {refusal.detail}")
        return {}
    theta = revaluer.zeros(1, "/measures")
    left, cash = sided.settle(side, revaluer, aged, aged.state)
    revaluer.add(theta, [(Term(1.0, replace(aged.state, contracts=left), Decisions.FROZEN),)])
    relay_warnings(aged.state.notices, "on the next day, for theta", "/measures", notices, known=notices)
    return {"theta": theta, "theta_cash": cash}


def _id_of(name: str | None) -> dict[str, Any]:
    return {} if name is None else {"id": name}


def _fields(rows: dict[str, Row], labels: _Labels, price: float) -> dict[str, Any]:
    fields: dict[str, Any] = {
        name: labelled(labels[name], rows[name]) for name in ("delta", "vega") if name in rows
    }
    for name in ("parallel_delta", "parallel_vega", "gamma", "theta"):
        if name in rows:
            (fields[name],), (fields[f"{name}_std_error"],) = rows[name]
    if "theta_cash" in rows:
        fields["theta_cash"] = rows["theta_cash"][0][0]
    if "scenarios" in rows:
        fields["scenarios"] = [
            {**label, "price": price + pnl, "pnl": pnl, "std_error": error}
            for label, pnl, error in zip(labels["scenarios"], *rows["scenarios"], strict=True)
        ]
    return fields
