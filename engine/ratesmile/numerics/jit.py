"""The two decorators that compile kernels and their helpers."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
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
    """A helper that only compiled code calls, by name."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
