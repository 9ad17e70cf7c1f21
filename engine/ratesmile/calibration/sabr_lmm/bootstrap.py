"""The paper's bootstrap. By rising expiry n and then rising last period m, each swap sets one new entry of
each table: that of period m on step n − 1.

Exact roots often do not exist, so beta and nu minimise the misses, with a pull towards their neighbours.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq, least_squares

from ratesmile.base.arrays import Flags, Matrix, Vector
from ratesmile.base.runtime import Runtime
from ratesmile.calibration.cube import Cube, Span
from ratesmile.calibration.sabr_lmm.conversion import HIGHEST, LOWEST, SOLVER_WORK, Smile
from ratesmile.models.sabr_lmm.dynamics import SabrLmmDynamics

_WEIGHTS = np.array([100.0, 1.0, 3.0])  # of the misses in a swap's log vol, beta and nu
_NO_MAP = 1e3  # the miss, where the map fails


def rising_root(
    miss: Callable[[float], float], guess: float, step: float, low: float, high: float, tolerance: float
) -> float:
    """Of a rising function, bracketed by growing steps from a guess. If it has none, the nearer bound."""
    miss, near = cache(miss), min(max(guess, low), high)
    step = -step if miss(near) > 0 else step
    while (far := min(max(near + step, low), high)) != near:
        if miss(far) * miss(near) <= 0:
            return float(brentq(miss, near, far, xtol=tolerance))
        near, step = far, 3 * step
    return near


class Bootstrap:
    """It writes into the tables of `model`, which is its own copy."""

    def __init__(self, cube: Cube, model: SabrLmmDynamics, is_open: Flags, runtime: Runtime) -> None:
        """`is_open` says which of g, beta and nu may move."""
        self._tables = model.vols.copy(), model.betas.copy(), model.vols_of_vol.copy()
        self.model = replace(model, vols=self._tables[0], betas=self._tables[1], vols_of_vol=self._tables[2])
        self._is_open, self._runtime = is_open, runtime
        self.smiles = {span: Smile(cube.select([span], "filled"), model, runtime) for span in cube.swaps}
        self.conversions = {
            span: smile.convert() for span, smile in self.smiles.items() if smile.targets.has_smiles
        }
        # Each swap's quote that is nearest the money.
        self._anchors = {
            span: Smile(smile.targets.where(_nearest(smile.targets.offsets)), model, runtime)
            for span, smile in self.smiles.items()
        }

    def correlate(self, correlations: Matrix) -> None:
        self.model = replace(self.model, correlations=correlations)

    def sweep(self, expiries: Iterable[int], smiles: bool = True) -> None:
        """Solve the step before each of these grid times. Without `smiles`, only for g."""
        for first in expiries:
            for end in range(first + 1, self.model.grid.periods + 1):
                if smiles and self._is_open[1:].any() and (first, end) in self.conversions:
                    self._fit_smile((first, end))
                if self._is_open[0]:
                    self._match_level((first, end))
            self._runtime.advance()

    def _entry(self, step: int, period: int) -> Vector:
        vol, beta, nu = (table.item(step, period) for table in self._tables)
        return np.array([math.log(max(vol, 1e-300)), beta, nu])

    def _write(self, span: Span, table: int, number: float) -> None:
        """The entry holds on until a later expiry sets another. The first period copies the second."""
        first, end = span
        periods = slice(0 if end == 2 else end - 1, end)
        self._tables[table][first - 1 :, periods] = number if table else math.exp(number)

    def _fit_smile(self, span: Span) -> None:
        (first, end), smile, wanted = span, self.smiles[span], self.conversions[span].numbers
        moving = np.flatnonzero(self._is_open)
        # The period before on this step or, for a caplet, this period on the step before.
        neighbour = (
            self._entry(first - 1, end - 2) if end - first > 1 else self._entry(max(first - 2, 0), first)
        )
        pulls = (moving > 0) * float(end > 2)

        def write(numbers: Vector) -> None:
            for table, number in zip(moving.tolist(), numbers.tolist(), strict=True):
                self._write(span, table, number)

        def residuals(numbers: Vector) -> Vector:
            self._runtime.charge(SOLVER_WORK, pointer="/quotes")
            write(numbers)
            misses = _WEIGHTS * (smile.mapped(self.model) - wanted)
            return np.append(
                np.where(np.isnan(misses), _NO_MAP, misses), pulls * (numbers - neighbour[moving])
            )

        start = np.append(wanted[0], (neighbour if end > 2 else wanted)[1:]).clip(LOWEST, HIGHEST)[moving]
        bounds = (LOWEST[moving], HIGHEST[moving])
        write(least_squares(residuals, start, bounds=bounds, ftol=1e-3, xtol=1e-4, max_nfev=40).x)

    def _match_level(self, span: Span) -> None:
        anchor = self._anchors[span]

        def miss(log_vol: float) -> float:
            self._write(span, 0, log_vol)
            numbers = anchor.mapped(self.model)
            return _NO_MAP if np.isnan(numbers[0]) else anchor.misses(numbers).item()

        usual = math.log(anchor.targets.vols[0])
        guess = min(max(self._entry(span[0] - 1, span[1] - 1)[0], usual - 1), usual + 1)
        self._write(span, 0, rising_root(miss, guess, 0.1, LOWEST[0], HIGHEST[0], 1e-6))


def _nearest(offsets: Vector) -> Flags:
    flags: Flags = np.arange(len(offsets)) == np.abs(offsets).argmin()
    return flags
