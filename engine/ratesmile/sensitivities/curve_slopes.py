"""How a bp on each input moves the curves' nodes, and with them any swap's rate and annuity.

The inputs are explicit functions of the nodes, so one inverse stands in for a bootstrap of every bump.
"""

from collections.abc import Sequence

import numpy as np

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.units import BASIS_POINT
from ratesmile.market.curves import ForwardRates, ParSwaps
from ratesmile.market.discount_curve import DiscountCurve
from ratesmile.market.swaps import Swap
from ratesmile.sensitivities.curve_inputs import CurveInputs
from ratesmile.sensitivities.leg_kernels import add_leg_slopes


class CurveSlopes:
    """The nodes are the discount curve's and then any projection curve's, each from today's."""

    def __init__(self, inputs: CurveInputs) -> None:
        self.market = market = inputs.market
        self.curves = [market.discount, market.projection][: len(inputs.curves)]
        ends = np.cumsum([curve.nodes.shape[1] for curve in self.curves]).tolist()
        self.spans = [
            slice(end - curve.nodes.shape[1], end) for curve, end in zip(self.curves, ends, strict=True)
        ]
        self._width = ends[-1]
        by_node = np.zeros((self._width, self._width))  # of the input that ends at each node
        bumps = np.zeros((self._width, len(inputs)))
        for number, (name, span) in enumerate(zip(inputs.curves, self.spans, strict=True)):
            points = span.stop - span.start - 1  # an input at time 0 has no node, and so no delta
            rows, last = slice(span.start + 1, span.stop), inputs.spans[name].stop
            by_node[span.start, span.start] = 1.0
            by_node[rows, : span.stop] = self._input_slopes(inputs, name, number)
            bumps[rows, last - points : last] = BASIS_POINT * np.eye(points)
        self.nodes: Matrix = np.linalg.solve(
            by_node, bumps
        )  # (nodes, inputs) each log discount factor's move

    def of_swaps(self, swaps: Sequence[Swap]) -> tuple[Matrix, Matrix]:
        """The moves of the rates and of the annuities, each of the shape (swaps, inputs)."""
        rates, annuities = _swap_slopes(swaps, self.market.discount, self.market.projection, self._width)
        return rates @ self.nodes, annuities @ self.nodes

    def of_log_discounts(self, times: Vector) -> Matrix:
        """Shape (times, inputs)."""
        knots, moves = self.market.discount.nodes[0], self.nodes[self.spans[0]]
        high = np.clip(knots.searchsorted(times), 1, len(knots) - 1)
        shares = ((times - knots[high - 1]) / (knots[high] - knots[high - 1]))[:, None]
        return np.asarray((1 - shares) * moves[high - 1] + shares * moves[high])

    def _input_slopes(self, inputs: CurveInputs, name: str, number: int) -> Matrix:
        """By the nodes up to this curve's last."""
        posted, curve, span = inputs.curves[name], self.curves[number], self.spans[number]
        if isinstance(posted, ParSwaps):
            is_last = number + 1 == len(self.curves)
            timeline = self.market.timeline if is_last else self.market.timeline.discounting
            return _swap_slopes(posted.swaps(timeline, f"/market/{name}"), self.curves[0], curve, span.stop)[
                0
            ]
        times, logs = curve.nodes
        own = np.eye(span.stop)[span]
        if isinstance(posted, ForwardRates):
            return np.asarray(-np.diff(own, axis=0) * (np.exp(-np.diff(logs)) / np.diff(times))[:, None])
        return np.asarray(-own[1:] / times[1:, None])  # zero rates


def _swap_slopes(
    swaps: Sequence[Swap], discount: DiscountCurve, projection: DiscountCurve, width: int
) -> tuple[Matrix, Matrix]:
    """Of the rates and of the annuities, each of the shape (swaps, nodes)."""
    slopes, values = np.zeros((len(swaps), 2, width)), np.empty((len(swaps), 2))
    for index, swap in enumerate(swaps):
        values[index] = add_leg_slopes(
            swap.floating, swap.fixed, discount.nodes, projection.nodes, slopes[index]
        )
    annuities = np.where(values[:, 1:] > 0, values[:, 1:], 1.0)  # a swap that is over has no slopes
    return (slopes[:, 0] - values[:, :1] / annuities * slopes[:, 1]) / annuities, slopes[:, 1]
