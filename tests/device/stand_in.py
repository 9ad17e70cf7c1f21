"""A stand-in for NVIDIA's driver and a card. It is called through C, and runs the PTX that it is given."""

import contextlib
import ctypes
import functools
import threading
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_ubyte, c_uint, c_uint64, c_void_p
from types import SimpleNamespace
from unittest import mock

from ratesmile.device import card, driver
from tests.device.machine import SHARED_BYTES, Kernel, Machine

NAME = "Stand-in"
_DEVICE, _CONTEXT = 5, 0x7F00_0000_1000  # handles, of which only the second is wider than 32 bits
_OUT_OF_MEMORY, _OTHER_ERROR = 2, 999
_PARAMETER_BYTES = 4096  # the most that a launch may have


def _exported(*parameters, needs_context=True):
    def mark(method):
        method.parameters, method.needs_context = parameters, needs_context
        return method

    return mark


class StandIn:
    """It keeps the `ptx` of every module that it loaded, and counts its `launches`."""

    def __init__(self, size=2**28, capability=(9, 0)):
        self._machine, self._capability, self._kernels = Machine(size), capability, []
        self._thread, self._errors, self._using = threading.local(), {}, threading.Lock()
        self._is_initialised, self.free_bytes = False, len(self._machine.allocatable)
        self.ptx, self.launches, self.allocated = [], 0, range(0)
        self._opened = functools.cache(card.Card)
        methods = {name: getattr(self, name) for name in dir(self) if name.startswith("cu")}
        self.library = SimpleNamespace(**{name: self._callable(each) for name, each in methods.items()})

    @contextlib.contextmanager
    def installed(self):
        """Within it, this is the card of the process."""
        with (
            mock.patch.object(driver, "load_library", lambda: self.library),
            mock.patch.object(card, "_opened", self._opened),
        ):
            yield self

    def _callable(self, method):
        def checked(*arguments):
            try:
                assert self._is_initialised or method.__name__ in ("cuInit", "cuGetErrorName"), "no cuInit"
                assert getattr(self._thread, "context", 0) or not method.needs_context, "no current context"
                return method(*arguments) or 0
            except Exception as error:
                self._errors[_OTHER_ERROR] = repr(error).encode()
                return _OTHER_ERROR

        return ctypes.CFUNCTYPE(c_int, *method.parameters)(checked)

    @contextlib.contextmanager
    def _memory(self, address, size):
        assert self.allocated.start <= address <= address + size <= self.allocated.stop, "not allocated"
        assert self._using.acquire(blocking=False), "two threads use the memory at once"
        try:
            yield self._machine.bytes_at(address, size)
        finally:
            self._using.release()

    @_exported(c_uint, needs_context=False)
    def cuInit(self, flags):
        self._is_initialised = flags == 0

    @_exported(c_int, POINTER(c_char_p), needs_context=False)
    def cuGetErrorName(self, error, name):
        name[0] = self._errors.setdefault(error, b"CUDA_ERROR_OUT_OF_MEMORY")

    @_exported(POINTER(c_int), c_int, needs_context=False)
    def cuDeviceGet(self, device, ordinal):
        device[0] = [_DEVICE][ordinal]

    @_exported(c_void_p, c_int, c_int, needs_context=False)
    def cuDeviceGetName(self, name, length, device):
        assert device == _DEVICE and length > len(NAME)
        ctypes.memmove(name, NAME.encode(), len(NAME) + 1)

    @_exported(POINTER(c_int), c_int, c_int, needs_context=False)
    def cuDeviceGetAttribute(self, value, attribute, device):
        assert device == _DEVICE
        value[0] = dict(zip((75, 76), self._capability, strict=True))[attribute]

    @_exported(POINTER(c_void_p), c_int, needs_context=False)
    def cuDevicePrimaryCtxRetain(self, context, device):
        assert device == _DEVICE
        context[0] = _CONTEXT

    @_exported(c_void_p, needs_context=False)
    def cuCtxSetCurrent(self, context):
        assert context == _CONTEXT
        self._thread.context = context

    @_exported()
    def cuCtxSynchronize(self):
        pass

    @_exported(POINTER(c_size_t), POINTER(c_size_t))
    def cuMemGetInfo_v2(self, free, total):
        free[0], total[0] = self.free_bytes - len(self.allocated), len(self._machine.allocatable)

    @_exported(POINTER(c_uint64), c_size_t)
    def cuMemAlloc_v2(self, address, size):
        assert size and not self.allocated, "it holds one allocation at a time"
        if size > self.free_bytes:
            return _OUT_OF_MEMORY
        self.allocated = self._machine.allocatable[:size]
        address[0] = self.allocated.start
        return self.cuMemsetD8_v2(address[0], 0xFF, size)  # NaNs, to show a read of what nothing wrote

    @_exported(c_uint64)
    def cuMemFree_v2(self, address):
        assert self.allocated and address == self.allocated.start
        self.allocated = range(0)

    @_exported(c_uint64, c_void_p, c_size_t)
    def cuMemcpyHtoD_v2(self, target, source, size):
        with self._memory(target, size) as memory:
            ctypes.memmove(memory.ctypes.data, source, size)

    @_exported(c_void_p, c_uint64, c_size_t)
    def cuMemcpyDtoH_v2(self, target, source, size):
        with self._memory(source, size) as memory:
            ctypes.memmove(target, memory.ctypes.data, size)

    @_exported(c_uint64, c_ubyte, c_size_t)
    def cuMemsetD8_v2(self, target, byte, size):
        with self._memory(target, size) as memory:
            memory[:] = byte

    @_exported(POINTER(c_void_p), c_void_p)
    def cuModuleLoadData(self, module, image):
        self.ptx.append(ctypes.string_at(image).decode())
        self._kernels.append(Kernel(self.ptx[-1], self._machine))
        module[0] = _CONTEXT + len(self._kernels)

    @_exported(POINTER(c_void_p), c_void_p, c_char_p)
    def cuModuleGetFunction(self, function, module, name):
        assert self._kernels[module - _CONTEXT - 1].name == name.decode()
        function[0] = module + _CONTEXT

    @_exported(c_void_p, *[c_uint] * 7, c_void_p, POINTER(c_void_p), POINTER(c_void_p))
    def cuLaunchKernel(self, function, x, y, z, width, height, depth, shared, stream, parameters, extra):
        kernel = self._kernels[function - 2 * _CONTEXT - 1]
        assert x > 0 and y > 0 and (z, width, height, depth) == (1, 32, 1, 1) and not stream and not extra
        assert shared <= SHARED_BYTES and 8 * kernel.parameters <= _PARAMETER_BYTES
        words = [c_uint64.from_address(parameters[place]).value for place in range(kernel.parameters)]
        with self._memory(self.allocated.start, 0):
            self.launches += 1
            self._machine.launch(kernel, (x, y), shared, words, self.allocated.stop)
