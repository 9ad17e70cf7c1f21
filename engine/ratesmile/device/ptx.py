"""Compiles a kernel to PTX, a card's assembly language, with the back end that llvmlite's wheel holds.

The PTX has one entry, `launch`, whose parameters are all 64-bit words. The first two are the address of the
scratch and a tile's bytes of it. Then each number has a word, and each array its address and its shape.
An array that is divided among the tiles has its pitch in place of its length.
"""

import re
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from ratesmile.device import arrays, target, warps
from ratesmile.device.arrays import HEADER_BYTES, ArrayForm, Part, TupleForm
from ratesmile.device.warps import GLOBAL, SHARED, WORD, Warp
from ratesmile.numerics.kernel_cache import cached_name, read_cached, write_cached

# The oldest chip that CUDA 13 supports. A driver compiles this PTX for any newer one.
_TRIPLE, _CHIP, _VERSION = "nvptx64-nvidia-cuda", "sm_75", "+ptx70"
_OF_A_LIBRARY = re.compile(r"(?!llvm\.)|llvm\.(exp|log|pow|a?sin|a?cos|a?tan)(2|10|h|i)?\.")


class Unportable(Exception):
    """A kernel does something that a card cannot."""


class Variant(NamedTuple):
    """One way of compiling a kernel."""

    kernel: Any
    forms: tuple[Any, ...]  # of its arguments, from `form_of`
    shares_scratch: bool  # whether its scratch is in shared memory, and not in global


def cached_ptx(variant: Variant) -> bytes:
    """A variant's PTX, from the cache of kernels if it is there."""
    name = cached_name(*variant, compile_ptx, arrays, target, warps, _CHIP, _VERSION) + ".ptx"
    if (ptx := read_cached(name)) is None:
        write_cached(name, ptx := compile_ptx(variant).encode())
    return ptx


def compile_ptx(variant: Variant) -> str:
    with global_compiler_lock:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        chip = llvm.Target.from_triple(_TRIPLE)
        machine = chip.create_target_machine(_CHIP, _VERSION, 3, codemodel="default")
        module = _optimised(_modules(variant), machine)
        declared = (each.name for each in module.functions if each.is_declaration)
        if missing := [name for name in declared if _OF_A_LIBRARY.match(name)]:  # LLVM would end the process
            raise Unportable(f"{variant.kernel.__name__} calls {', '.join(missing)}, which a card lacks")
        return str(machine.emit_assembly(module))


def _modules(variant: Variant) -> list[Any]:
    result, module = target.lowered(variant.kernel, tuple(map(_kind, variant.forms))), ir.Module()
    space = SHARED if variant.shares_scratch else GLOBAL
    byte = ir.IntType(8)
    scratch_at = ir.Function(module, ir.FunctionType(byte.as_pointer(), [WORD]), "scratch_at")
    builder = ir.IRBuilder(scratch_at.append_basic_block())
    builder.ret(Warp(builder).pointer(space, scratch_at.args[0], byte))
    _Entry(module, result, variant).write()
    return [module, *result.library.modules]


def _kind(form: Any) -> Any:
    """The numba type of what a warp is given of an argument."""
    if isinstance(form, TupleForm):
        return types.BaseTuple.from_types([*map(_kind, form.fields)], form.kind)
    if not isinstance(form, ArrayForm):
        return numba.typeof(form())
    item, axes = numba.from_dtype(form.dtype), form.axes - (form.part is Part.OWN)
    return types.Array(item, axes, "C") if axes else item


def _count_words(form: Any) -> int:
    if isinstance(form, TupleForm):
        return sum(map(_count_words, form.fields))
    return 1 + form.axes if isinstance(form, ArrayForm) else 1


class _Entry:
    """Writes `launch`, which calls the kernel on its own warp's part of the arguments."""

    def __init__(self, module: Any, result: Any, variant: Variant) -> None:
        self._result, self._context, self._variant = result, result.target_context, variant
        count = 2 + sum(map(_count_words, variant.forms))
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), [WORD] * count), "launch")
        function.calling_convention = "ptx_kernel"
        self._builder, self._words = ir.IRBuilder(function.append_basic_block()), iter(function.args)
        self._warp = Warp(self._builder)
        self._tile = self._warp.register("ctaid.x")
        self._replaced: Any = None  # the number that the kernel's result replaces

    def write(self) -> None:
        builder, warp, context = self._builder, self._warp, self._context
        scratch, tile_bytes = next(self._words), next(self._words)
        start = builder.add(scratch, builder.mul(self._tile, tile_bytes))
        start = WORD(HEADER_BYTES) if self._variant.shares_scratch else start
        builder.store(start, warp.next_scratch())
        arguments = [*map(self._argument, self._variant.forms)]
        signature, body = (
            self._result.signature,
            context.declare_function(builder.module, self._result.fndesc),
        )
        _, returned = context.call_conv.call_function(
            builder, body, signature.return_type, signature.args, arguments
        )
        with builder.if_else(warp.is_sizing()) as (sizing, running):
            with sizing, builder.if_then(builder.icmp_unsigned("==", warp.register("ctaid.y"), WORD(0))):
                taken = builder.sub(builder.load(warp.next_scratch()), start)
                warp.in_first_thread("st.global.u64", warp.pointer(GLOBAL, scratch, WORD), taken)
            with running:
                if self._replaced is not None:
                    warp.call("llvm.nvvm.bar.warp.sync", ir.VoidType(), warps.WHOLE_WARP)  # all have read it
                    warp.in_first_thread("st.global.u64", self._replaced, returned)
        builder.ret_void()

    def _argument(self, form: Any) -> Any:
        context, builder, kind = self._context, self._builder, _kind(form)
        if isinstance(form, TupleForm):
            return context.make_tuple(builder, kind, [*map(self._argument, form.fields)])
        if not isinstance(form, ArrayForm):
            bits = builder.trunc(next(self._words), ir.IntType(getattr(kind, "bitwidth", 1)))
            return builder.bitcast(bits, context.get_value_type(kind))
        item = context.get_data_type(numba.from_dtype(form.dtype))
        data = self._warp.pointer(GLOBAL, next(self._words), item)
        shape = [next(self._words) for _ in range(form.axes)]
        if form.part is not Part.WHOLE:
            data = builder.gep(data, [builder.mul(self._tile, shape.pop(0))])
        if form.part is Part.TILE:
            shape.insert(0, builder.zext(builder.not_(self._warp.is_sizing()), WORD))
        if not shape:
            self._replaced = data
            return builder.load(data)
        return warps.array_at(context, builder, kind, data, shape)


def _optimised(modules: list[Any], machine: Any) -> Any:
    """One module, with everything inlined into `launch`."""
    whole = llvm.parse_assembly("")
    whole.triple, whole.data_layout = machine.triple, str(machine.target_data)
    for module in modules:
        for constant in module.global_values:
            if isinstance(constant, ir.GlobalVariable):
                constant.align = warps.ALIGNMENT  # a card faults on a misaligned load of lanes
        module.triple, module.data_layout = whole.triple, whole.data_layout
        part = llvm.parse_assembly(str(module))
        for function in part.functions:
            if not function.is_declaration and function.name != "launch":
                function.linkage = "weak_odr"
        whole.link_in(part)
    for each in (*whole.functions, *whole.global_variables):
        if not each.is_declaration and each.name != "launch":
            each.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = options.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(whole, builder)
    return whole
