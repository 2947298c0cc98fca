"""rtproc's CPU kernels. Not a public import."""

from cpu_fallback.pipeline import CpuBackend

__all__ = ["CpuBackend"]
