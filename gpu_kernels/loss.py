"""Keeping the news of a lost device to one message.

Once a device is lost every call fails, even those that free something. CuPy then prints a traceback
for each array, event and module that is collected, which would bury the error that matters.
"""

import sys
from functools import cache
from types import TracebackType
from typing import Any

import cupy

CUDA_ERRORS = (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError)


@cache
def silence_destructors() -> None:
    """Drop CUDA errors that destructors raise from now on. All else is reported as before."""
    report_unraisable, report_uncaught = sys.unraisablehook, sys.excepthook

    def unraisable(event: Any) -> None:
        if not isinstance(event.exc_value, CUDA_ERRORS):
            report_unraisable(event)

    # A compiled destructor reports through both hooks, and here its traceback starts inside CuPy.
    def uncaught(kind: Any, error: BaseException, traceback: TracebackType | None) -> None:
        from_cupy = traceback is None or traceback.tb_frame.f_code.co_filename.endswith(".pyx")
        if not (isinstance(error, CUDA_ERRORS) and from_cupy):
            report_uncaught(kind, error, traceback)

    sys.unraisablehook, sys.excepthook = unraisable, uncaught
