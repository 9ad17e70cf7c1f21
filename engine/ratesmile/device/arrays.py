"""Arrays in a card's memory, and how a kernel's arguments become the parameters of a launch.

A launch has a warp of threads for each tile, and each warp calls the kernel on its own part of the arrays.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numba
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


def kind_of(argument: Any) -> tuple[Any, Part]:
    """An argument's numba type, and the part of it that a warp is given."""
    if isinstance(argument, DeviceArray):
        return numba.types.Array(numba.from_dtype(argument.dtype), len(argument.shape), "C"), argument.part
    return numba.typeof(argument), Part.WHOLE


def leaves(argument: Any) -> Iterator[Any]:
    """The arrays and numbers of an argument, in the order of the launch's parameters."""
    if isinstance(argument, tuple):
        for field in argument:
            yield from leaves(field)
    else:
        yield argument
