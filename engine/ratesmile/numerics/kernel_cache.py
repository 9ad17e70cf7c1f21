"""Compiled kernels on disk. The cache only saves time: a file that is damaged or missing is compiled again.

numba's own cache watches only a kernel's file, so after a change to a callee it would run stale code.
Here each variant of a kernel has one file, named by its `fingerprint`.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from ratesmile.numerics.fingerprint import fingerprint

_VERSIONS = (sys.version_info[:3], numba.__version__, llvmlite.__version__, np.__version__)
_DIGEST_BYTES = hashlib.sha256().digest_size  # each file opens with the digest of the rest


def cache_folder() -> Path:
    if chosen := os.environ.get("RATESMILE_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ratesmile"


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The cache of one numba dispatcher. Any number of processes may share the folder."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled variant, or None if it has to be compiled."""
        context.refresh()
        if (payload := read_cached(self._name(signature, context.codegen()))) is None:
            return None
        try:
            return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        except (ImportError, AttributeError):  # it names a module or a class that has since moved
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses in this process
            return
        write_cached(self._name(signature, compiled.codegen), serialize.dumps(compiled._reduce()))

    def _name(self, signature: Any, codegen: Any) -> str:
        return cached_name(self._dispatcher, tuple(signature), codegen.magic_tuple())


def cached_name(kernel: Any, *variant: object) -> str:
    """The name of the file that holds one variant of a kernel."""
    return f"{kernel.__name__}-{fingerprint(kernel, *variant, _VERSIONS)}"


def read_cached(name: str) -> bytes | None:
    """What was written under this name, or None if it is missing or damaged."""
    try:
        content = (cache_folder() / name).read_bytes()
    except (OSError, RuntimeError):  # the second: there is no home folder
        return None
    digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return payload if hashlib.sha256(payload).digest() == digest else None


def write_cached(name: str, payload: bytes) -> None:
    with contextlib.suppress(OSError, RuntimeError):  # a full disk, or no folder to write in
        _write_whole(cache_folder() / name, hashlib.sha256(payload).digest() + payload)


def _write_whole(path: Path, content: bytes) -> None:
    """A reader sees all of the file or none of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
