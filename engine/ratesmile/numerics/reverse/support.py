"""All that a generated reverse sweep can call: the operations on lanes, and a few of its own."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from ratesmile.base.arrays import Reals
from ratesmile.numerics import lanes, vector_math
from ratesmile.numerics.jit import inline
from ratesmile.numerics.lanes import TILE, Lanes, load, store, where

PARTIAL_SUMS = 16  # that a number's adjoint keeps: one register of floats, so no sum crosses lanes


def gather(sums: Reals, index: tuple[int, ...], value: Lanes) -> None:
    """Add the lanes to `sums[index]`, whose last axis is PARTIAL_SUMS long."""
    raise NotImplementedError


@type_callable(gather)  # type: ignore[untyped-decorator]
def _type_gather(_context: Any) -> Any:
    return lambda sums, index, value: types.none if sums.dtype == value.dtype else None


@lower_builtin(gather, types.Array, types.BaseTuple, types.Any)  # type: ignore[untyped-decorator]
def _emit_gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (sums_type, index_type, _), (sums, index, value) = signature.args, values
    parts = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True)
    place = [*(context.cast(builder, part, kind, types.intp) for part, kind in parts), cgutils.intp_t(0)]
    array = context.make_array(sums_type)(context, builder, sums)
    start = cgutils.get_item_pointer(context, builder, sums_type, array, place, wraparound=True)
    address = builder.bitcast(start, ir.VectorType(value.type.element, PARTIAL_SUMS).as_pointer())
    total = builder.load(address, align=4)
    for first in range(0, TILE, PARTIAL_SUMS):
        mask = ir.Constant(
            ir.VectorType(cgutils.int32_t, PARTIAL_SUMS), [*range(first, first + PARTIAL_SUMS)]
        )
        total = builder.fadd(total, builder.shuffle_vector(value, value, mask), flags=("contract",))
    builder.store(total, address, align=4)
    return context.get_dummy_value()


@inline
def unless_idle(adjoint: Lanes, gain: Lanes) -> Lanes:
    """The gain, but 0 wherever the adjoint is, even if the gain is NaN there."""
    return where(abs(adjoint) <= 0.0, 0.0, gain)


@inline
def clear_rows(rows: Reals) -> None:
    """Set every row to 0."""
    for row in range(len(rows)):
        store(rows, row, 0.0)


@inline
def push_rows(tape: Reals, top: int, limit: int, rows: Reals) -> int:
    """Copy the rows to the tape, and give its new top, which is `limit` if they did not fit."""
    if top + len(rows) >= limit:
        return limit
    for row in range(len(rows)):
        store(tape, top + row, load(rows, row))
    return top + len(rows)


@inline
def pop_rows(tape: Reals, top: int, rows: Reals) -> int:
    """Copy the rows back from the tape, and give its new top."""
    for row in range(len(rows)):
        store(rows, row, load(tape, top - len(rows) + row))
    return top - len(rows)


_OF_LANES = (
    "any_lane",
    "convert",
    "full",
    "load",
    "maximum",
    "minimum",
    "polynomial",
    "sqrt",
    "store",
    "where",
)
_OF_VECTOR_MATH = ("exp", "inverse_sqrt", "lane_rows", "log", "scaled_normal_tail")
# What a kernel may call besides its own helpers, by the name that its reverse calls it by.
PRIMITIVES: dict[str, Any] = {
    **{name: getattr(lanes, name) for name in _OF_LANES},
    **{name: getattr(vector_math, name) for name in _OF_VECTOR_MATH},
    **{function.__name__: function for function in (abs, float, int, len, max, min)},
}
SCOPE: dict[str, Any] = {
    "__name__": __name__,
    "inf": math.inf,
    **PRIMITIVES,
    **{function.__name__: function for function in (gather, unless_idle, clear_rows, push_rows, pop_rows)},
}
