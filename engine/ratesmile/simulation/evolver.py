"""What a model gives the simulation: a way to turn normals into rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ratesmile.base.arrays import Indices, Matrix, Reals, Vector
from ratesmile.numerics.clocks import Clock, calendar_clock
from ratesmile.numerics.reverse.generated import Call
from ratesmile.simulation.recording import PathPlan

_TAPED_STEPS = 4  # at a time: more leave the cache on a long grid, and fewer take too many checkpoints


@dataclass(frozen=True, eq=False)
class Evolver:
    """One model on one set of steps. It is sent to workers, so it holds only arrays.

    A model subclasses it to name its kernel, as `kernel = staticmethod(evolve_heston)`. From `normals`
    (tiles, slots, TILE), `kernel(model, plan, normals, table)` writes each step's rows into `table`
    (tiles, columns, TILE). Where `plan.volatility_columns` asks, it writes the state of the volatility:
    its log, less a number that is the same on all paths.

    The kernel keeps to the language of `numerics.reverse`, and calls its loop over the steps `step`. The
    model's greeks then come from the kernel's reverse sweep and from the change in `inputs`.
    """

    kernel: ClassVar[Callable[..., None]]

    inputs: Any  # a named tuple of every number that the kernel reads of the model and the curve
    drivers: Indices  # (steps,) the normals that each step takes; it never rises
    importance: Vector  # (drivers,) roughly the variance that each explains, to place the Sobol points
    work: float  # for one path, in the units of `Limits.max_work`
    # Unit loadings on the drivers while each period runs, shape (periods, drivers). Hedges regress on them.
    volatility_shocks: Matrix  # of the volatility
    rate_shocks: Matrix  # of the sum of the live rates
    clock: Clock = field(default_factory=calendar_clock, kw_only=True)  # for the Brownian bridges

    def evolve(self, plan: PathPlan, normals: Reals, table: Reals) -> None:
        """Run the kernel on a batch of normals."""
        type(self).kernel(self.inputs, plan, normals, table)

    def call(self, plan: PathPlan, normals: Reals) -> Call:
        """The kernel on a batch of normals, as its reverse sweep takes it."""
        arguments = (self.inputs, plan, normals)
        return Call(
            type(self).kernel,
            arguments,
            ("model", "plan.weights", "plan.accrual_terms"),
            "step",
            _TAPED_STEPS,
        )

    def tables(self) -> dict[str, Reals]:
        """The real numbers among the inputs, by their paths in the kernel's first argument, `model`."""
        return dict(_real_fields("model", self.inputs))

    def without_shortcuts(self) -> "Evolver":
        """The same evolver, but that it skips no term which has a slope and happens to be idle."""
        return self

    def with_states(self, columns: Indices) -> "Evolver":
        """The same evolver, which writes each period's own state in `columns` (steps, periods or 0) or −1."""
        if columns.size:
            raise NotImplementedError("only a model that offers a StateEuropean has such states")
        return self


def _real_fields(path: str, value: Any) -> Iterator[tuple[str, Reals]]:
    if hasattr(value, "_fields"):
        for name, each in zip(value._fields, value, strict=True):
            yield from _real_fields(f"{path}.{name}", each)
    elif (numbers := np.atleast_1d(value)).dtype.kind == "f":
        yield path, numbers
