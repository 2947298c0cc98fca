"""Keeping the memory of ended runs from piling up in glibc's allocator.

It gives threads up to eight heaps for each core, and each heap keeps the most that it ever held.
Every run has new threads, so in time every heap would keep a run's buffers.
"""

import ctypes
import platform

_M_ARENA_MAX = -8
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def share_one_heap() -> None:
    """Before any run starts."""
    if _GLIBC:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def give_back() -> None:
    if _GLIBC:
        _GLIBC.malloc_trim(ctypes.c_size_t(0))
