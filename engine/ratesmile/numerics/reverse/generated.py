"""Runs a kernel's reverse sweep, which is generated at its first use and cached like any other kernel."""

import functools
import importlib
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ratesmile.base.arrays import Reals, Vector
from ratesmile.numerics.jit import kernel as compiled
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.reverse.support import PARTIAL_SUMS, SCOPE
from ratesmile.numerics.reverse.tracing import trace
from ratesmile.numerics.reverse.writing import write_passes
from ratesmile.numerics.vector_math import aligned_empty


class TapeTooShort(Exception):
    """A reverse sweep ran out of tape. Its adjoints are spoilt, so start again with a longer one."""


class Tape:
    """A stack of rows of lanes. Forward passes push on it, and their reverses pop it in turn."""

    def __init__(self, rows: int, real: Any) -> None:
        self._rows, self._top = aligned_empty((rows, TILE), real), 0

    def run(self, function: Callable[..., int], arguments: Sequence[Any], turns: int) -> None:
        """Run a generated pass on it."""
        self._top = function(*arguments, self._rows, self._top, turns)
        if self._top < 0:
            raise TapeTooShort


class Call(NamedTuple):
    """A kernel with all of its arguments but the last, which is the table (tiles, columns, TILE)."""

    kernel: Callable[..., None]
    arguments: tuple[Any, ...]
    varying: tuple[str, ...] = ()  # the arguments, or fields such as "plan.weights", that need adjoints
    checkpoint: str | None = None  # the variable of a loop that is too long to tape whole
    turns: int = 1  # how many of that loop's turns to tape at a time
    work: float = 0.0  # forwards, for one path

    def __reduce__(self) -> tuple[Any, ...]:
        """numba would send a copy of the kernel's code, which has neither its source nor its cache."""
        return _call_by_name, (self.kernel.__module__, self.kernel.__name__, *self[1:])

    def numbers(self, path: str) -> Reals:
        """The numbers of an argument or of one of its fields, with at least one axis."""
        first, *fields = path.split(".")
        place = self.kernel.__code__.co_varnames.index(first)
        return np.atleast_1d(functools.reduce(getattr, fields, self.arguments[place]))


def _call_by_name(module: str, name: str, *rest: Any) -> Call:
    return Call(getattr(importlib.import_module(module), name), *rest)


class _Generated(NamedTuple):
    forward: Callable[..., int]
    reverse: Callable[..., int]
    varying: list[str]


_GENERATED: dict[tuple[Any, ...], _Generated] = {}
_GENERATING = threading.Lock()


def _generated(call: Call, table: Reals) -> _Generated:
    key = (call.kernel, call.varying, call.checkpoint)
    with _GENERATING:
        if key not in _GENERATED:
            traced = trace(call.kernel, [*call.arguments, table], call.varying)
            scope, source = dict(SCOPE), "".join(write_passes(traced, call.checkpoint))
            # The machine code's symbol is made from the name, so two sources must never share one.
            name = f"{call.kernel.__name__}_{zlib.crc32(source.encode()):08x}"
            exec(compile(source, f"<passes of {name}>", "exec"), scope)
            for way in ("forward", "reverse"):
                scope[way].__name__ = scope[way].__qualname__ = f"{way}_{name}"
            _GENERATED[key] = _Generated(
                compiled(scope["forward"]), compiled(scope["reverse"]), traced.varying
            )
        return _GENERATED[key]


def partial_sums(shape: tuple[int, ...], real: Any) -> Reals:
    """Zeros in which to sum the adjoints of an argument of this shape."""
    sums = aligned_empty((*shape, PARTIAL_SUMS), real)
    sums.fill(0.0)
    return sums


class ReverseSweep:
    """The reverse of one kernel, which sums its arguments' adjoints over all the tiles that it is run on."""

    def __init__(self, call: Call, table: Reals, new_sums: Callable[..., Reals] = partial_sums) -> None:
        """`call` and `table` are examples. It raises `Irreversible` if the kernel has no reverse."""
        self._forward, self._reverse, paths = _generated(call, table)
        self.sums = {path: new_sums(call.numbers(path).shape, table.dtype) for path in paths}

    def forward(self, call: Call, table: Reals, tape: Tape) -> None:
        """Write what the kernel writes, and push on the tape what its reverse needs."""
        tape.run(self._forward, (*call.arguments, table), call.turns)

    def reverse(self, call: Call, table: Reals, adjoints: Reals, tape: Tape) -> None:
        """Clear the table's `adjoints` where the kernel wrote, and add to them where it read."""
        tape.run(self._reverse, (*call.arguments, table, *self.sums.values(), adjoints), call.turns)

    def adjoints(self) -> dict[str, Vector]:
        """The adjoints of the varying arguments, by path, each flattened."""
        with np.errstate(all="ignore"):  # a path that overflowed gives NaN, which the caller reports
            return {
                path: np.einsum("ij->i", sums.reshape(-1, PARTIAL_SUMS)).astype(float)
                for path, sums in self.sums.items()
            }
