"""Arrays in a card's memory, and how a kernel's arguments become the parameters of a launch.

A launch has a warp of threads for each tile, and each warp calls the kernel on its own part of the arrays.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

THREADS = 32  # in a warp, on every NVIDIA card
HEADER_BYTES = 8 * THREADS  # shared memory starts with the place of each thread's next scratch


class Part(Enum):
    """What the warp of tile t is given of an array."""

    WHOLE = "array"
    TILE = "array[t : t + 1]"  # so the kernel's loop over tiles runs once
    OWN = "array[t]"  # if that is a number, what the kernel returns replaces it


@dataclass(frozen=True)
class DeviceArray:
    """An array on a card, C-contiguous within each tile. It ends with the turn that made it."""

    turn: Any
    address: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    part: Part
    pitch: int  # the items from one place on the first axis to the next

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        return len(self) * self.pitch * self.dtype.itemsize

    def seen_as(self, part: Part) -> "DeviceArray":
        return replace(self, part=part)

    def launcher_of(self, kernel: Any) -> Callable[..., None]:
        """What runs in place of a kernel that is called on this array."""
        return functools.partial(self.turn.launch, kernel)


class ArrayForm(NamedTuple):
    dtype: np.dtype[Any]
    axes: int
    part: Part


class TupleForm(NamedTuple):
    kind: type
    fields: tuple[Any, ...]


def form_of(argument: Any) -> ArrayForm | TupleForm | type:
    """All that a kernel's code depends on in an argument. numba's own `typeof` takes many times longer."""
    if isinstance(argument, tuple):
        return TupleForm(type(argument), tuple(map(form_of, argument)))
    if isinstance(argument, DeviceArray | np.ndarray):
        return ArrayForm(argument.dtype, len(argument.shape), getattr(argument, "part", Part.WHOLE))
    return type(argument)


def leaves(argument: Any) -> Iterator[Any]:
    """The arrays and numbers of an argument, in the order of the launch's parameters."""
    if isinstance(argument, tuple):
        for field in argument:
            yield from leaves(field)
    else:
        yield argument
