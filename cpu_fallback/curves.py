"""Functions of one variable, as the host tabulates them."""

from typing import Any

import numpy as np

from cpu_fallback.jit import routine
from cpu_fallback.simd import as_bits, as_floats, gather, maximum, minimum, multiply_add


@routine
def octave_table(table: np.ndarray, x: Any) -> Any:
    """Interpolate in a table with 256 nodes to each power of two: float32's own leading bits."""
    bits = as_bits(x)
    node = (bits >> 15) & 0xFFFF
    below = gather(table, node)
    share = as_floats(bits & 0x7FFF) * (1 / 0x8000)
    return multiply_add(share, gather(table, node + 1) - below, below)


@routine
def first_ramp(knots: np.ndarray) -> Any:
    """What `ramps` should find in registers: most functions are a constant or one segment."""
    if knots.size == 1:
        return knots[0], knots[0], knots[0], np.float32(0)
    return knots[0], knots[1], knots[2], knots[3]


@routine
def ramps(knots: np.ndarray, first: Any, x: Any) -> Any:
    """A piecewise-linear function: a constant, then (start, end, slope) for each segment."""
    constant, start, end, slope = first
    value = multiply_add(minimum(maximum(x, start), end) - start, slope, constant)
    if knots.size > 4:
        for i in range(4, knots.size, 3):
            along = minimum(maximum(x, knots[i]), knots[i + 1]) - knots[i]
            value = multiply_add(along, knots[i + 2], value)
    return value
