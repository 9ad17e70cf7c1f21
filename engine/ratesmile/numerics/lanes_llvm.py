"""Teaches numba the `Lanes` type of `lanes.py`: its typing rules and its LLVM instructions.

A rule takes the arguments' types. It gives the result's type and a function that emits the code,
or None where it does not apply.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

from ratesmile.numerics.jit import Function

# Four AVX-512 registers of floats: enough independent work to hide latency, without spilling.
WIDTH = 64
_CONTRACT = ("contract",)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


_FLAGS = LanesType(types.boolean)


class Emitter:
    """One call being compiled. Another target names a subclass as its context's `lanes_emitter`."""

    width, align = WIDTH, 4  # how many of the lanes one thread holds, and their alignment in bytes

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, signature.args, values

    def lanes(self, position: int, dtype: Any) -> Any:
        """An argument as lanes of `dtype`: converted, or broadcast from a scalar."""
        kind, value = self.kinds[position], self.values[position]
        if isinstance(kind, LanesType):
            return self._converted(value, kind.dtype, dtype)
        return self.broadcast(value, kind, dtype)

    def broadcast(self, value: Any, kind: Any, dtype: Any) -> Any:
        empty = ir.Constant(self.vector_of(dtype), ir.Undefined)
        scalar = self.context.cast(self.builder, value, kind, dtype)
        first = self.builder.insert_element(empty, scalar, cgutils.int32_t(0))
        return self.shuffle(first, [0] * self.width)

    def shuffle(self, vector: Any, order: list[int]) -> Any:
        mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), order)
        return self.builder.shuffle_vector(vector, vector, mask)

    def vector_of(self, dtype: Any) -> Any:
        return self.context.get_value_type(LanesType(dtype))

    def intrinsic(self, name: str) -> Any:
        value = self.values[0]
        full_name = f"llvm.{name}.v{self.width}{value.type.element.intrinsic_name}"
        declared = ir.FunctionType(value.type, [value.type])
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, declared, full_name), [value]
        )

    def address(self) -> Any:
        """Where `array[index]`, the first two arguments, starts."""
        (array_kind, index_kind), (array, index) = self.kinds[:2], self.values[:2]
        if isinstance(index_kind, types.BaseTuple):
            parts = list(zip(cgutils.unpack_tuple(self.builder, index), index_kind, strict=True))
        else:
            parts = [(index, index_kind)]
        view = self.context.make_array(array_kind)(self.context, self.builder, array)
        offset = cgutils.intp_t(0)
        for (part, kind), extent in zip(parts, cgutils.unpack_tuple(self.builder, view.shape), strict=False):
            step = self.context.cast(self.builder, part, kind, types.intp)
            offset = self.builder.add(self.builder.mul(offset, extent), step)
        start = self.builder.gep(view.data, [self.builder.mul(offset, cgutils.intp_t(WIDTH))])
        return self.builder.bitcast(self.own_lanes(start), self.vector_of(array_kind.dtype).as_pointer())

    def own_lanes(self, row: Any) -> Any:
        """Where this thread's lanes start in a row."""
        return row

    def compare(self, symbol: str, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return self.builder.fcmp_ordered(symbol, left, right)
        return (self.builder.icmp_signed if dtype.signed else self.builder.icmp_unsigned)(symbol, left, right)

    def _converted(self, value: Any, source: Any, target: Any) -> Any:
        if source == target:
            return value
        from_float, to_float = isinstance(source, types.Float), isinstance(target, types.Float)
        signed = getattr(source, "signed", False)
        if from_float and to_float:
            name = "fpext" if target.bitwidth > source.bitwidth else "fptrunc"
        elif from_float or to_float:
            name = "fptosi" if from_float else "sitofp" if signed else "uitofp"
        else:
            name = "trunc" if target.bitwidth <= value.type.element.width else "sext" if signed else "zext"
        return getattr(self.builder, name)(value, self.vector_of(target))


Typed = tuple[Any, Callable[[Emitter], Any]] | None
Rule = Callable[..., Typed]


def register(function: Any, rule: Rule, patterns: list[tuple[Any, ...]]) -> None:
    """Give a function its rule, for the arguments that match one of the patterns."""

    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, kinds: Any, keywords: Any) -> Any:
            typed = None if keywords else rule(*kinds)
            return typed and templates.signature(typed[0], *kinds)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        typed = rule(*signature.args)
        assert typed is not None
        return typed[1](getattr(context, "lanes_emitter", Emitter)(context, builder, signature, values))

    templates.infer_global(function, types.Function(Template))
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _shared_dtype(*kinds: Any) -> Any:
    """The lanes' type, if the operands agree on one. Mixed precision must be converted by name."""
    dtypes = {kind.dtype for kind in kinds if isinstance(kind, LanesType)}
    if len(dtypes) == 1 and all(isinstance(kind, LanesType | types.Number) for kind in kinds):
        return dtypes.pop()
    return None


def named_dtype(kind: Any) -> Any:
    """The type that an argument names, as a NumPy type, an array's dtype, or lanes to match."""
    return kind.instance_type if isinstance(kind, types.NumberClass) else kind.dtype


def _arithmetic(on_floats: str | None, on_signed: str | None, on_unsigned: str | None) -> Rule:
    def rule(left: Any, right: Any) -> Typed:
        dtype = _shared_dtype(left, right)
        is_float = isinstance(dtype, types.Float)
        name = on_floats if is_float else on_signed if getattr(dtype, "signed", False) else on_unsigned
        if dtype is None or name is None:
            return None
        options = {"flags": _CONTRACT} if is_float else {}
        return LanesType(dtype), lambda call: getattr(call.builder, name)(
            call.lanes(0, dtype), call.lanes(1, dtype), **options
        )

    return rule


def _comparison(symbol: str) -> Rule:
    def rule(left: Any, right: Any) -> Typed:
        if (dtype := _shared_dtype(left, right)) is None:
            return None
        return _FLAGS, lambda call: call.compare(symbol, dtype, call.lanes(0, dtype), call.lanes(1, dtype))

    return rule


def _extreme(symbol: str) -> Rule:
    def rule(left: Any, right: Any) -> Typed:
        def emit(call: Emitter) -> Any:
            first, second = call.lanes(0, dtype), call.lanes(1, dtype)
            return call.builder.select(call.compare(symbol, dtype, first, second), first, second)

        dtype = _shared_dtype(left, right)
        return None if dtype is None else (LanesType(dtype), emit)

    return rule


def _unary(emit: Callable[[Emitter], Any]) -> Rule:
    return lambda value: (value, emit) if isinstance(value, LanesType) else None


def _holds_lanes(array: Any, index: Any) -> bool:
    axes = len(index) if isinstance(index, types.BaseTuple) else 1
    return isinstance(array, types.Array) and array.layout == "C" and array.ndim == axes + 1


def _load(array: Any, index: Any) -> Typed:
    if not _holds_lanes(array, index):
        return None
    return LanesType(array.dtype), lambda call: call.builder.load(call.address(), align=call.align)


def _store(array: Any, index: Any, _value: Any) -> Typed:
    def emit(call: Emitter) -> Any:
        call.builder.store(call.lanes(2, array.dtype), call.address(), align=call.align)
        return call.context.get_dummy_value()

    return (types.none, emit) if _holds_lanes(array, index) else None


def _convert(_value: Any, dtype: Any) -> Typed:
    return LanesType(named_dtype(dtype)), lambda call: call.lanes(0, named_dtype(dtype))


def _reinterpret(_value: Any, dtype: Any) -> Typed:
    target = named_dtype(dtype)
    return LanesType(target), lambda call: call.builder.bitcast(call.values[0], call.vector_of(target))


def _where(condition: Any, chosen: Any, otherwise: Any) -> Typed:
    if condition != _FLAGS or (dtype := _shared_dtype(chosen, otherwise)) is None:
        return None
    return LanesType(dtype), lambda call: call.builder.select(
        call.values[0], call.lanes(1, dtype), call.lanes(2, dtype)
    )


def _polynomial(x: Any, coefficients: Any) -> Typed:
    def emit(call: Emitter) -> Any:
        scalars = cgutils.unpack_tuple(call.builder, call.values[1])
        result, *rest = (call.broadcast(scalar, coefficients.dtype, x.dtype) for scalar in scalars)
        for term in rest:
            product = call.builder.fmul(result, call.values[0], flags=_CONTRACT)
            result = call.builder.fadd(product, term, flags=_CONTRACT)
        return result

    return x, emit


def _total(_value: Any) -> Typed:
    def emit(call: Emitter) -> Any:
        sums, count = call.lanes(0, types.float64), WIDTH
        while count > 1:
            count //= 2
            halves = (call.shuffle(sums, list(range(first, first + count))) for first in (0, count))
            sums = call.builder.fadd(*halves)
        return call.builder.extract_element(sums, cgutils.int32_t(0))

    return types.float64, emit


def _any_lane(_condition: Any) -> Typed:
    bits = ir.IntType(WIDTH)
    return types.boolean, lambda call: call.builder.icmp_unsigned(
        "!=", call.builder.bitcast(call.values[0], bits), bits(0)
    )


_BUILTINS: dict[str, Rule] = {
    "load": _load,
    "store": _store,
    "full": _convert,
    "convert": _convert,
    "reinterpret": _reinterpret,
    "where": _where,
    "maximum": _extreme(">"),
    "minimum": _extreme("<"),
    "sqrt": _unary(lambda call: call.intrinsic("sqrt")),
    "reverse_bits": _unary(lambda call: call.intrinsic("bitreverse")),
    "polynomial": _polynomial,
    "total": _total,
    "any_lane": _any_lane,
}


def builtin(declaration: Function) -> Function:
    """Give a declared function the rule of the same name."""
    register(declaration, _BUILTINS[declaration.__name__], [(types.VarArg(types.Any),)])
    return declaration


def _register_operators() -> None:
    pairs = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]
    for name, instructions in {
        "add": ("fadd", "add", "add"),
        "sub": ("fsub", "sub", "sub"),
        "mul": ("fmul", "mul", "mul"),
        "truediv": ("fdiv", None, None),
        "and": (None, "and_", "and_"),
        "or": (None, "or_", "or_"),
        "xor": (None, "xor", "xor"),
        "lshift": (None, "shl", "shl"),
        "rshift": (None, "ashr", "lshr"),
    }.items():
        for spelling in (f"__{name}__", f"__i{name}__"):
            register(getattr(operator, spelling), _arithmetic(*instructions), pairs)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        register(getattr(operator, name), _comparison(symbol), pairs)
    register(operator.neg, _unary(lambda call: call.builder.fneg(call.values[0])), [(LanesType,)])
    register(operator.invert, _unary(lambda call: call.builder.not_(call.values[0])), [(LanesType,)])
    register(abs, _unary(lambda call: call.intrinsic("fabs")), [(LanesType,)])


_register_operators()
