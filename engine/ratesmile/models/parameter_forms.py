"""The forms in which per-period parameters and correlations are posted, checked against the grid."""

from collections.abc import Sequence
from typing import Annotated, cast

import numpy as np
import scipy.linalg
from pydantic import Discriminator, Tag

from ratesmile.base.arrays import Matrix, Vector
from ratesmile.base.errors import invalid
from ratesmile.base.knots import Knots
from ratesmile.base.notices import Notices
from ratesmile.base.parameters import Bounds, Slider, correlated, declared_at
from ratesmile.base.schema import FORM_TAG, NO_UNIT, Items, Number, Schema, by_form, doc, form_of
from ratesmile.base.units import Quantity
from ratesmile.market.grid import Grid
from ratesmile.numerics.correlation import ROUNDING, principal_loadings

PER_PERIOD_DOC = (
    "One number, a list with an entry for each period, or `{times, values}` by the period's start."
)
CORRELATION_DOC = "A square matrix with a row for each period, or `{decay, long_term}`."
EXAMPLE_CORRELATION = {"decay": 0.15, "long_term": 0.5}
DECAY_BOUNDS = Bounds(0, 1e6)

_PRINTED_ROUNDING = 1e-8  # how far from symmetric, or from a unit diagonal, a saved matrix may be

PerPeriod = Annotated[
    Annotated[Quantity, Tag(FORM_TAG + "scalar")]
    | Annotated[Items[Quantity], Tag(FORM_TAG + "list")]
    | Annotated[Knots, Tag(FORM_TAG + "object")],
    Discriminator(form_of),
]


def table_or_form(value: object) -> str:
    is_table = isinstance(value, list | tuple) and bool(value) and isinstance(value[0], list | tuple)
    return FORM_TAG + "table" if is_table else form_of(value)


PerPeriodAndTime = Annotated[
    Annotated[Quantity, Tag(FORM_TAG + "scalar")]
    | Annotated[Items[Quantity], Tag(FORM_TAG + "list")]
    | Annotated[Knots, Tag(FORM_TAG + "object")]
    | Annotated[Items[Items[Quantity]], Tag(FORM_TAG + "table")],
    Discriminator(table_or_form),
]


class DecayingCorrelation(Schema):
    """long_term + (1 − long_term) exp(−decay |Ti − Tj|), between the periods that start at Ti and Tj."""

    decay: Annotated[Number, correlated("Correlation decay", 0.05, slider=Slider(0, 0.5, 0.005))] = doc(
        "How fast the correlation falls with distance.", "per year", 0.15, ge=0, le=DECAY_BOUNDS.high
    )
    long_term: Annotated[Number, correlated("Long-term correlation", 0.5)] = doc(
        "The correlation of far-apart periods.", NO_UNIT, 0.5, default=0.0, ge=-1, le=1
    )


Correlation = Annotated[
    Annotated[Items[Items[Number]], Tag(FORM_TAG + "list")]
    | Annotated[DecayingCorrelation, Tag(FORM_TAG + "object")],
    by_form("a matrix, or {decay, long_term}"),
]


def check_length(entries: Sequence[object], count: int, pointer: str) -> None:
    if len(entries) != count:
        raise invalid(pointer, f"has {len(entries)} entries, but the model's grid needs {count}")


def per_period(form: PerPeriod, grid: Grid, bounds: Bounds, pointer: str) -> Vector:
    """Shape (periods,)."""
    if isinstance(form, Knots):
        bounds.check_each(form.values, f"{pointer}/values")
        return form.at(grid.times[:-1])
    if isinstance(form, tuple):
        check_length(form, grid.periods, pointer)
        bounds.check_each(form, pointer)
        return np.array(form, float)
    bounds.check(form, pointer)
    return np.full(grid.periods, form, float)


