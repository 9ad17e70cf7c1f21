"""The state, the rule and the hedges of a right to stop, on lanes. Every amount is deflated."""

from typing import Any, NamedTuple

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Reals, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import Lanes, convert, full, load, maximum, minimum, store, where
from ratesmile.numerics.vector_math import exp, inverse_sqrt, lane_rows

VOLATILITY, BOND, FLOATING, ANNUITY = range(4)  # a point's columns; the later swaps' legs follow
LINEAR_REGRESSORS = 2  # the rule reads the first swap and its annuity, then the bond times each term
GREATEST_RATE = 1e3
NEVER = -1

_COLUMN_TABLES = ("points", "shocks", "flows", "guides", "weights", "gains")
_OTHER_MOVES = 6  # after the swaps: the annuity, the bond, z, w² − 1, z w and z² − 1
_SHARPNESS = 6.0  # g turns over half a deviation of the first variable
_FAR = 1e6
_LEAST_ANNUITY = 1e-25
_GREATEST_VOL = 4.0  # over its median


class Basis(NamedTuple):
    factors: Indices  # (terms, 2) the two earlier terms whose product each is
    rule_terms: int  # these come first, then g, h and t
    move_starts: Indices  # (moves + 1,) the hedges of each move
    hedge_terms: Indices  # (hedges,)


class ProblemColumns(NamedTuple):
    """A problem's columns on one sheet. A point is a hedging time of a segment, both ends included."""

    sign: float
    mix: Matrix  # (variables, swaps)
    starts: Indices  # (segments + 1,) each one's points
    aims: Indices  # (segments,) the segment that ends at the next node
    choices: Indices  # (segments,) the number of the choice at its end, or −1
    strikes: Matrix  # (segments, swaps)
    points: Indices  # (points, 2 + 2 swaps)
    shocks: Indices  # (points, 3) over the interval that starts there
    clocks: Matrix  # (points, 2) t, and the root of the node's time over the time left to it
    # The rest are columns that a contract's program writes, or −1.
    flows: Indices  # (segments, 2) at its end: what is owed whatever is chosen, and what going on brings
    guides: Indices  # (points, variables) added to the state
    weights: Indices  # (points,) 1 while the trade runs, and 0 once it has ended by itself
    gains: Indices  # (points, the contract's own moves) over the interval that starts there, with means of 0

    def columns_read(self) -> set[int]:
        return {column for name in _COLUMN_TABLES for column in getattr(self, name).ravel().tolist()} - {-1}

    def on_columns(self, kept: Indices) -> "ProblemColumns":
        """The same problem on a table that holds only these columns, which are sorted."""
        tables: dict[str, Any] = {name: getattr(self, name) for name in _COLUMN_TABLES}
        for name, table in tables.items():
            tables[name] = np.where(table < 0, -1, kept.searchsorted(table))
        return self._replace(**tables)


class Policy(NamedTuple):
    """What training gives. It names no column, so it serves the same contract in any market and model."""

    centres: Matrix  # (segments, variables + 1) of the state and the volatility, at nodes
    scales: Matrix  # (segments, variables + 1)
    rules: Matrix  # (segments, regressors) the value of going on, at choices
    hedges: Matrix  # (segments, hedges)


class ShockPlan(NamedTuple):
    columns: Indices  # (intervals, 3)
    starts: Indices  # (intervals + 1,)
    slots: Indices  # (weights,)
    weights: Matrix  # (weights, 2)
    correlations: Vector  # (intervals,)


@kernel
def write_shocks(plan: ShockPlan, normals: Reals, table: Reals) -> None:
    for tile in range(len(table)):
        for interval in range(len(plan.columns)):
            z = w = full(0.0, table.dtype)
            for entry in range(plan.starts[interval], plan.starts[interval + 1]):
                normal = convert(load(normals, (tile, plan.slots[entry])), table.dtype)
                z, w = z + normal * plan.weights[entry, 0], w + normal * plan.weights[entry, 1]
            store(table, (tile, plan.columns[interval, 0]), z)
            store(table, (tile, plan.columns[interval, 1]), w)
            store(table, (tile, plan.columns[interval, 2]), z * w - plan.correlations[interval])


