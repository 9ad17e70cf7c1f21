"""The few functions of NVIDIA's driver that we call, through ctypes."""

import ctypes
import sys
from ctypes import POINTER, byref, c_char_p, c_int, c_size_t, c_ubyte, c_uint, c_uint64, c_void_p
from typing import Any

from ratesmile.base.errors import RatesmileError

_LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"

# As cuda.h declares them. Each returns 0, or the number of an error.
SIGNATURES: dict[str, list[Any]] = {
    "cuInit": [c_uint],
    "cuGetErrorName": [c_int, POINTER(c_char_p)],
    "cuDeviceGet": [POINTER(c_int), c_int],
    "cuDeviceGetName": [c_char_p, c_int, c_int],
    "cuDeviceGetAttribute": [POINTER(c_int), c_int, c_int],
    "cuDevicePrimaryCtxRetain": [POINTER(c_void_p), c_int],
    "cuCtxSetCurrent": [c_void_p],
    "cuCtxSynchronize": [],
    "cuMemGetInfo_v2": [POINTER(c_size_t), POINTER(c_size_t)],
    "cuMemAlloc_v2": [POINTER(c_uint64), c_size_t],
    "cuMemFree_v2": [c_uint64],
    "cuMemcpyHtoD_v2": [c_uint64, c_void_p, c_size_t],
    "cuMemcpyDtoH_v2": [c_void_p, c_uint64, c_size_t],
    "cuMemsetD8_v2": [c_uint64, c_ubyte, c_size_t],
    "cuModuleLoadData": [POINTER(c_void_p), c_void_p],
    "cuModuleGetFunction": [POINTER(c_void_p), c_void_p, c_char_p],
    "cuLaunchKernel": [c_void_p, *[c_uint] * 7, c_void_p, POINTER(c_void_p), POINTER(c_void_p)],
}
MAJOR_VERSION, MINOR_VERSION = 75, 76  # a device's attributes: its compute capability
_OUT_OF_MEMORY = 2


class DriverError(RatesmileError):
    """The driver is missing, or one of its calls failed."""


class OutOfMemory(DriverError):
    """Another process has taken the card's memory."""

    code = "busy"


def load_library() -> Any:
    return ctypes.CDLL(_LIBRARY)


class Driver:
    """Calls the driver's functions by name, with their types checked and their errors raised."""

    def __init__(self) -> None:
        try:
            library = load_library()
            self._functions = {name: getattr(library, name) for name in SIGNATURES}
        except (OSError, AttributeError):
            raise DriverError(f"NVIDIA's driver ({_LIBRARY}) is not installed") from None
        for name, function in self._functions.items():
            function.argtypes, function.restype = SIGNATURES[name], c_int

    def __call__(self, name: str, *arguments: Any) -> None:
        if status := self._functions[name](*arguments):
            text = c_char_p()
            self._functions["cuGetErrorName"](status, byref(text))
            message = f"the GPU's driver answered {name} with {(text.value or b'').decode() or status}"
            raise (OutOfMemory if status == _OUT_OF_MEMORY else DriverError)(message)

    def get(self, name: str, *arguments: Any) -> int:
        """Call a function whose first parameter is where it puts its answer."""
        answer = SIGNATURES[name][0]._type_()
        self(name, byref(answer), *arguments)
        return int(answer.value)