def per_period_and_time(form: PerPeriodAndTime, grid: Grid, bounds: Bounds, pointer: str) -> Matrix:
    """Shape (periods, periods), as [period, running period]. Past the diagonal, a row repeats it."""
    if table_or_form(form) != FORM_TAG + "table":
        values = per_period(cast(PerPeriod, form), grid, bounds, pointer)
        return np.repeat(values[:, None], grid.periods, axis=1)
    rows = cast(Sequence[Sequence[float]], form)
    table = square_table(rows, grid.periods, pointer)
    for period, row in enumerate(rows):
        bounds.check_each(row[: period + 1], f"{pointer}/{period}")
    return np.where(np.tri(grid.periods, dtype=bool), table, np.diag(table)[:, None])


def field_per_period(owner: Schema, name: str, grid: Grid, pointer: str) -> Vector:
    """A field's value in each period, within its declared bounds. `pointer` is the owner's."""
    return per_period(getattr(owner, name), grid, declared_at(owner, name).bounds, f"{pointer}/{name}")


def field_per_period_and_time(owner: Schema, name: str, grid: Grid, pointer: str) -> Matrix:
    """A field as a table [period, running period], within its declared bounds. `pointer` is the owner's."""
    bounds = declared_at(owner, name).bounds
    return per_period_and_time(getattr(owner, name), grid, bounds, f"{pointer}/{name}")


def square_table(rows: Sequence[Sequence[float]], size: int, pointer: str) -> Matrix:
    check_length(rows, size, pointer)
    for index, row in enumerate(rows):
        check_length(row, size, f"{pointer}/{index}")
    return np.array(rows, float)


def correlation_table(rows: Sequence[Sequence[float]], size: int, pointer: str) -> Matrix:
    """A posted matrix, checked entry by entry. It may still be indefinite."""
    matrix = square_table(rows, size, pointer)
    outside = np.abs(matrix) > 1 + _PRINTED_ROUNDING
    matrix = np.clip(matrix, -1.0, 1.0)
    for wrong, message in (
        (outside, "must be between −1 and 1"),
        (np.diag(np.diag(matrix) < 1 - _PRINTED_ROUNDING), "is on the diagonal, and must be 1"),
        (
            np.abs(matrix - matrix.T) > _PRINTED_ROUNDING,
            "differs from its mirror image: the matrix is not symmetric",
        ),
    ):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise invalid(f"{pointer}/{row}/{column}", f"{rows[row][column]:g} {message}")
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    return matrix


def decaying_correlation(decay: float, long_term: float, grid: Grid) -> Matrix:
    distances = np.abs(np.subtract.outer(grid.times[:-1], grid.times[:-1]))
    return long_term + (1 - long_term) * np.exp(-decay * distances)


def correlation_matrix(form: Correlation, grid: Grid, pointer: str) -> Matrix:
    """Shape (periods, periods), as posted: see `repaired`."""
    if isinstance(form, DecayingCorrelation):
        return decaying_correlation(form.decay, form.long_term, grid)
    return correlation_table(form, grid.periods, pointer)


def repaired(matrix: Matrix, pointer: str, notices: Notices) -> Matrix:
    """The matrix, or a positive semi-definite one near it with the same diagonal, and a warning."""
    if scipy.linalg.lapack.dpotrf(matrix + 100 * ROUNDING * np.eye(len(matrix)))[1] == 0:  # it has a root
        return matrix
    loadings = principal_loadings(matrix)
    mended = loadings @ loadings.T
    change = np.abs(mended - matrix).max()
    message = f"was repaired to be positive semi-definite; the largest change to an entry is {change:.3g}"
    notices.add("repaired_correlation", pointer, message)
    return mended


def reduced_loadings(covariance: Matrix, factors: int | None, pointer: str) -> Matrix:
    """`principal_loadings`, refusing a number of factors that leaves a rate with none."""
    loadings = principal_loadings(covariance, factors)
    lost = np.diag(covariance) - (loadings**2).sum(axis=1) > 1e-6
    if lost.any():
        message = f"the largest {factors} factor(s) do not move period {np.argmax(lost)}; use more"
        raise invalid(pointer, message)
    return loadings
