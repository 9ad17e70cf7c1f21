"""Moves of the whole market, under which the book is priced again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, Tag, model_validator
from scipy.ndimage import map_coordinates

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.errors import InvalidInput, invalid
from ratesmile.base.notices import Notices
from ratesmile.base.schema import FORM_TAG, NO_UNIT, Items, Schema, Text, by_form, doc, refuse
from ratesmile.base.units import LENGTH_UNIT, RATE_UNIT, NormalVol, Rate, Years
from ratesmile.market.curve_inputs import CurveInputs
from ratesmile.models.catalogue import Model
from ratesmile.sensitivities.atm_vols import AtmReference, AtmVols
from ratesmile.sensitivities.revaluation import Revaluer
from ratesmile.sensitivities.states import Difference, State, Term, relay_warnings
from ratesmile.simulation.paired import Decisions

_CurveMove = Annotated[Rate, Field(ge=-1, le=1)]
_VolMove = Annotated[NormalVol, Field(ge=-0.5, le=0.5)]


def _check_axis(times: Sequence[float], name: str, entries: int, *location: str | int) -> None:
    for index in range(1, len(times)):
        if times[index] <= times[index - 1]:
            refuse("must be later than the time before it", name, index)
    if entries != len(times):
        refuse(f"has {entries} entries for {len(times)} {name}; give one for each", *location)


class CurveShifts(Schema):
    """A shift of the curves' inputs that is linear in each input's time, and flat outside these times."""

    times: Items[Years] = doc("Rising times.", LENGTH_UNIT, ["2Y", "10Y"], min_length=1)
    values: Items[_CurveMove] = doc("The shift at each time.", RATE_UNIT, ["-10bp", "15bp"])

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_axis(self.times, "times", len(self.values), "values")
        return self


class VolShifts(Schema):
    """A shift of normal vols that is bilinear in the expiry and the tenor, and flat outside them."""

    expiries: Items[Years] = doc("Rising times.", LENGTH_UNIT, ["1Y", "10Y"], min_length=1)
    tenors: Items[Years] = doc("Rising lengths of the swap.", LENGTH_UNIT, ["2Y", "10Y"], min_length=1)
    values: Items[Items[_VolMove]] = doc(
        "A row for each expiry, with an entry for each tenor.", RATE_UNIT, [["10bp", "6bp"], ["4bp", "2bp"]]
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_axis(self.expiries, "expiries", len(self.values), "values")
        for index, row in enumerate(self.values):
            _check_axis(self.tenors, "tenors", len(row), "values", index)
        return self

    def at(self, expiries: Vector, tenors: Vector) -> Vector:
        """The shift at each pair of an expiry and a tenor."""
        # Interpolating the places themselves gives each point's neighbours, and its share of the later.
        rows, columns = (
            np.interp(points, axis, np.arange(len(axis)))
            for points, axis in ((expiries, self.expiries), (tenors, self.tenors))
        )
        return np.asarray(map_coordinates(np.array(self.values), [rows, columns], order=1, mode="nearest"))


class Scenario(Schema):
    """A move of the whole market."""

    id: Text | None = doc("Your own name for it. It is echoed.", NO_UNIT, "up 50", default=None)
    curve_shift: Annotated[
        Annotated[_CurveMove, Tag(FORM_TAG + "scalar")] | Annotated[CurveShifts, Tag(FORM_TAG + "object")],
        by_form("one shift, or {times, values}"),
    ] = doc(
        "Added to the inputs of both curves: one shift, or `{times, values}` by each input's time.",
        RATE_UNIT,
        "50bp",
        default=0.0,
    )
    vol_shift: Annotated[
        Annotated[_VolMove, Tag(FORM_TAG + "scalar")] | Annotated[VolShifts, Tag(FORM_TAG + "object")],
        by_form("one shift, or {expiries, tenors, values}"),
    ] = doc(
        "Added to the normal vols at the money: one shift, or `{expiries, tenors, values}`.",
        RATE_UNIT,
        "10bp",
        default=0.0,
    )

    def curve_shifts(self, inputs: CurveInputs) -> Vector:
        shift = self.curve_shift
        if not isinstance(shift, CurveShifts):
            return np.full(len(inputs), shift)
        if len(set(shift.values)) > 1 and any(each.label["time"] is None for each in inputs.listed):
            raise invalid("", "a flat curve has one input and no times, so it moves only by one shift")
        return np.interp(inputs.times, shift.times, shift.values)

    def vol_shifts(self, expiries: Vector, tenors: Vector) -> Vector:
        shift = self.vol_shift
        return shift.at(expiries, tenors) if isinstance(shift, VolShifts) else np.full(len(expiries), shift)


def scenario_pnls(
    revaluer: Revaluer, scenarios: Sequence[Scenario], inputs: CurveInputs, model: Model, held: AtmVols | None
) -> Matrix:
    """Each trade's change in price, shape (trades, scenarios, samples). Their warnings join the base's."""
    revaluer.check_affordable(len(scenarios), "/scenarios")
    out, found = revaluer.zeros(len(scenarios), "/scenarios"), list[Notices | None]()
    base_vols = held.reference if held else AtmReference(revaluer.context)

    def state_of(scenario: Scenario, what: str, pointer: str) -> State:
        try:
            market = inputs.moved(scenario.curve_shifts(inputs))
        except InvalidInput as refusal:
            raise invalid(f"{pointer}/curve_shift", f"with this shift, {refusal.detail}") from None
        state = revaluer.reported_state(market, model, what, f"{pointer}/curve_shift")
        if not scenario.vol_shift or state.no_model:
            return replace(state, atm_vols=held, pointer=pointer)
        own_vols = AtmReference(replace(revaluer.context, market=market, model=state.model))
        vols = base_vols if held or not scenario.curve_shift else own_vols
        return replace(state, atm_vols=AtmVols(vols, scenario.vol_shifts), pointer=pointer)

    def differences() -> Iterator[Difference]:
        for number, scenario in enumerate(scenarios):
            state = state_of(scenario, f"in scenario {number}", f"/scenarios/{number}")
            found.append(state.notices)
            yield (Term(1.0, state, Decisions.OWN_RULE),)

    revaluer.add(out, differences())
    for number, own in enumerate(found):
        relay_warnings(own, f"in scenario {number}", f"/scenarios/{number}", revaluer.context.notices)
    return out
