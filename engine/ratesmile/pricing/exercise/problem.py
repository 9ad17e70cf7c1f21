"""A right to stop, in terms that every callable product shares, and its columns on a sheet.

    today ─ ─ ─ ─ node 0 ─ ─ ─ ─ node 1 ─ ─ ─ ─ node 2          ─  a hedging interval
           segment 0     segment 1     segment 2

At a node the holder may be free to stop. One who goes on books that node's flows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.units import SAME_TIME
from ratesmile.market.grid import Grid, SwapRate
from ratesmile.pricing.exercise.basis import basis_for
from ratesmile.pricing.exercise.kernels import Basis, Layout
from ratesmile.pricing.exercise.shocks import declare_shocks
from ratesmile.simulation.sheet import Sheet

_HEDGES_A_YEAR = 8
_FEWEST_HEDGES = 24
_MOST_DOUBLINGS = 12
_LONGEST_SEGMENT = 1.1  # in years
_SLACK = 0.05
_ROW_WORK = 5e4

Flows = Callable[[Sheet], list[tuple[int, float]]]  # declares deflated amounts: their columns and weights


class Node(NamedTuple):
    time: float
    may_stop: bool
    swaps: tuple[SwapRate, ...]  # their rates are the state on the way here, and they are the hedges
    strikes: tuple[float, ...]  # one for each swap
    bond: Vector  # (periods + 1,) the bond of the first swap's start
    flows: Flows | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    grid: Grid
    nodes: list[Node]
    sign: float  # stopping pays this much of the node's first swap, as its payer; 0 if it pays nothing
    mix: Matrix  # (variables, swaps) the state from the swaps' rates; the first decides the most
    last_payment: float
    unit: float  # the largest notional. Its columns count in these, which keeps their sizes alike

    @property
    def basis(self) -> Basis:
        return basis_for(*self.mix.shape)

    @property
    def declaring_work(self) -> float:
        """Of its rows, on the book's sheet and again on its training sheet."""
        points = _FEWEST_HEDGES + _HEDGES_A_YEAR * self.nodes[-1].time + 2 * len(self.nodes)
        return _ROW_WORK * points * (2 + 2 * len(self.nodes[0].swaps))

    def declare(self, sheet: Sheet) -> Layout:
        lattice = _lattice(sheet.hedging_times, self.nodes[-1].time)
        points, shocks, clocks, starts, strikes, choices = [], [], [], [0], [], []
        aims: list[int] = []
        flows: list[tuple[int, float]] = []
        flow_starts, begins, stops = [0], 0.0, 0
        for node in self.nodes:
            segments = _segments(lattice, begins, node.time)
            aims += [len(aims) + len(segments) - 1] * len(segments)
            legs = [leg / self.unit for swap in node.swaps for leg in (swap.floating, swap.annuity)]
            for times in segments:
                for time, after in zip(times, [*times[1:], None], strict=True):
                    rows = [sheet.row(time, weights).column for weights in (node.bond, *legs)]
                    points.append((sheet.volatility(time), *rows))
                    shocks.append((0, 0, 0) if after is None else declare_shocks(sheet, time, after))
                    middle = time if after is None else (time + after) / 2
                    phase = (2 * middle - times[0] - times[-1]) / max(times[-1] - times[0], SAME_TIME)
                    clocks.append((phase, np.sqrt(node.time / max(node.time - time, SAME_TIME))))
                is_last = times is segments[-1]
                if is_last and node.flows:
                    flows += node.flows(sheet)
                starts.append(len(points))
                flow_starts.append(len(flows))
                strikes.append(node.strikes)
                choices.append(stops if is_last and node.may_stop else -1)
            begins, stops = node.time, stops + node.may_stop
        return Layout(
            sign=self.sign,
            mix=np.array(self.mix, float),
            starts=np.array(starts),
            aims=np.array(aims),
            choices=np.array(choices),
            strikes=np.array(strikes, float),
            points=np.array(points),
            shocks=np.array(shocks),
            clocks=np.array(clocks),
            flow_starts=np.array(flow_starts),
            flow_columns=np.array([column for column, _ in flows], np.int64),
            flow_weights=np.array([weight for _, weight in flows], float) / self.unit,
        )


def _lattice(times: Vector, horizon: float) -> Vector:
    """Times to hedge at. They hang on the grid, not on the trade, so that a whole book shares them."""
    doublings = np.ceil(np.log2(_FEWEST_HEDGES / (_HEDGES_A_YEAR * max(horizon, SAME_TIME))) - _SLACK)
    density = _HEDGES_A_YEAR * 2.0 ** np.clip(doublings, 0, _MOST_DOUBLINGS)
    marks = np.concatenate([[0.0], np.cumsum(np.ceil(np.diff(times) * density * (1 - _SLACK)))])
    return np.interp(np.arange(np.interp(horizon, times, marks)), marks, times)


def _segments(lattice: Vector, begins: float, ends: float) -> list[list[float]]:
    """The hedging times from one node to the next, in runs that each get their own coefficients."""
    if ends - begins <= SAME_TIME:
        return [[ends]]
    margin = 0.2 * (lattice[1] - lattice[0] if len(lattice) > 1 else 0.0) + SAME_TIME
    times = [begins, *lattice[(lattice > begins + margin) & (lattice < ends - margin)].tolist(), ends]
    count = min(int(np.ceil((ends - begins) / _LONGEST_SEGMENT)), len(times) - 1)
    cuts = [number * (len(times) - 1) // count for number in range(count + 1)]
    return [times[cuts[number] : cuts[number + 1] + 1] for number in range(count)]
