"""Compiles a kernel to PTX, a card's assembly language, with the back end that llvmlite's wheel holds.

The PTX has one entry, `launch`, whose parameters are all 64-bit words. The first two are the address of the
scratch and a tile's bytes of it. Then each number has a word, and each array its address and its shape.
An array that is divided among the tiles has its pitch in place of its length.
"""

import re
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from ratesmile.device import arrays, target, warps
from ratesmile.device.arrays import HEADER_BYTES, Part
from ratesmile.device.warps import GLOBAL, SHARED, WORD, Warp
from ratesmile.numerics.kernel_cache import cached_name, read_cached, write_cached

# The oldest chip that CUDA 13 supports. A driver compiles this PTX for any newer one.
_TRIPLE, _CHIP, _VERSION = "nvptx64-nvidia-cuda", "sm_75", "+ptx70"


class Unportable(Exception):
    """A kernel does something that a card cannot."""


class Variant(NamedTuple):
    """One way of compiling a kernel."""

    kernel: Any
    kinds: tuple[tuple[Any, Part], ...]  # of its arguments, from `kind_of`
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
        ptx: str = machine.emit_assembly(_optimised(_modules(variant), machine))
    if missing := re.findall(r"\.extern \.func (?:\(.*?\) )?(\S+)", ptx):
        raise Unportable(f"{variant.kernel.__name__} calls {', '.join(missing)}, which a card lacks")
    return ptx


def _modules(variant: Variant) -> list[Any]:
    seen = tuple(_seen_kind(kind, part) for kind, part in variant.kinds)
    result, module = target.lowered(variant.kernel, seen), ir.Module()
    space = SHARED if variant.shares_scratch else GLOBAL
    byte = ir.IntType(8)
    scratch_at = ir.Function(module, ir.FunctionType(byte.as_pointer(), [WORD]), "scratch_at")
    builder = ir.IRBuilder(scratch_at.append_basic_block())
    builder.ret(Warp(builder).pointer(space, scratch_at.args[0], byte))
    _Entry(module, result, variant).write()
    return [module, *result.library.modules]


def _seen_kind(kind: Any, part: Part) -> Any:
    if part is not Part.OWN:
        return kind
    return kind.copy(ndim=kind.ndim - 1) if kind.ndim > 1 else kind.dtype


def _count_words(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(_count_words, kind))
    return int(1 + kind.ndim if isinstance(kind, types.Array) else 1)


class _Entry:
    """Writes `launch`, which calls the kernel on its own warp's part of the arguments."""

    def __init__(self, module: Any, result: Any, variant: Variant) -> None:
        self._result, self._context, self._variant = result, result.target_context, variant
        count = 2 + sum(_count_words(kind) for kind, _ in variant.kinds)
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
        arguments = [self._argument(*each) for each in self._variant.kinds]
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

    def _argument(self, kind: Any, part: Part) -> Any:
        context, builder = self._context, self._builder
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [self._argument(field, part) for field in kind])
        if not isinstance(kind, types.Array):
            wanted = context.get_value_type(kind)
            bits = builder.trunc(next(self._words), ir.IntType(getattr(kind, "bitwidth", 1)))
            return builder.bitcast(bits, wanted)
        data = self._warp.pointer(GLOBAL, next(self._words), context.get_data_type(kind.dtype))
        shape = [next(self._words) for _ in range(kind.ndim)]
        if part is not Part.WHOLE:
            data = builder.gep(data, [builder.mul(self._tile, shape[0])])
            shape[:1] = (
                [builder.zext(builder.not_(self._warp.is_sizing()), WORD)] if part is Part.TILE else []
            )
        if not shape:
            self._replaced = data
            return builder.load(data)
        return warps.array_at(context, builder, _seen_kind(kind, part), data, shape)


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
