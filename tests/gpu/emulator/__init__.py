"""An emulated CUDA device under the real CuPy. tests/gpu/README.md explains it."""

import importlib.util
import shutil
import sys

_device = None


def missing():
    """Why the emulator cannot run on this machine, or None if it can."""
    if importlib.util.find_spec("cupy") is None:
        return "CuPy is not installed"
    if sys.platform != "linux" or shutil.which("g++") is None:
        return "the emulated GPU needs g++ on Linux"
    return None


def install(mode="plain"):
    """Put the device under CuPy, which must not have been imported, for the rest of the process."""
    global _device
    from tests.gpu.emulator.api import connect
    from tests.gpu.emulator.device import Device

    device = Device(mode)
    connect(device)
    _device = device
    if mode in ("address", "traffic"):
        import cupy

        # Within one of a pool's blocks, an overrun or an allocation would go unseen.
        cupy.cuda.set_allocator(None)
        cupy.cuda.set_pinned_memory_allocator(None)
    return device


def installed():
    if _device is None:
        raise RuntimeError("run this under `python -m tests.gpu.emulator`")
    return _device
