"""rtproc's CUDA kernels and their launchers. Not a public import, and it needs CuPy."""

from gpu_kernels.backend import GpuBackend, describe_devices

__all__ = ["GpuBackend", "describe_devices"]
