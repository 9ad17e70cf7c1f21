"""What turns normals into sums, on any worker or device."""

from dataclasses import dataclass

from ratesmile.base.arrays import Reals
from ratesmile.simulation.estimates import Measurement, Moments
from ratesmile.simulation.paths import VALUATION, PathSource
from ratesmile.simulation.sheet import Stage


@dataclass(frozen=True, eq=False)
class Simulation:
    """All that a worker needs to turn blocks of normals into sums."""

    source: PathSource
    stages: list[Stage]
    measurement: Measurement
    is_frozen: bool = False  # whether it takes the decisions that another took on the same normals

    def fill(self, normals: Reals, table: Reals, leaders_table: Reals) -> None:
        """Write every column of the table. Only a frozen simulation reads its leader's."""
        self.source.evolve(normals, table)
        for stage in self.stages:
            if self.is_frozen:
                stage.fill_frozen(normals, table, leaders_table)
            else:
                stage.fill(normals, table)


def run_block(simulation: Simulation, block: int) -> Moments:
    """The sums over one block of the paths that prices come from."""
    moments, table = simulation.measurement.zero(), simulation.source.empty_table()
    for scramblings, normals in simulation.source.draws(VALUATION, range(block, block + 1)):
        simulation.fill(normals, table, table)
        simulation.measurement.add(moments, scramblings, table)
    return moments
