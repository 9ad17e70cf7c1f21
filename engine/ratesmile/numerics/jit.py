"""How kernels are compiled and cached.

numba watches only a kernel's own file, so after a change to a callee it would run stale code.
Here each kernel's cache folder is named by a hash of its module and of all that it imports.
"""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

# Never fastmath=True: reassociation cancels the rounding constant in exp, and prices come out wrong.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from ratesmile\.([\w.]+) import (\w+)?", re.MULTILINE)


def kernel(function: Function) -> Function:
    """A serial function that Python calls, with the GIL released.

    Pass it contiguous, writable arrays of one type: any other kind compiles another variant.
    """
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # with no writable folder, each process compiles afresh
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A helper that only compiled code calls, by name."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def cache_folder() -> Path:
    if chosen := os.environ.get("RATESMILE_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ratesmile"


@functools.cache
def source_hash(path: Path) -> str:
    """A hash of a module and of every module of the engine that it imports, however indirectly."""
    sources: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        module = waiting.pop()
        if module not in sources and module.is_file():
            sources[module] = module.read_bytes()
            for package, name in _IMPORT.findall(sources[module]):
                place = _PACKAGE.joinpath(*package.decode().split("."))
                waiting += [place.with_suffix(".py"), place / f"{name.decode()}.py"]
    return hashlib.sha256(b"".join(sorted(sources.values()))).hexdigest()[:20]


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    def get_cache_path(self) -> str:
        source = Path(self._py_file).resolve()
        return str(cache_folder() / f"{source.stem}-{source_hash(source)}")


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImpl
