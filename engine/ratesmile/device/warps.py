"""What `Lanes` means on a GPU: a warp runs one tile, and each of its threads holds two of the lanes.

Arrays keep their shapes, and a thread touches only its own lanes of a row, so there is no barrier. Scalars
are the same in every thread, so a warp never diverges.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models

from ratesmile.base.arrays import Reals
from ratesmile.device.arrays import THREADS
from ratesmile.numerics import lanes, lanes_llvm, vector_math
from ratesmile.numerics.jit import inline
from ratesmile.numerics.lanes import TILE, store
from ratesmile.numerics.lanes_llvm import Typed
from ratesmile.numerics.reverse import support

WORD = ir.IntType(64)
GLOBAL, SHARED = 1, 3  # LLVM's numbers of the card's main memory, and of a warp's own fast memory
ALIGNMENT = 16  # of every array

_WIDTH = TILE // THREADS  # on an H100 one lane to a thread was no faster, and four were slower
_FLAG, _BYTE, _INT = ir.IntType(1), ir.IntType(8), ir.IntType(32)
WHOLE_WARP = _INT(-1)


class ThreadModel(models.PrimitiveModel):  # type: ignore[misc]
    """A thread's lanes stay a type of their own: with a plain float32, a literal would promote to double."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), _WIDTH))


class Warp:
    """Emits the instructions that only a card has."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def call(self, name: str, result: Any, *operands: Any) -> Any:
        declared = ir.FunctionType(result, [each.type for each in operands])
        function = cgutils.get_or_insert_function(self.builder.module, declared, name)
        return self.builder.call(function, operands)

    def register(self, name: str) -> Any:
        return self.builder.zext(self.call(f"llvm.nvvm.read.ptx.sreg.{name}", _INT), WORD)

    def is_sizing(self) -> Any:
        """A launch with a second axis is given no tiles, and only finds how much scratch the kernel takes."""
        return self.builder.icmp_unsigned(">", self.register("nctaid.y"), WORD(1))

    def pointer(self, space: int, place: Any, element: Any) -> Any:
        """A pointer to an address in global memory, or to an offset in shared memory."""
        builder = self.builder
        if space == GLOBAL:
            start = builder.inttoptr(place, _BYTE.as_pointer(GLOBAL))
            return builder.addrspacecast(start, element.as_pointer())
        if "scratch" not in builder.module.globals:
            ir.GlobalVariable(builder.module, ir.ArrayType(_BYTE, 0), "scratch", SHARED).align = ALIGNMENT
        start = builder.addrspacecast(builder.module.globals["scratch"], _BYTE.as_pointer())
        return builder.bitcast(builder.gep(start, [place]), element.as_pointer())

    def next_scratch(self) -> Any:
        """Where this thread keeps the place of the scratch that it will take next."""
        return self.pointer(SHARED, self.builder.mul(self.register("tid.x"), WORD(8)), WORD)

    def in_first_thread(self, instruction: str, pointer: Any, value: Any) -> None:
        """An instruction on global memory, under a guard. A branch would part the warp."""
        builder, constraint = self.builder, {"float": "f", "double": "d", "i64": "l"}[str(value.type)]
        is_first = builder.icmp_unsigned("==", self.register("tid.x"), WORD(0))
        address = builder.ptrtoint(builder.addrspacecast(pointer, _BYTE.as_pointer(GLOBAL)), WORD)
        kind, text = ir.FunctionType(ir.VoidType(), [_FLAG, WORD, value.type]), f"@$0 {instruction} [$1], $2;"
        builder.asm(kind, text, f"b,l,{constraint}", [is_first, address, value], side_effect=True)

    def total(self, value: Any) -> Any:
        """The sum of a float over the warp, in a fixed order."""
        builder, distance = self.builder, THREADS // 2
        words = ir.VectorType(_INT, 2 if value.type == ir.DoubleType() else 1)
        while distance:
            bits = builder.bitcast(value, words)
            for place in map(_INT, range(words.count)):
                operands = WHOLE_WARP, builder.extract_element(bits, place), _INT(distance), _INT(THREADS - 1)
                other = self.call("llvm.nvvm.shfl.sync.bfly.i32", _INT, *operands)
                bits = builder.insert_element(bits, other, place)
            value, distance = builder.fadd(value, builder.bitcast(bits, value.type)), distance // 2
        return value


class ThreadEmitter(lanes_llvm.Emitter):
    width, align = _WIDTH, 4 * _WIDTH

    @property
    def warp(self) -> Warp:
        return Warp(self.builder)

    def own_lanes(self, row: Any) -> Any:
        return self.builder.gep(row, [self.builder.mul(self.warp.register("tid.x"), WORD(self.width))])

    def reduced(self, combine: Callable[[Any, Any], Any], value: Any) -> Any:
        """This thread's lanes of a value, combined into one."""
        return functools.reduce(
            combine, (self.builder.extract_element(value, _INT(n)) for n in range(_WIDTH))
        )


