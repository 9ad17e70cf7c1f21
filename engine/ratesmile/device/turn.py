"""One request's turn on the card: its arrays there, and the launches of its kernels.

All goes on the driver's default stream, in order. So memory can be given out again as soon as the last
launch that reads it has been made.
"""

import contextlib
import ctypes
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ratesmile.base.errors import FieldError, TooLarge
from ratesmile.base.runtime import Runtime
from ratesmile.device.arrays import HEADER_BYTES, THREADS, DeviceArray, Part, form_of, leaves
from ratesmile.device.driver import Driver

# What any card gives a warp unasked. With more, too few warps would fit on a processor to keep it busy.
_MOST_SHARED_SCRATCH = 48 * 1024 - HEADER_BYTES
_ALIGNMENT = 256  # a row of lanes, so that a warp loads whole cache lines


class NotLoaded(Exception):
    """A kernel has yet to be compiled for the card. Its argument holds the fields of a `Variant`."""


def too_large(needed: float, memory: int) -> TooLarge:
    """The refusal of a request that needs more of the card's memory than it may have."""
    message = (
        f"{needed:.6g} bytes of the GPU's memory is past the {memory:.6g} that the card and the limit "
        "max_gpu_memory_bytes allow; send fewer trades at a time, or use the CPU"
    )
    return TooLarge(f"/method/device: {message}", (FieldError("/method/device", message),))


class Turn:
    """Hands out the card's memory as a stack. Its arrays are typed `Any`, since they stand in for NumPy's."""

    def __init__(self, driver: Driver, memory: range, functions: dict[Any, int], runtime: Runtime) -> None:
        self._driver, self._memory, self._functions, self._runtime = driver, memory, functions, runtime
        self._top = memory.start

    def empty(self, shape: tuple[int, ...], dtype: Any, part: Part = Part.TILE) -> Any:
        address = self._take(math.prod(shape) * np.dtype(dtype).itemsize)
        return DeviceArray(self, address, shape, np.dtype(dtype), part, math.prod(shape[1:]))

    def zeros(self, shape: tuple[int, ...], dtype: Any, part: Part = Part.TILE) -> Any:
        if (array := self.empty(shape, dtype, part)).nbytes:
            self._driver("cuMemsetD8_v2", array.address, 0, array.nbytes)
        return array

    def upload(self, array: NDArray[Any], part: Part = Part.TILE) -> Any:
        array = np.ascontiguousarray(array)
        if (copy := self.empty(array.shape, array.dtype, part)).nbytes:
            self._driver("cuMemcpyHtoD_v2", copy.address, array.ctypes.data, array.nbytes)
        return copy

    def download(self, array: DeviceArray) -> NDArray[Any]:
        """A copy, once all that was launched has run."""
        if (copy := np.empty(array.shape, array.dtype)).nbytes:
            self._driver("cuMemcpyDtoH_v2", copy.ctypes.data, array.address, array.nbytes)
        return copy

    @contextlib.contextmanager
    def scope(self) -> Iterator[None]:
        """The arrays that are made within it end with it."""
        top = self._top
        yield
        self._top = top

    def _take(self, size: int) -> int:
        address = self._top
        self._top += _aligned(size)
        if self._top > self._memory.stop:
            raise too_large(self._top - self._memory.start, len(self._memory))
        return address

    def launch(self, kernel: Any, *arguments: Any) -> None:
        """Run a kernel with a warp for each tile. It cannot write to an array of NumPy's."""
        self._runtime.check_cancelled()
        forms, values = tuple(map(form_of, arguments)), list(leaves(arguments))
        (tiles,) = {len(each) for each in values if getattr(each, "part", Part.WHOLE) is not Part.WHOLE}
        if not tiles:
            return
        with self.scope():
            function, words, strides = self._function(kernel, forms, True), *self._parameters(values)
            answer = self.empty((1,), np.int64)
            self._start(function, (1, 2), 0, (answer.address, 0), words)
            size = int(self.download(answer)[0])  # of a tile's scratch
            if size <= _MOST_SHARED_SCRATCH:
                self._start(function, (tiles, 1), size, (0, 0), words)
                return
            function = self._function(kernel, forms, False)
            wave = min(max((self._memory.stop - self._top - _ALIGNMENT) // size, 1), tiles)
            scratch = self._take(wave * size)
            for first in range(0, tiles, wave):
                grid = min(wave, tiles - first), 1
                self._start(function, grid, 0, (scratch, size), words + strides * np.uint64(first))

    def _function(self, *key: Any) -> int:
        if key not in self._functions:
            raise NotLoaded(key)
        return self._functions[key]

    def _parameters(self, values: list[Any]) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
        """The arguments' words, and what each gains from tile to tile. NumPy's arrays go in one copy."""
        sizes = [_aligned(each.nbytes) if isinstance(each, np.ndarray) else 0 for each in values]
        packed, offset = np.empty(sum(sizes), np.uint8), 0
        start, words, strides = self._top, list[int](), dict[int, int]()
        for value, size in zip(values, sizes, strict=True):
            if isinstance(value, DeviceArray) and value.part is Part.WHOLE:
                words += [value.address, *value.shape]
            elif isinstance(value, DeviceArray):
                strides[len(words)] = value.pitch * value.dtype.itemsize
                words += [value.address, value.pitch, *value.shape[1:]]
            elif isinstance(value, np.ndarray):
                packed[offset : offset + value.nbytes] = value.ravel().view(np.uint8)
                words += [start + offset, *value.shape]
            else:
                words.append(int.from_bytes(np.array(value).tobytes(), "little"))
            offset += size
        self.upload(packed)
        gains = [strides.get(place, 0) for place in range(len(words))]
        return np.array(words, np.uint64), np.array(gains, np.uint64)

    def _start(
        self, function: int, grid: tuple[int, int], shared: int, scratch: tuple[int, int], words: NDArray[Any]
    ) -> None:
        words = np.concatenate([np.array(scratch, np.uint64), words])
        places = (ctypes.c_void_p * len(words))(
            *range(words.ctypes.data, words.ctypes.data + words.nbytes, 8)
        )
        self._driver(
            "cuLaunchKernel", function, *grid, 1, THREADS, 1, 1, HEADER_BYTES + shared, None, places, None
        )


def _aligned(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT
