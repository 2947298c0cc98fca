"""No argument reaches a kernel unless it fits the signature. This needs no GPU."""

import numpy as np
import pytest

cupy = pytest.importorskip("cupy", reason="CuPy is not installed")

from gpu_kernels.launcher import BLOCK, Kernel, signatures  # noqa: E402

SOURCE = """
extern "C" __global__ void scale(const unsigned short *__restrict__ counts, int size,
                                 float gain, float *out) {}
"""


def device_array(dtype):
    """A real CuPy array, at an address that nothing will read."""
    memory = cupy.cuda.UnownedMemory(0x1000, 4096, None, device_id=0)
    return cupy.ndarray((4, 6), dtype, cupy.cuda.MemoryPointer(memory, 0))


def good():
    return {"out": device_array("f4"), "gain": 2, "size": 24, "counts": device_array("u2")}


@pytest.fixture
def calls():
    return []


@pytest.fixture
def kernel(calls):
    def function(*arguments, shared_mem):
        calls.append((*arguments, shared_mem))

    return Kernel("scale", signatures(SOURCE)["scale"], function)


def test_arguments_arrive_in_order_and_with_the_kernels_types(kernel, calls):
    arguments = good()
    kernel.launch((3, 2), 128, **arguments)
    ((grid, block, (counts, size, gain, out), shared),) = calls
    assert (grid, block, shared) == ((3, 2), BLOCK, 128)
    assert counts is arguments["counts"]
    assert out is arguments["out"]
    assert (type(size), size, type(gain), gain) == (np.int32, 24, np.float32, 2)


def test_none_is_a_null_pointer(kernel, calls):
    kernel.launch((1,), **good() | {"out": None})
    assert calls[0][2][-1].tobytes() == bytes(8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"offset": 1}, r"missing or unknown arguments \['offset'\]"),
        ({"size": 24.0}, "size must be int32, not float"),
        ({"size": None}, "size must be int32, not NoneType"),
        ({"size": 1 << 31}, "does not fit int32"),
        ({"gain": "2"}, "gain must be float32, not str"),
        ({"gain": device_array("f4")}, "gain must be float32, not ndarray"),
        ({"out": 0}, "out must be a device array"),
        ({"out": np.zeros((4, 6), "f4")}, "out must be a device array"),
        ({"out": device_array("f8")}, "out must hold float32, not float64"),
        ({"counts": device_array("i2")}, "counts must hold uint16, not int16"),
        ({"out": device_array("f4")[:, ::2]}, "out must be contiguous"),
        ({"out": device_array("f4").T}, "out must be contiguous"),
    ],
)
def test_a_wrong_argument_is_refused(kernel, calls, change, cause):
    with pytest.raises(TypeError, match=f"scale: .*{cause}"):
        kernel.launch((1,), **good() | change)
    assert calls == []


def test_a_missing_argument_is_refused(kernel, calls):
    arguments = good()
    del arguments["gain"]
    with pytest.raises(TypeError, match=r"missing or unknown arguments \['gain'\]"):
        kernel.launch((1,), **arguments)
    assert calls == []


def test_a_parameter_that_cannot_be_checked_is_refused():
    with pytest.raises(TypeError, match="cannot check the parameter 'double gain'"):
        signatures(SOURCE.replace("float gain", "double gain"))