def _builtin(rule: lanes_llvm.Rule) -> Any:
    def declared(*_: Any) -> Any:
        raise NotImplementedError

    lanes_llvm.register(declared, rule, [(types.VarArg(types.Any),)])
    return declared


@_builtin
def _is_sizing() -> Typed:
    return types.boolean, lambda call: Warp(call.builder).is_sizing()


@_builtin
def _take_rows(count: Any, dtype: Any) -> Typed:
    kind = types.Array(lanes_llvm.named_dtype(dtype), 2, "C")

    def emit(call: Any) -> Any:
        context, builder, size = call.context, call.builder, kind.dtype.bitwidth // 8
        rows, counter = context.cast(builder, call.values[0], count, types.intp), call.warp.next_scratch()
        place = builder.load(counter)
        builder.store(builder.add(place, builder.mul(rows, WORD(TILE * size))), counter)
        start = call.warp.call("scratch_at", _BYTE.as_pointer(), place)  # each variant defines its own
        data = builder.bitcast(start, context.get_data_type(kind.dtype).as_pointer())
        return array_at(context, builder, kind, data, [rows, WORD(TILE)])

    return kind, emit


def array_at(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A numba array on memory that it does not own."""
    strides = [WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@inline
def _lane_rows(count: int, dtype: Any) -> Reals:
    rows: Reals = _take_rows(count, dtype)
    for row in range(0 if _is_sizing() else count):
        store(rows, row, 0.0)
    return rows


@_builtin
def _any_lane(_condition: Any) -> Typed:
    def emit(call: Any) -> Any:
        own = call.reduced(call.builder.or_, call.values[0])
        return call.warp.call("llvm.nvvm.vote.any.sync", _FLAG, WHOLE_WARP, own)

    return types.boolean, emit


@_builtin
def _gather(sums: Any, index: Any, value: Any) -> Typed:
    """A warp has sums of its own, so the first partial sum takes it all, in the order of the program."""

    def emit(call: Any) -> Any:
        context, builder = call.context, call.builder
        parts = zip(cgutils.unpack_tuple(builder, call.values[1]), index, strict=True)
        place = [*(context.cast(builder, part, kind, types.intp) for part, kind in parts), WORD(0)]
        array = context.make_array(sums)(context, builder, call.values[0])
        pointer = cgutils.get_item_pointer(context, builder, sums, array, place, wraparound=True)
        total = call.warp.total(call.reduced(builder.fadd, call.values[2]))
        call.warp.in_first_thread(f"red.global.add.f{value.dtype.bitwidth}", pointer, total)
        return context.get_dummy_value()

    return (types.none, emit) if sums.dtype == value.dtype else None


# What a kernel calls on a card in place of each function that sees a whole tile.
ON_A_WARP: dict[Any, Any] = {
    vector_math.lane_rows: _lane_rows,
    lanes.any_lane: _any_lane,
    lanes.total: _builtin(lambda _value: None),  # refused: tiles run at once, so none may add to a shared sum
    support.gather: _gather,
}
