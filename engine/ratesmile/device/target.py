"""A second target for numba, which turns a kernel into LLVM IR for a warp and makes no machine code."""

import functools
from types import FunctionType
from typing import Any

import numba
from numba.core import codegen, cpu, datamodel, dispatcher, fastmathpass, registry, target_extension, typing
from numba.core.runtime.context import NRTContext

from ratesmile.device import warps
from ratesmile.numerics.lanes_llvm import LanesType

_NAME = "ratesmile_ptx"


class _Library(codegen.CodeLibrary):  # type: ignore[misc]
    """Only collects IR."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.modules: dict[Any, None] = {}

    def add_ir_module(self, module: Any) -> None:
        self.modules[module] = None

    def add_linking_library(self, library: Any) -> None:
        self.modules |= library.modules

    def finalize(self) -> None:
        self._finalized = True

    get_function = get_llvm_str = get_asm_str = None


class _Codegen(codegen.JITCPUCodegen):  # type: ignore[misc]
    def create_library(self, name: str) -> Any:
        return _Library(self, name)


class _NoHeap(NRTContext):  # type: ignore[misc]
    """Counts no references, and refuses to allocate."""

    def incref(self, *_: Any) -> None:
        pass

    decref = incref


class _Context(cpu.CPUContext):  # type: ignore[misc]
    lanes_emitter = warps.ThreadEmitter

    @property
    def nrt(self) -> Any:
        return _NoHeap(self, enabled=False)

    def init(self) -> None:
        self._internal_codegen, own = _Codegen(_NAME), datamodel.DataModelManager()
        own.register(LanesType, warps.ThreadModel)
        self.data_model_manager = own.chain(datamodel.default_manager)

    def post_lowering(self, module: Any, library: Any) -> None:
        if self.fastmath:
            fastmathpass.rewrite_module(module, self.fastmath)

    def get_executable(self, *_: Any) -> Any:
        return object()  # numba uses it only as a key


class _Typing(typing.Context):  # type: ignore[misc]
    def resolve_value_type(self, value: Any) -> Any:
        if isinstance(value, registry.CPUDispatcher | FunctionType):
            value = warps.ON_A_WARP.get(value, value)
        return super().resolve_value_type(
            _twin(value) if isinstance(value, registry.CPUDispatcher) else value
        )


class _Descriptor:
    options = cpu.CPUTargetOptions
    typing_context = _Typing()

    @functools.cached_property
    def target_context(self) -> Any:
        return _Context(self.typing_context, _NAME)


class _Dispatcher(dispatcher.Dispatcher):  # type: ignore[misc]
    targetdescr = _Descriptor()

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class _Target(target_extension.CPU):  # type: ignore[misc]
    pass


def _jit(**options: Any) -> Any:
    fixed = {"nopython": True, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.jit(**options | fixed, _target=_NAME)


target_extension.target_registry[_NAME] = _Target
target_extension.dispatcher_registry[_Target] = _Dispatcher
target_extension.jit_registry[_Target] = _jit


@functools.cache
def _twin(function: Any) -> Any:
    return _jit(**function.targetoptions)(function.py_func)


def lowered(kernel: Any, kinds: tuple[Any, ...]) -> Any:
    """numba's result of compiling a kernel for a warp. Its `library.modules` hold the IR."""
    with target_extension.target_override(_NAME):
        _twin(kernel).compile(kinds)
    return _twin(kernel).overloads[kinds]
