"""Faults to plant in the kernels and the host code, to prove that the checks can fail.

Each lasts for the rest of its process, and must be planted before any kernel is loaded.
"""

from functools import partial

import cupy

from gpu_kernels import launcher
from gpu_kernels.pipeline import GpuPipeline
from tests.gpu.emulator import modules


def edit_kernel(right, wrong):
    sources = [launcher.read_source(path.name) for path in launcher._FOLDER.glob("*.cu")]
    assert sum(source.count(right) for source in sources) == 1, f"not found once: {right}"
    as_cpp = modules.as_cpp
    modules.as_cpp = lambda source: as_cpp(source.replace(right, wrong))


def skip_event_wait(stream):
    send = GpuPipeline._send

    def heedless(pipeline, *arguments):
        getattr(pipeline, stream).wait_event = lambda event: None
        send(pipeline, *arguments)

    GpuPipeline._send = heedless


def skip_host_wait():
    cupy.cuda.Event.synchronize = lambda event: None


def change_shared_bytes(change):
    launch = launcher.Kernel.launch

    def changed(kernel, grid, shared_bytes=0, /, **arguments):
        launch(kernel, grid, shared_bytes and change(shared_bytes), **arguments)

    launcher.Kernel.launch = changed


_FOIL_BARRIER = "    __syncthreads();\n\n    const float *step"

FAULTS = {
    "removed barrier": partial(edit_kernel, _FOIL_BARRIER, "const float *step"),
    "divergent barrier": partial(edit_kernel, _FOIL_BARRIER, "if (x) " + _FOIL_BARRIER),
    "wrong halo": partial(edit_kernel, "halo = radius + median / 2", "halo = radius"),
    "halo below the frame": partial(edit_kernel, "v < height", "v <= height"),
    "narrow tile": partial(edit_kernel, "t[TILE_Y + 2][TILE_X + 2]", "t[TILE_Y + 3][TILE_X + 1]"),
    "too little shared memory": partial(change_shared_bytes, lambda size: 256),
    "too much shared memory": partial(change_shared_bytes, lambda size: modules.SHARED_LIMIT),
    "no wait for the upload": partial(skip_event_wait, "_compute"),
    "no wait for the kernels": partial(skip_event_wait, "_download"),
    "no wait for the download": skip_host_wait,
}
