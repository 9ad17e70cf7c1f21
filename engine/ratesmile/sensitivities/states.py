"""A state is a market and a model in which to value the book. Every figure is a difference of states."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ratesmile.base.errors import InvalidInput, Unpriceable, invalid
from ratesmile.base.notices import Notices
from ratesmile.base.runtime import Runtime
from ratesmile.market.market import ResolvedMarket
from ratesmile.models.catalogue import Model
from ratesmile.models.dynamics import Dynamics
from ratesmile.products.terms import Contract
from ratesmile.sensitivities.atm_vols import AtmVols
from ratesmile.simulation.paired import Decisions, Share


@dataclass(frozen=True, eq=False)
class State:
    market: ResolvedMarket
    model: Dynamics
    what: str  # how it differs from the base, as a message would start: "with the curve up 1 bp"
    pointer: str  # the field that asked for it
    atm_vols: AtmVols | None = None  # if given, the model is moved to have these
    contracts: list[Contract | Unpriceable] | None = None  # if time has passed, what is left of the book
    elapsed: float = 0.0


class Term(NamedTuple):
    """A weight on the price in a state less the price at the base."""

    weight: float
    state: State
    decisions: Decisions
    share: Share = Share.ALL
    is_small_curve_move: bool = False


Difference = tuple[Term, ...]


def resolve_quietly(model: Model, market: ResolvedMarket, runtime: Runtime) -> Dynamics:
    """The base has already given the model's warnings."""
    return model.resolve(market, runtime, Notices(), "/model")


def slope(state_at: Callable[[float], State], step: float, unit: float, pointer: str) -> Difference:
    """The first derivative, times `unit`. It is central, or as accurate from the one side that is valid.

    The mean of a step up on half of the paths and a step down on the rest is the central difference.
    While the step is small it is also as precise, at half of the cost.
    """
    states, frozen = {}, Decisions.FROZEN
    for move in (step, -step):
        try:
            states[move] = state_at(move)
        except InvalidInput as refusal:
            detail = refusal.detail
    if len(states) == 2:
        halves = zip(states.items(), (Share.FIRST, Share.SECOND), strict=True)
        return tuple(Term(unit / (2 * move), state, frozen, half) for (move, state), half in halves)
    for move, near in states.items():
        with contextlib.suppress(InvalidInput):
            return Term(2 * unit / move, near, frozen), Term(-unit / (2 * move), state_at(2 * move), frozen)
    raise invalid(pointer, f"cannot be moved either way, since then {detail}")


def curvature(
    state_at: Callable[[float], State], steps: Iterable[float], unit: float, pointer: str
) -> Difference:
    """The second derivative, times `unit` squared: central at the first valid step, or else one-sided."""
    rule = Decisions.OWN_RULE  # the base's rule errs by the square of a move, which is all of a curvature
    for step in steps:
        weight = (unit / step) ** 2
        try:
            return Term(weight, state_at(step), rule), Term(weight, state_at(-step), rule)
        except InvalidInput as refusal:
            detail = refusal.detail
    for move in (step, -step):
        with contextlib.suppress(InvalidInput):
            return Term(-2 * weight, state_at(move), rule), Term(weight, state_at(2 * move), rule)
    raise invalid(pointer, f"cannot be moved either way, since then {detail}")
