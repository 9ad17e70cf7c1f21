"""Where a book's products declare what they need of a simulation, knowing nothing of the model.

Everything is a column of one table with a value for each path. The evolver writes rows, accounts and
volatilities; stages then write payoffs; and an estimate is the mean of a column, less its controls.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import NamedTuple, Self, TypeVar, cast

from ratesmile.base.arrays import Flags, Reals, Vector
from ratesmile.base.runtime import Runtime
from ratesmile.market.grid import Grid
from ratesmile.numerics.reverse.generated import Call
from ratesmile.simulation.observations import Row
from ratesmile.simulation.paths import PathSource

_BYTES_PER_WEIGHT = 64
_BYTES_PER_ROW = 2_000


class Control(NamedTuple):
    """A column whose mean is known."""

    column: int
    mean: float


class Stage(ABC):
    """Writes some columns of the table from others. It is sent to workers."""

    @abstractmethod
    def finish(self, source: PathSource, runtime: Runtime) -> float:
        """Get ready to fill, now that all is declared. Gives the work for one path."""

    @abstractmethod
    def fill(self, normals: Reals, table: Reals) -> None:
        """Write this stage's columns of `table` (tiles, columns, TILE)."""

    @abstractmethod
    def calls(self, needed: Flags) -> dict[int, Call]:
        """The kernels through which the `needed` columns have slopes, in order, by a column that each writes.

        It marks the columns that those kernels read as needed too.
        """

    def varying_calls(self) -> dict[int, Call]:
        """Those of its calls that take numbers of the market or the model. It need not have been finished."""
        return {}

    def follow(self, leader: Self) -> None:  # noqa: B027
        """Before `finish`, take what the same stage has learnt in a market nearby."""

    def fill_frozen(self, normals: Reals, table: Reals, leaders_table: Reals) -> None:
        """As `fill`, but with the decisions that the stage which it follows took on the same normals."""
        self.fill(normals, table)


StageT = TypeVar("StageT", bound=Stage)


class Sheet:
    """The columns of one simulation's table, and the stages that write them."""

    def __init__(self, grid: Grid, runtime: Runtime, shows_upper_bound: bool = False) -> None:
        self.grid = grid
        self.shows_upper_bound = shows_upper_bound
        self.hedging_times = grid.times  # what the times to hedge at hang on
        self.columns = 0
        self.rows: list[Row] = []
        self.accounts: dict[float, int] = {}
        self.volatilities: dict[float, int] = {}
        self.states: dict[int, dict[float, int]] = {}  # by period, then by time
        self.expiries: set[float] = set()  # times at which a payoff has a kink, so steps must be fine
        self.estimates: list[tuple[int, tuple[Control, ...]]] = []
        self.declared: dict[Hashable, list[Control]] = {}  # the results of each program that it runs
        self._runtime = runtime
        self._stages: dict[tuple[int, type[Stage]], Stage] = {}  # by how many stages must run before
        self._depths: dict[Stage, int] = {}
        self._writers: dict[int, Stage] = {}  # of the columns that the evolver does not write
        self._known_rows: dict[tuple[float, bytes, bytes], Control] = {}
        self._bytes = 0.0

    def new_column(self, writer: Stage | None = None) -> int:
        """A column that this stage will write, or by default the evolver."""
        if writer:
            self._writers[self.columns] = writer
        self.columns += 1
        return self.columns - 1

    def row(self, time: float, weights: Vector) -> Control:
        """`weights` (periods + 1,) times the deflated bonds at `time`. Its cash flows must not be earlier."""
        bonds = weights.nonzero()[0]
        held = weights[bonds]
        key = (time, bonds.tobytes(), held.tobytes())
        if key not in self._known_rows:
            self._bytes += _BYTES_PER_ROW + _BYTES_PER_WEIGHT * len(bonds)
            self._runtime.limits.check("max_memory_bytes", self._bytes, "bytes of cash flows", "/instruments")
            self.rows.append(Row(time, bonds, held, self.new_column()))
            self._known_rows[key] = Control(self.rows[-1].column, float(weights @ self.grid.bonds))
        return self._known_rows[key]

    def account(self, time: float) -> int:
        """The log of the accrued account. Only its changes have meaning."""
        return self._at(self.accounts, time)

    def volatility(self, time: float) -> int:
        """The model's state of volatility, in units of log volatility."""
        return self._at(self.volatilities, time)

    def state(self, time: float, period: int) -> int:
        """The state that a `StateEuropean` reads. Only a model that offered one can write it."""
        return self._at(self.states.setdefault(period, {}), time)

    def stage(self, kind: type[StageT], reads: Iterable[int] = ()) -> StageT:
        """The stage of this kind that runs just after all that write the columns which it reads."""
        writers = {self._writers[column] for column in reads if column in self._writers}
        depth = max((self._depths[writer] + 1 for writer in writers), default=0)
        if (depth, kind) not in self._stages:
            self._stages[depth, kind] = stage = kind()
            self._depths[stage] = depth
        return cast(StageT, self._stages[depth, kind])

    def estimate(self, column: int, controls: tuple[Control, ...] = ()) -> int:
        """Ask for a column's mean. Gives its index in the simulation's `Estimates`."""
        self.estimates.append((column, controls))
        return len(self.estimates) - 1

    def stages(self) -> list[Stage]:
        """In the order in which they must run."""
        return sorted(self._depths, key=self._depths.__getitem__)

    def columns_of(self, stage: Stage) -> list[int]:
        """The columns that a stage writes."""
        return [column for column, writer in self._writers.items() if writer is stage]

    def follow(self, leader: "Sheet") -> None:
        """The leader holds the same book, and its stages have finished."""
        for key in self._stages.keys() & leader._stages.keys():
            self._stages[key].follow(leader._stages[key])

    def events(self) -> set[float]:
        return {row.time for row in self.rows}.union(self.accounts, self.volatilities, *self.states.values())

    def _at(self, columns: dict[float, int], time: float) -> int:
        if time not in columns:
            columns[time] = self.new_column()
        return columns[time]
