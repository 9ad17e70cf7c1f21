"""The two decorators that compile kernels and their helpers."""

from collections.abc import Callable
from types import UnionType
from typing import Any, TypeVar, cast, get_args, get_origin

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from ratesmile.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Never fastmath=True: reassociation cancels the rounding constant in exp, and prices come out wrong.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def _compile_for_args(self, *arguments: Any) -> Any:
        """numba asks this only when no compiled variant fits, so a call on the CPU pays nothing for it."""
        for argument in arguments:
            if launcher := getattr(argument, "launcher_of", None):
                return launcher(self)
        return super()._compile_for_args(*arguments)


def kernel(function: Function) -> Function:
    """A serial function that Python calls, with the GIL released.

    Pass it contiguous, writable arrays of one type: any other kind compiles another variant. Given an
    array that lives on a GPU, it runs there.
    """
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled.__class__ = _Kernel
    compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A helper that only compiled code calls, by name. It may make arrays only if it returns one.

    Any other borrows its arguments. Counting references to them would take an atomic operation for each
    array at each call, which costs a path a quarter of its time and makes threads fight over the counts.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    returned = function.__annotations__.get("return", np.ndarray)
    return cast(Function, numba.njit(_nrt=_holds_array(returned), **options)(function))


def _holds_array(annotation: object) -> bool:
    """Whether a value of this type may. A named tuple counts as holding one."""
    if (kind := get_origin(annotation) or annotation) in (tuple, UnionType):
        return any(map(_holds_array, get_args(annotation)))
    return issubclass(kind, np.ndarray | tuple) if isinstance(kind, type) else kind is not None
