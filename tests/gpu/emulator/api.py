"""The part of CUDA's runtime and driver that the device answers for.

Any other call still goes to the real runtime, which has no driver here and says so.
"""

import gc
import sys
import threading
from functools import partial

from cupy_backends.cuda.api import driver, runtime

from tests.gpu.emulator import hooks
from tests.gpu.emulator.errors import LAUNCH_FAILED, driver_error, runtime_error
from tests.gpu.emulator.modules import SHARED_LIMIT, THREAD_LIMIT

NAME = "Emulated device (runs on the CPU)"
_MAJOR, _MINOR = 8, 6
_ATTRIBUTES = {1: THREAD_LIMIT, 8: SHARED_LIMIT, 75: _MAJOR, 76: _MINOR}
"""By their numbers in `cudaDeviceAttr`."""

_lock = threading.RLock()
_compiling = threading.local()


def _nothing(*arguments):
    pass


def _questions(device):
    """The calls that are answered even when the device has been lost."""
    return {
        "getDevice": lambda: 0,
        "getDeviceCount": lambda: 1,
        "setDevice": _nothing,
        "_ensure_context": _nothing,
        "driverGetVersion": lambda: runtime._getCUDAMajorVersion() * 1000,
        "runtimeGetVersion": lambda: runtime._getCUDAMajorVersion() * 1000,
        "deviceGetAttribute": lambda attribute, index: _ATTRIBUTES.get(attribute, 0),
        "getDeviceProperties": lambda index: {
            "name": NAME.encode(),
            "major": _MAJOR,
            "minor": _MINOR,
            "totalGlobalMem": device.memory.capacity,
        },
    }


def _runtime_calls(device):
    streams, memory = device.streams, device.memory
    return {
        "malloc": memory.allocate,
        "free": partial(device.free, memory),
        "hostAlloc": lambda size, flags: device.pinned.allocate(size),
        "freeHost": partial(device.free, device.pinned),
        "memGetInfo": lambda: (memory.capacity - memory.used, memory.capacity),
        "memcpy": device.copy_now,
        "memcpyAsync": device.copy,
        "memset": device.fill,
        "memsetAsync": device.fill,
        "deviceSynchronize": streams.synchronize_all,
        "streamCreate": streams.create,
        "streamCreateWithFlags": streams.create,
        "streamCreateWithPriority": streams.create,
        "streamDestroy": streams.destroy,
        "streamSynchronize": streams.synchronize,
        "streamIsCapturing": lambda stream: 0,
        "streamWaitEvent": streams.wait_event,
        "eventCreate": streams.create_event,
        "eventCreateWithFlags": streams.create_event,
        "eventDestroy": streams.destroy_event,
        "eventRecord": streams.record,
        "eventSynchronize": streams.synchronize_event,
        # Lazy work would never finish for a host that only asks, so asking finishes it.
        "streamQuery": lambda stream: streams.synchronize(stream) or 0,
        "eventQuery": lambda event: streams.synchronize_event(event) or 0,
    }


def _driver_calls(device):
    return {
        "moduleLoadData": lambda cubin: device.load(_compiling.source, cubin),
        "moduleGetFunction": device.find_kernel,
        "moduleUnload": _nothing,
        "launchKernel": device.launch,
    }


def _guarded(device, make_error, function):
    """One host thread at a time. No garbage is collected meanwhile, for that may call again."""

    def call(*arguments, **named):
        with _lock:
            if device.lost:
                raise make_error(LAUNCH_FAILED)
            collecting = gc.isenabled()
            gc.disable()
            try:
                return function(*arguments, **named)
            finally:
                if collecting:
                    gc.enable()

    return call


def connect(device):
    if "cupy" in sys.modules:
        raise RuntimeError("the emulator must be installed before CuPy is imported")
    for name, function in _questions(device).items():
        hooks.replace(runtime, name, function)
    for name, function in _runtime_calls(device).items():
        hooks.replace(runtime, name, _guarded(device, runtime_error, function))
    for name, function in _driver_calls(device).items():
        hooks.replace(driver, name, _guarded(device, driver_error, function))
    _note_sources(with_nvrtc=device.mode == "plain")


def _note_sources(with_nvrtc):
    """The driver is handed only what NVRTC made of a source, and g++ needs the source itself.

    NVRTC cannot find its own files in a process with a sanitizer, so only plain runs use it.
    """
    from cupy.cuda import Module, compiler

    compile_source = compiler._compile_with_cache_cuda

    def noting(source, *arguments, **named):
        _compiling.source = source
        if with_nvrtc:
            return compile_source(source, *arguments, **named)
        module = Module()
        module.load(b"")
        return module

    compiler._compile_with_cache_cuda = noting
