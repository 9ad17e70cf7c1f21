"""How much of each hedge cancels a trade's vega: Hagan's adjusters.

Trades and hedges are bumped together on the first of their paths, so that most of the noise is common to
both. The weights solve a least squares in which the total vega cancels exactly, each period's nearly, and
neighbouring hedges are alike. That keeps them steady from one day to the next.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.errors import InvalidInput, Unpriceable
from ratesmile.market.curve_inputs import CurveInputs
from ratesmile.marks.hedges import TieHedge
from ratesmile.models.catalogue import Model
from ratesmile.models.dynamics import TermStructure
from ratesmile.numerics.norms import rms
from ratesmile.sensitivities.priced_book import PricedBook
from ratesmile.sensitivities.revaluation import Revaluer
from ratesmile.sensitivities.states import Difference, State, Term, resolve_quietly
from ratesmile.simulation.paired import Decisions
from ratesmile.simulation.settings import BLOCK

_BUMP = 0.02  # of a vol
_PATH_SHARE = 8  # an error in the weights moves the tied price only by its product with the model's miss
_MOST_BLOCKS = 30  # of periods, each of which is bumped
_FARTHEST = 5.0  # in median distances from the median, over three deviations: a sample past it fades
_CURVE_MOVES = (-0.012, -0.006, 0.006, 0.012)
# Each of these counts against a miss of one period's vega, in units of a hedge's usual vega for a period.
_TOTAL, _SMOOTHING, _RIDGE = 1e3, 0.15, 0.02


class Vegas(NamedTuple):
    """Changes in price for a rise in vols, each of the shape (rows of the book, bumps, samples)."""

    by_period: Matrix
    by_level: Matrix  # of all periods together, on moved curves: these tell one strike from another


def measure_vegas(
    priced: PricedBook, posted: Model, striked: Sequence[int]
) -> tuple[Vegas, dict[int, Unpriceable]]:
    """The vegas of a simulated book, and the rows that fail. Only those in `striked` get `by_level`."""
    revaluer = Revaluer(replace(priced, most_paths=BLOCK * max(priced.paths // (_PATH_SHARE * BLOCK), 2)))
    if not (rows := revaluer.options()):
        return Vegas(np.empty(0), np.empty(0)), revaluer.failures
    base, model = revaluer.base, revaluer.base.model.term_structure()
    blocks = _blocks(model, max(revaluer.contract(row).last_time for row in rows))
    raised = (
        replace(base, model=model.scaled(1 + _BUMP * block), what="with its vols raised to weigh its hedges")
        for block in blocks
    )
    by_period, by_level = revaluer.zeros(len(blocks), "/cube"), revaluer.zeros(len(_CURVE_MOVES), "/cube")
    revaluer.add(by_period, ((Term(1.0, state, Decisions.FROZEN),) for state in raised), rows)
    revaluer.add(by_level, (_vega_at(move, revaluer, posted) for move in _CURVE_MOVES), striked)
    return Vegas(by_period, by_level), revaluer.failures


def _blocks(model: TermStructure, last_time: float) -> Matrix:
    """Flags of the shape (blocks, periods). The periods past the book's end are one block."""
    periods = model.grid.periods
    reached = int(model.grid.period_of(np.array([last_time - 0.1]))[0]) + 1
    count = min(max(reached, 1), _MOST_BLOCKS)
    numbers = np.minimum(np.arange(periods) * count // max(reached, 1), count)
    return np.asarray(numbers == np.unique(numbers)[:, None], float)


def _vega_at(move: float, revaluer: Revaluer, posted: Model) -> Difference:
    with contextlib.suppress(InvalidInput):  # the model cannot take such a curve
        inputs = CurveInputs(revaluer.base.market)
        market = inputs.moved(np.full(len(inputs), move))
        model = resolve_quietly(posted, market, revaluer.runtime).term_structure()
        state = State(market, model, "on a moved curve, to weigh its hedges", "/cube")
        raised = replace(state, model=model.scaled(np.full(model.grid.periods, 1 + _BUMP)))
        return Term(1.0, raised, Decisions.FROZEN), Term(-1.0, state, Decisions.FROZEN)
    return ()


def has_several_strikes(hedges: Sequence[TieHedge]) -> bool:
    """Whether some rate is hedged at two strikes, which its period's vega alone cannot tell apart."""
    return len({each.fixing for each in hedges}) < len(hedges)


def solve_weights(vegas: Vegas, trade: int, rows: slice, hedges: Sequence[TieHedge]) -> Matrix:
    """Independent estimates of the weights, shape (hedges, samples). `rows` are the hedges' own."""

    def conditions(of: Callable[[Matrix], Matrix]) -> Matrix:
        periods, levels = of(vegas.by_period), of(vegas.by_level)
        total = periods.sum(axis=-2, keepdims=True)
        return np.concatenate([_TOTAL * total, periods, levels], axis=-2)

    wanted, given = conditions(lambda each: each[trade]), conditions(lambda each: each[rows])
    usual = rms(np.linalg.norm(vegas.by_period[rows].mean(axis=2), axis=1))
    if not usual > 0:
        return np.zeros((len(hedges), wanted.shape[1]))
    identity = np.eye(len(hedges))
    alike = [earlier.series == later.series for earlier, later in pairwise(hedges)]
    penalty = usual * np.vstack([_SMOOTHING * np.diff(identity, axis=0)[alike], _RIDGE * identity])
    trust = _trust(wanted)
    solver = np.linalg.pinv(np.vstack([(given * trust).mean(axis=2).T, penalty]))[:, : len(wanted)]
    weights: Vector = solver @ (wanted * trust).mean(axis=1)
    misses = trust * (wanted - np.einsum("hcs,h->cs", given, weights))
    return np.asarray(weights[:, None] + solver @ (misses - misses.mean(axis=1, keepdims=True)))


def _trust(samples: Matrix) -> Vector:
    """How much each sample counts, with a mean of 1. On so few paths, one that explodes could double a vega.

    The little bias does no harm, since any weights give a tied price that is right where the model fits.
    """
    distances = np.linalg.norm(samples - np.median(samples, axis=1, keepdims=True), axis=0)
    if not (reach := _FARTHEST * np.median(distances)):
        return np.ones(len(distances))
    trust = (reach / np.maximum(distances, reach)) ** 2
    return np.asarray(trust / trust.mean())
