"""One block's part of each step of the backward induction. Its rows have the shape (tiles, TILE)."""

from ratesmile.base.arrays import Reals, Vector
from ratesmile.numerics.jit import inline, kernel
from ratesmile.numerics.lanes import TILE, Lanes, full, load, maximum, minimum, sqrt, store, total, where
from ratesmile.numerics.vector_math import lane_rows
from ratesmile.pricing.exercise.kernels import (
    ANNUITY,
    BOND,
    LINEAR_REGRESSORS,
    Basis,
    Policy,
    ProblemColumns,
    hedging_scratch,
    optional_column,
    read_hedges,
    read_state,
    swap_value,
)

# The rows of `values`: the rule's hedged cash flows, those with hindsight, and 1 where a rule is fitted.
LOWER, UPPER, COUNTED = range(3)
NO_WIDTH = -1.0


@kernel
def write_regressors(
    basis: Basis, layout: ProblemColumns, policy: Policy, segment: int, point: int, table: Reals, out: Reals
) -> None:
    """The rule's regressors at one of a segment's points, in `out` (regressors, tiles, TILE)."""
    terms, aim, columns = lane_rows(basis.rule_terms, table.dtype), layout.aims[segment], layout.points[point]
    for tile in range(len(table)):
        paths = table[tile]
        read_state(basis, layout, policy.centres[aim], policy.scales[aim], paths, point, terms)
        weight = optional_column(paths, layout.weights[point], 1.0)
        store(out, (0, tile), swap_value(paths, columns, 0, layout.strikes[segment, 0]) * weight)
        store(out, (1, tile), load(paths, columns[ANNUITY]) * weight)
        bond = load(paths, columns[BOND]) * weight
        for term in range(basis.rule_terms):
            store(out, (LINEAR_REGRESSORS + term, tile), load(terms, term) * bond)


@kernel
def write_hedges(
    basis: Basis,
    layout: ProblemColumns,
    policy: Policy,
    segment: int,
    table: Reals,
    values: Reals,
    out: Reals,
) -> None:
    """Each hedge's gain over a segment, and last the value that they explain, in `out`."""
    (terms, moves), (next_terms, next_moves) = hedging_scratch(basis, table), hedging_scratch(basis, table)
    hedges, first = lane_rows(len(basis.hedge_terms), table.dtype), layout.starts[segment]
    last = layout.starts[segment + 1] - 2
    for tile in range(len(table)):
        paths = table[tile]
        for point in range(first, last + 1, 2):  # two at a time, since the stores take longer than the sums
            after = min(point + 1, last)
            read_hedges(basis, layout, policy, segment, point, paths, terms, moves)
            read_hedges(basis, layout, policy, segment, after, paths, next_terms, next_moves)
            weight = optional_column(paths, layout.weights[point], 1.0)
            next_weight = optional_column(paths, layout.weights[after], 1.0) * (after - point)
            for each in range(len(moves)):
                move, next_move = load(moves, each) * weight, load(next_moves, each) * next_weight
                for hedge in range(basis.move_starts[each], basis.move_starts[each + 1]):
                    term = basis.hedge_terms[hedge]
                    gain = load(terms, term) * move + load(next_terms, term) * next_move
                    gain = gain + load(hedges, hedge) if point > first else gain
                    if after == last:
                        store(out, (hedge, tile), gain)
                    else:
                        store(hedges, hedge, gain)
        store(out, (len(hedges), tile), load(values, (UPPER, tile)))


@inline
def _is_worthwhile(sign: float, regressors: Reals, tile: int) -> Lanes:
    """Whether stopping pays anything, or, where it never does, whether the trade still runs."""
    return (load(regressors, (0, tile)) * sign if sign else abs(load(regressors, (1, tile)))) > 0.0


@inline
def _combination(amounts: Vector, rows: Reals, tile: int) -> Lanes:
    value = full(0.0, rows.dtype)
    for row in range(len(amounts)):
        value += load(rows, (row, tile)) * amounts[row]
    return value


@inline
def _gain(sign: float, rule: Vector, regressors: Reals, tile: int) -> Lanes:
    """Of stopping over going on."""
    return load(regressors, (0, tile)) * sign - _combination(rule, regressors, tile)


@kernel
def count_worthwhile(sign: float, regressors: Reals, values: Reals) -> float:
    """Count the paths that have a choice to make, and mark them."""
    count = full(0.0, values.dtype)
    for tile in range(values.shape[1]):
        counted = where(_is_worthwhile(sign, regressors, tile), full(1.0, values.dtype), 0.0)
        store(values, (COUNTED, tile), counted)
        count += counted
    return total(count)


@kernel
def weigh_paths(
    sign: float, rule: Vector, width: float, regressors: Reals, values: Reals, out: Reals
) -> None:
    """The regressors and then the cash flows, each path times its weight.

    Only paths near a tie can be decided wrongly, so those within `width` of one count the most. With no rule
    yet there is NO_WIDTH. A few exploded paths would swamp that pass, so their bounded state fades them out.
    """
    for tile in range(values.shape[1]):
        if width < 0.0:
            state = load(regressors, (LINEAR_REGRESSORS + 1, tile)) / load(
                regressors, (LINEAR_REGRESSORS, tile)
            )
            weight = maximum(1.0 - state * state, 0.0)
        else:
            widths = _gain(sign, rule, regressors, tile) / width
            weight = minimum(1.0 / sqrt(1.0 + widths * widths), 1.0)  # and 1 for a tie with no width
        weight *= load(values, (COUNTED, tile))
        for row in range(len(regressors)):
            store(out, (row, tile), load(regressors, (row, tile)) * weight)
        store(out, (len(regressors), tile), load(values, (LOWER, tile)) * weight)


@kernel
def add_distances(
    sign: float, rule: Vector, regressors: Reals, values: Reals, out: Vector, found: int
) -> int:
    """Add counted paths' distances from a tie to the `found` in `out`, and give how many it then holds."""
    distances = lane_rows(1, values.dtype)
    for tile in range(values.shape[1]):
        if found == len(out):
            break
        store(distances, 0, abs(_gain(sign, rule, regressors, tile)))
        for lane in range(TILE):
            if found < len(out):
                out[found] = distances[0, lane]
                found += int(values[COUNTED, tile, lane])
    return found


@kernel
def decide(sign: float, rule: Vector, regressors: Reals, values: Reals) -> None:
    """Stop where the rule says so, and with hindsight where that is better."""
    for tile in range(values.shape[1]):
        reward, worthwhile = load(regressors, (0, tile)) * sign, _is_worthwhile(sign, regressors, tile)
        stops, upper = worthwhile & (_gain(sign, rule, regressors, tile) > 0.0), load(values, (UPPER, tile))
        store(values, (LOWER, tile), where(stops, reward, load(values, (LOWER, tile))))
        store(values, (UPPER, tile), where(worthwhile & (reward > upper), reward, upper))


@kernel
def take_off_hedges(amounts: Vector, hedges: Reals, values: Reals) -> None:
    for tile in range(values.shape[1]):
        gain = _combination(amounts, hedges, tile)
        for bound in (LOWER, UPPER):
            store(values, (bound, tile), load(values, (bound, tile)) - gain)