@inline
def bounded(value: Lanes) -> Lanes:
    """x / √(1 + x²), so that no exploding path can swamp a regression."""
    value = minimum(maximum(value, -_FAR), _FAR)
    return value * inverse_sqrt(1.0 + value * value)


@inline
def swap_value(paths: Reals, columns: Indices, swap: int, strike: float) -> Lanes:
    return load(paths, columns[FLOATING + 2 * swap]) - strike * load(paths, columns[ANNUITY + 2 * swap])


@inline
def optional_column(paths: Reals, column: int, otherwise: float) -> Lanes:
    """A column, or this value where there is none."""
    return where(full(column, paths.dtype) < 0.0, otherwise, load(paths, column * (column > 0)))


@inline
def read_state(
    basis: Basis,
    layout: ProblemColumns,
    centres: Vector,
    scales: Vector,
    paths: Reals,
    point: int,
    terms: Reals,
) -> None:
    """Fill the rule's terms."""
    mix, columns = layout.mix, layout.points[point]
    variables = len(mix)
    store(terms, 0, 1.0)
    for variable in range(variables):
        store(terms, 1 + variable, optional_column(paths, layout.guides[point, variable], 0.0))
    store(terms, 1 + variables, load(paths, columns[VOLATILITY]))
    for swap in range(mix.shape[1]):
        rate = load(paths, columns[FLOATING + 2 * swap]) / load(paths, columns[ANNUITY + 2 * swap])
        rate = maximum(minimum(rate, GREATEST_RATE), -GREATEST_RATE)
        for variable in range(variables):
            store(terms, 1 + variable, load(terms, 1 + variable) + rate * mix[variable, swap])
    for variable in range(variables + 1):
        store(
            terms, 1 + variable, bounded((load(terms, 1 + variable) - centres[variable]) * scales[variable])
        )
    _multiply(basis, variables + 2, basis.rule_terms, terms)


@inline
def _multiply(basis: Basis, first: int, last: int, terms: Reals) -> None:
    for term in range(first, last):
        store(terms, term, load(terms, basis.factors[term, 0]) * load(terms, basis.factors[term, 1]))


@inline
def _going_on(rule: Vector, swap: Lanes, paths: Reals, columns: Indices, terms: Reals) -> Lanes:
    shape = full(0.0, terms.dtype)
    for term in range(len(rule) - LINEAR_REGRESSORS):
        shape += load(terms, term) * rule[LINEAR_REGRESSORS + term]
    value: Lanes = (
        swap * rule[0] + load(paths, columns[ANNUITY]) * rule[1] + load(paths, columns[BOND]) * shape
    )
    return value


@inline
def read_hedges(
    basis: Basis,
    layout: ProblemColumns,
    policy: Policy,
    segment: int,
    point: int,
    paths: Reals,
    terms: Reals,
    moves: Reals,
) -> None:
    """Fill the terms at a point, and the moves over the interval that starts there."""
    aim, swaps, first_kink = layout.aims[segment], layout.mix.shape[1], basis.rule_terms
    centres, scales, strikes = policy.centres[aim], policy.scales[aim], layout.strikes[segment]
    sharpness = _SHARPNESS * scales[0] if layout.choices[aim] >= 0 else 0.0
    now, then, shocks = layout.points[point], layout.points[point + 1], layout.shocks[point]
    read_state(basis, layout, centres, scales, paths, point, terms)
    swap, annuity = swap_value(paths, now, 0, strikes[0]), load(paths, now[ANNUITY])
    vol = exp(load(paths, now[VOLATILITY]) - centres[-1])
    vol = _GREATEST_VOL * bounded(vol * (1 / _GREATEST_VOL))
    going_on = _going_on(policy.rules[aim], swap, paths, now, terms)
    gain = swap * layout.sign - (maximum(going_on, 0.0) if layout.sign else going_on)
    kink = bounded(gain * (sharpness * layout.clocks[point, 1]) / maximum(abs(annuity) * vol, _LEAST_ANNUITY))
    store(terms, first_kink, kink)
    store(terms, first_kink + 1, 1.0 - kink * kink)
    store(terms, first_kink + 2, layout.clocks[point, 0])
    _multiply(basis, first_kink + 3, len(basis.factors), terms)

    for each in range(swaps):
        store(
            moves,
            each,
            swap_value(paths, then, each, strikes[each]) - swap_value(paths, now, each, strikes[each]),
        )
    z, w = load(paths, shocks[0]), load(paths, shocks[1])
    store(moves, swaps, load(paths, then[ANNUITY]) - annuity)
    store(moves, swaps + 1, load(paths, then[BOND]) - load(paths, now[BOND]))
    store(moves, swaps + 2, annuity * z)
    store(moves, swaps + 3, annuity * vol * vol * (w * w - 1.0))
    store(moves, swaps + 4, annuity * vol * load(paths, shocks[2]))
    store(moves, swaps + 5, annuity * (z * z - 1.0))
    for each in range(layout.gains.shape[1]):
        store(moves, swaps + _OTHER_MOVES + each, load(paths, layout.gains[point, each]))


