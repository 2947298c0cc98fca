"""Device memory and pinned memory, both taken from the C heap, where the sanitizers watch."""

import ctypes

from tests.gpu.emulator.errors import INVALID_VALUE, OUT_OF_MEMORY, runtime_error

ALIGNMENT = 256

_libc = ctypes.CDLL(None)
_libc.posix_memalign.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t]
_libc.free.argtypes = [ctypes.c_void_p]


class Heap:
    def __init__(self, capacity):
        self.capacity = capacity
        """In bytes. Lower it to run out of memory."""
        self.sizes = {}
        """Of the allocations that are alive, by address."""
        self.allocations = 0
        """How many there have ever been."""

    @property
    def used(self):
        return sum(self.sizes.values())

    def allocate(self, size):
        """New memory is NaN as floats, so that a result that relies on it is spoilt."""
        address = ctypes.c_void_p()
        if self.used + size > self.capacity or _libc.posix_memalign(
            ctypes.byref(address), ALIGNMENT, size
        ):
            raise runtime_error(OUT_OF_MEMORY)
        ctypes.memset(address, 0xFF, size)
        self.sizes[address.value] = size
        self.allocations += 1
        return address.value

    def free(self, address):
        if address not in self.sizes:
            raise runtime_error(INVALID_VALUE)
        ctypes.memset(address, 0xFF, self.sizes.pop(address))
        _libc.free(address)

    def holds(self, address, size):
        return any(0 <= address - start <= whole - size for start, whole in self.sizes.items())
