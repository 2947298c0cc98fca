"""CUDA source as a library for the CPU, and launches of its kernels."""

import ctypes
import itertools
import math
import re
import struct

from tests.gpu.emulator.build import MODES, build, support
from tests.gpu.emulator.errors import INVALID_VALUE, NOT_FOUND, driver_error

SHARED_LIMIT = 48 * 1024
THREAD_LIMIT = 1024
_BLOCK_LIMITS, _GRID_LIMITS = (1024, 1024, 64), (2**31 - 1, 65535, 65535)
_SHARED_CAPACITY = 2 * SHARED_LIMIT
"""With room for an overrun to land in, where the address sanitizer sees it."""

_KERNEL = re.compile(r"__global__\s+void\s+(?:__launch_bounds__\([^)]*\)\s*)?(\w+)")
_DYNAMIC_SHARED = re.compile(r"extern\s+__shared__[^;\[]*?(\w+)\s*\[\s*\]")


class Launch(ctypes.Structure):
    _fields_ = (
        ("kernel", ctypes.c_void_p),
        ("arguments", ctypes.POINTER(ctypes.c_void_p)),
        ("dynamic_shared", ctypes.c_void_p),
        ("shared_bytes", ctypes.c_size_t),
        ("shared_capacity", ctypes.c_size_t),
        ("grid", ctypes.c_uint * 3),
        ("block", ctypes.c_uint * 3),
    )


def kernel_names(source):
    return _KERNEL.findall(source)


def as_cpp(source):
    """The source itself is left as it is."""
    lines = [f"#define SHARED_CAPACITY {_SHARED_CAPACITY}", '#include "cuda.h"', source]
    lines += [f"EXPORT_KERNEL({name})" for name in kernel_names(source)]
    arrays = sorted(set(_DYNAMIC_SHARED.findall(source)))
    return "\n".join(lines + [f"DEFINE_DYNAMIC_SHARED({name})" for name in arrays])


def _section_sizes(cubin):
    """A cubin is a 64-bit ELF file."""
    table, entry_size, count, names_index = struct.unpack_from("<40xQ10x3H", cubin)
    sections = [struct.unpack_from("<I20x2Q", cubin, table + i * entry_size) for i in range(count)]
    names = sections[names_index][1]
    return {
        cubin[names + name : cubin.index(0, names + name)].decode(): size
        for name, _, size in sections
    }


class Module:
    def __init__(self, source, cubin, mode):
        support("scheduler.cpp")
        if mode == "traffic":
            support("traffic.cpp")
        self.path = build(as_cpp(source), MODES[mode])
        self._library = ctypes.CDLL(str(self.path))
        self._names, self._sections = kernel_names(source), _section_sizes(cubin) if cubin else {}

    def kernel(self, name):
        if name not in self._names:
            raise driver_error(NOT_FOUND)
        return Kernel(name, self._library, self._sections.get(f".nv.shared.{name}", 0))


class Kernel:
    def __init__(self, name, library, static_shared_bytes):
        self.name, self._static_shared_bytes = name, static_shared_bytes
        self._entry, self._dynamic_shared = (
            ctypes.cast(library[symbol], ctypes.c_void_p)
            for symbol in (f"call_{name}", "dynamic_shared")
        )
        sizes = map(library[f"parameter_size_{name}"], itertools.count())
        self._parameter_sizes = list(itertools.takewhile(bool, sizes))

    def bind(self, grid, block, shared_bytes, parameters):
        """Check a launch and copy its arguments, as the driver does. The result runs it."""
        extents = zip((*grid, *block), _GRID_LIMITS + _BLOCK_LIMITS, strict=True)
        if (
            not all(1 <= extent <= limit for extent, limit in extents)
            or math.prod(block) > THREAD_LIMIT
            or shared_bytes + self._static_shared_bytes > SHARED_LIMIT
        ):
            raise driver_error(INVALID_VALUE)
        addresses = ctypes.cast(parameters, ctypes.POINTER(ctypes.c_void_p))
        values = [
            ctypes.create_string_buffer(ctypes.string_at(addresses[index], size))
            for index, size in enumerate(self._parameter_sizes)
        ]

        def run():
            arguments = (ctypes.c_void_p * len(values))(*map(ctypes.addressof, values))
            shared = (self._dynamic_shared, shared_bytes, _SHARED_CAPACITY)
            launch = Launch(self._entry, arguments, *shared, grid, block)
            support("scheduler.cpp").run_launch(ctypes.byref(launch))

        return run


def count_traffic(run, sizes):
    """The bytes that a launch reads and writes in these allocations. See traffic.cpp."""
    counter = support("traffic.cpp")
    counter.bytes_counted.restype = ctypes.c_uint64
    spans = (ctypes.c_size_t * (2 * len(sizes)))(*itertools.chain(*sizes.items()))
    counter.start_counting(spans, len(sizes))
    run()
    return counter.bytes_counted(0), counter.bytes_counted(1)
