"""A pricer values all of a book's contracts of one family together, by either method."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ratesmile.base.arrays import Matrix
from ratesmile.base.errors import Unpriceable
from ratesmile.base.notices import Notices
from ratesmile.base.runtime import Runtime
from ratesmile.market.market import ResolvedMarket
from ratesmile.models.dynamics import Dynamics
from ratesmile.products.terms import Contract
from ratesmile.simulation.estimates import Estimates
from ratesmile.simulation.sheet import Sheet
from ratesmile.smiles.single_rate import Approximation

ContractT = TypeVar("ContractT", bound=Contract)


@dataclass(frozen=True)
class Context:
    market: ResolvedMarket
    model: Dynamics
    runtime: Runtime
    notices: Notices


class Pricer(ABC, Generic[ContractT]):
    """Either `approximate` is called, or `declare` and then `read`; after that, `details`.

    Both give prices per unit of notional, with the shape (contracts, samples): the samples are
    independent estimates, and an approximation has just one. The rows of `failures` are ignored.
    """

    def __init__(self, contracts: Sequence[ContractT], pointers: Sequence[str], context: Context) -> None:
        self.contracts, self.pointers, self.context = contracts, pointers, context
        self.failures: dict[int, Unpriceable] = {}

    @classmethod
    def simulates_by_default(cls, contract: ContractT, model: Dynamics) -> bool:
        return model.prefers_simulation()

    @abstractmethod
    def approximate(self, method: Approximation) -> Matrix: ...

    @abstractmethod
    def declare(self, sheet: Sheet) -> None: ...

    @abstractmethod
    def read(self, estimates: Estimates) -> Matrix:
        """It may be called again, with more paths."""

    @abstractmethod
    def details(self, notionals: Sequence[float]) -> list[dict[str, Any]]:
        """Each contract's further fields in the result. Warnings about them are given here."""
