"""CuPy's own exceptions, with CUDA's status codes."""

from cupy_backends.cuda.api.driver import CUDADriverError
from cupy_backends.cuda.api.runtime import CUDARuntimeError

INVALID_VALUE, OUT_OF_MEMORY, NOT_FOUND, LAUNCH_FAILED = 1, 2, 500, 719

_DRIVER_MESSAGES = {
    INVALID_VALUE: "CUDA_ERROR_INVALID_VALUE: invalid argument",
    OUT_OF_MEMORY: "CUDA_ERROR_OUT_OF_MEMORY: out of memory",
    NOT_FOUND: "CUDA_ERROR_NOT_FOUND: named symbol not found",
    LAUNCH_FAILED: "CUDA_ERROR_LAUNCH_FAILED: unspecified launch failure",
}

runtime_error = CUDARuntimeError


def driver_error(status):
    """Made without its constructor, which would ask the driver for the message."""
    error = CUDADriverError.__new__(CUDADriverError, _DRIVER_MESSAGES[status])
    error.status = status
    return error
