"""The unit shocks to the volatility and to the rates over each hedging interval, shared by the book."""

import numpy as np

from ratesmile.base.arrays import Flags, Reals
from ratesmile.base.runtime import Runtime
from ratesmile.numerics.reverse.generated import Call
from ratesmile.pricing.exercise.kernels import ShockPlan, write_shocks
from ratesmile.simulation.paths import PathSource
from ratesmile.simulation.sheet import Sheet, Stage


class ShockStage(Stage):
    """Writes the shocks from the normals."""

    def __init__(self) -> None:
        self.columns: dict[tuple[float, float], tuple[int, int, int]] = {}

    def finish(self, source: PathSource, runtime: Runtime) -> float:
        steps, evolver = source.steps, source.evolver
        offsets = np.cumsum([0, *evolver.drivers])
        step_of = np.repeat(np.arange(len(steps)), evolver.drivers)  # of each normal that the model takes
        drivers = np.arange(offsets[-1]) - offsets[step_of]
        loadings = np.array(
            [
                each[steps.periods[step_of], drivers]
                for each in (evolver.volatility_shocks, evolver.rate_shocks)
            ]
        ) * np.sqrt(steps.lengths[step_of])
        firsts, lasts = offsets[steps.ending_at(np.array(list(self.columns))) + 1].T
        starts = np.cumsum([0, *(lasts - firsts)])[:-1]
        owners = np.repeat(np.arange(len(starts)), lasts - firsts)
        normals = np.arange(len(owners)) + (firsts - starts)[owners]  # each interval's, one after another
        own = loadings[:, normals]
        # A model may have no such shock. Any normal then has the right moments.
        own[:, starts] += ~np.logical_or.reduceat(own != 0, starts, axis=1)
        own /= np.maximum.reduceat(np.abs(own), starts, axis=1)[:, owners]
        own /= np.sqrt(np.add.reduceat(own * own, starts, axis=1))[:, owners]
        used = np.flatnonzero(own.any(axis=0))
        self._plan = ShockPlan(
            columns=np.array(list(self.columns.values())),
            starts=used.searchsorted([*starts, len(owners)]),
            slots=(source.normals.offsets[step_of] + drivers)[normals[used]],
            weights=np.ascontiguousarray(own.T[used]),
            correlations=np.add.reduceat(own[0] * own[1], starts),
        )
        return 0.3 * len(self._plan.slots)

    def fill(self, normals: Reals, table: Reals) -> None:
        write_shocks(self._plan, normals, table)

    def calls(self, needed: Flags) -> dict[int, Call]:
        return {}  # a shock is a unit normal in any model, so it keeps the base's weights


def declare_shocks(sheet: Sheet, start: float, end: float) -> tuple[int, int, int]:
    """Between two events: the columns of z for the volatility, w for the rates, and z w less its mean."""
    stage = sheet.stage(ShockStage)
    if (start, end) not in stage.columns:
        stage.columns[start, end] = (
            sheet.new_column(stage),
            sheet.new_column(stage),
            sheet.new_column(stage),
        )
    return stage.columns[start, end]
