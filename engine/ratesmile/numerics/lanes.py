"""A value for each of TILE paths at once, held in SIMD registers.

Kernels read like scalar code, but every operation on `Lanes` is an LLVM vector instruction, so
there is no auto-vectoriser to fail in silence. A scalar operand takes the lanes' type, so a
literal never promotes single precision. Arrays hold lanes in their last axis:

    rate = load(rates, j)                   # rates has the shape (forwards, TILE)
    store(rates, j, rate * exp(shock))

All of this exists in compiled code only; `lanes_llvm` gives these declarations their meaning.
"""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ratesmile.numerics import lanes_llvm

TILE = lanes_llvm.WIDTH


class Lanes(Protocol):
    """Floats, integers, or the flags that a comparison gives."""

    def __add__(self, other: "Operand") -> "Lanes": ...
    def __radd__(self, other: "Operand") -> "Lanes": ...
    def __sub__(self, other: "Operand") -> "Lanes": ...
    def __rsub__(self, other: "Operand") -> "Lanes": ...
    def __mul__(self, other: "Operand") -> "Lanes": ...
    def __rmul__(self, other: "Operand") -> "Lanes": ...
    def __truediv__(self, other: "Operand") -> "Lanes": ...
    def __rtruediv__(self, other: "Operand") -> "Lanes": ...
    def __and__(self, other: "Operand") -> "Lanes": ...
    def __or__(self, other: "Operand") -> "Lanes": ...
    def __xor__(self, other: "Operand") -> "Lanes": ...
    def __lshift__(self, other: "Operand") -> "Lanes": ...
    def __rshift__(self, other: "Operand") -> "Lanes": ...
    def __lt__(self, other: "Operand") -> "Lanes": ...
    def __le__(self, other: "Operand") -> "Lanes": ...
    def __gt__(self, other: "Operand") -> "Lanes": ...
    def __ge__(self, other: "Operand") -> "Lanes": ...
    def __neg__(self) -> "Lanes": ...
    def __abs__(self) -> "Lanes": ...
    def __invert__(self) -> "Lanes": ...


Operand: TypeAlias = Lanes | float | np.number[Any]
Index: TypeAlias = int | tuple[int, ...]  # every axis but the last


@lanes_llvm.builtin
def load(array: NDArray[Any], index: Index) -> Lanes:
    """`array[index]`, of a C-contiguous array whose last axis is TILE long. Nothing is checked."""
    raise NotImplementedError


@lanes_llvm.builtin
def store(array: NDArray[Any], index: Index, value: Operand) -> None:
    """`array[index] = value`, converted to the array's type."""
    raise NotImplementedError


@lanes_llvm.builtin
def full(value: float, dtype: Any) -> Lanes:
    """The same number in every lane. `dtype` is a NumPy type, an array's dtype, or lanes to match."""
    raise NotImplementedError


@lanes_llvm.builtin
def convert(value: Lanes, dtype: Any) -> Lanes:
    """The same numbers in another type."""
    raise NotImplementedError


@lanes_llvm.builtin
def reinterpret(value: Lanes, dtype: Any) -> Lanes:
    """The same bits as another type of the same width."""
    raise NotImplementedError


@lanes_llvm.builtin
def where(condition: Lanes, chosen: Operand, otherwise: Operand) -> Lanes:
    """At least one of the two choices must be lanes."""
    raise NotImplementedError


@lanes_llvm.builtin
def maximum(value: Lanes, floor: Operand) -> Lanes:
    """A NaN in `value` gives `floor`."""
    raise NotImplementedError


@lanes_llvm.builtin
def minimum(value: Lanes, cap: Operand) -> Lanes:
    """A NaN in `value` gives `cap`."""
    raise NotImplementedError


@lanes_llvm.builtin
def sqrt(value: Lanes) -> Lanes:
    raise NotImplementedError


@lanes_llvm.builtin
def reverse_bits(value: Lanes) -> Lanes:
    raise NotImplementedError


@lanes_llvm.builtin
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """By Horner's rule, the highest power first."""
    raise NotImplementedError


@lanes_llvm.builtin
def total(value: Lanes) -> float:
    """The sum over the lanes, in double precision and in a fixed order."""
    raise NotImplementedError


@lanes_llvm.builtin
def any_lane(condition: Lanes) -> bool:
    raise NotImplementedError