@inline
def _hedges_gain(basis: Basis, amounts: Vector, terms: Reals, moves: Reals) -> Lanes:
    gain = full(0.0, terms.dtype)
    for each in range(len(moves)):
        held = full(0.0, terms.dtype)
        for hedge in range(basis.move_starts[each], basis.move_starts[each + 1]):
            held += load(terms, basis.hedge_terms[hedge]) * amounts[hedge]
        gain += held * load(moves, each)
    return gain


@inline
def hedging_scratch(basis: Basis, table: Reals) -> tuple[Reals, Reals]:
    """For the terms and the moves."""
    return lane_rows(len(basis.factors), table.dtype), lane_rows(len(basis.move_starts) - 1, table.dtype)


@kernel
def write_bounds(
    basis: Basis, layout: ProblemColumns, policy: Policy, outputs: Indices, frozen: Reals, table: Reals
) -> None:
    """Write three columns: the rule's cash flows less the martingale, the same with hindsight, and the stop.

    The stop is the number of the choice taken, or NEVER. Unless `frozen` (tiles, TILE) is empty, it is
    read from there.
    """
    terms, moves = hedging_scratch(basis, table)
    for tile in range(len(table)):
        paths = table[tile]
        lower = upper = full(0.0, table.dtype)
        stop = full(NEVER, table.dtype)
        for segment in range(len(layout.aims) - 1, -1, -1):
            going_on = optional_column(paths, layout.flows[segment, 1], 0.0)
            lower, upper = lower + going_on, upper + going_on
            choice = layout.choices[segment]
            if choice >= 0:
                point = layout.starts[segment + 1] - 1
                columns = layout.points[point]
                swap = swap_value(paths, columns, 0, layout.strikes[segment, 0])
                reward = swap * layout.sign
                worthwhile = (
                    reward if layout.sign else optional_column(paths, layout.weights[point], 1.0)
                ) > 0.0
                if len(frozen):
                    stops = abs(load(frozen, tile) - choice) < 0.5
                else:
                    centres, scales = policy.centres[segment], policy.scales[segment]
                    read_state(basis, layout, centres, scales, paths, point, terms)
                    stops = worthwhile & (
                        reward > _going_on(policy.rules[segment], swap, paths, columns, terms)
                    )
                lower, stop = where(stops, reward, lower), where(stops, choice, stop)
                upper = where(worthwhile & (reward > upper), reward, upper)
            gain = -optional_column(paths, layout.flows[segment, 0], 0.0)
            for start in range(layout.starts[segment], layout.starts[segment + 1] - 1):
                read_hedges(basis, layout, policy, segment, start, paths, terms, moves)
                weight = optional_column(paths, layout.weights[start], 1.0)
                gain += weight * _hedges_gain(basis, policy.hedges[segment], terms, moves)
            lower, upper = lower - gain, upper - gain
        store(paths, outputs[0], lower)
        store(paths, outputs[1], upper)
        store(paths, outputs[2], stop)


@kernel
def write_stop_weights(stop: int, weight: int, outputs: Indices, table: Reals) -> None:
    """For each choice, the column `weight` on the paths that stop there, and 0 on the others."""
    for tile in range(len(table)):
        stops, weights = load(table, (tile, stop)), load(table, (tile, weight))
        for choice in range(len(outputs)):
            store(table, (tile, outputs[choice]), where(abs(stops - choice) < 0.5, weights, 0.0))
