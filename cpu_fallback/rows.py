"""From a row of counts to a row of temperatures: median, calibration, background, Gaussian."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from cpu_fallback.curves import octave_table
from cpu_fallback.jit import routine
from cpu_fallback.layout import PAD, Calibration
from cpu_fallback.median import median_of
from cpu_fallback.simd import (
    LANES,
    as_floats,
    count,
    gather,
    is_number,
    lane,
    load,
    maximum,
    minimum,
    multiply_add,
    prefetch,
    splat,
    store,
    where,
)


@routine
def slot(ring: np.ndarray, y: int, height: int) -> int:
    """Where row y is in a ring, with the frame's first and last rows repeated beyond its edges."""
    return min(max(y, 0), height - 1) & (len(ring) - 1)


@routine
def put(out: np.ndarray, x: int, values: Any) -> None:
    """Store a vector in a row of the caller's, which has no padding."""
    if x + LANES <= out.size:
        store(out, x, values)
        prefetch(out, x + out.size)
        prefetch(out, x + out.size + LANES // 2)
    else:
        for i in range(out.size - x):
            out[x + i] = lane(values, i)


@routine
def _repeat_edges(row: np.ndarray, width: int, reach: int) -> None:
    for i in range(reach):
        row[PAD - 1 - i] = row[PAD]
        row[PAD + width + i] = row[PAD + width - 1]


@routine
def fetch(source: np.ndarray, row: np.ndarray) -> None:
    width = source.size
    whole = width - width % LANES
    for x in range(0, whole, LANES):
        store(row, PAD + x, load(source, x))
        prefetch(source, x + 2 * width)
    for x in range(whole, width):
        row[PAD + x] = source[x]
    _repeat_edges(row, width, 2)


@routine
def _three(row: np.ndarray, x: int) -> Any:
    return load(row, x - 1), load(row, x), load(row, x + 1)


@routine
def _five(row: np.ndarray, x: int) -> Any:
    return load(row, x - 2), load(row, x - 1), load(row, x), load(row, x + 1), load(row, x + 2)


@routine
def rank(raw: np.ndarray, y: int, height: int, width: int, size: int, out: np.ndarray) -> None:
    """The median of the window around each pixel of row y."""
    a, b, c = (
        raw[slot(raw, y - 1, height)],
        raw[slot(raw, y, height)],
        raw[slot(raw, y + 1, height)],
    )
    if size == 3:
        for x in range(PAD, PAD + width, LANES):
            store(out, x, median_of(_three(a, x) + _three(b, x) + _three(c, x)))
    elif size == 5:
        top, bottom = raw[slot(raw, y - 2, height)], raw[slot(raw, y + 2, height)]
        for x in range(PAD, PAD + width, LANES):
            inner = _five(a, x) + _five(b, x) + _five(c, x)
            store(out, x, median_of(_five(top, x) + inner + _five(bottom, x)))
    else:
        for x in range(PAD, PAD + width, LANES):
            store(out, x, load(b, x))


def _to_temperature(calibration: Calibration, counts: Any) -> Any:
    """Compiled as one of the two functions below, by the type of the counts."""


def _look_up(calibration: Calibration, counts: Any) -> Any:
    return gather(calibration.table, counts)


def _evaluate(calibration: Calibration, counts: Any) -> Any:
    if calibration.table.size:
        value = octave_table(calibration.table, counts - calibration.origin)
    else:
        value = multiply_add(counts, calibration.scale, calibration.offset)
    return where((counts >= calibration.low) & (counts <= calibration.high), value, np.nan)


@overload(_to_temperature, jit_options={"forceinline": True, "_nrt": False}, strict=False)
def _by_type(calibration: Any, counts: Any) -> Any:
    return _look_up if counts.dtype == types.uint16 else _evaluate


@routine
def calibrate(
    calibration: Calibration, counts: np.ndarray, y: int, width: int, out: np.ndarray
) -> None:
    for x in range(PAD, PAD + width, LANES):
        store(out, x, _to_temperature(calibration, load(counts, x)))
    if calibration.background.size:
        gain, offset = calibration.background[y, 0], calibration.background[y, 1]
        for x in range(PAD, PAD + width, LANES):
            store(out, x, multiply_add(load(out, x), load(gain, x), load(offset, x)))


@routine
def count_saturated(counts: np.ndarray, width: int, level: float) -> int:
    whole = width - width % LANES
    total = 0
    for x in range(PAD, PAD + whole, LANES):
        total += count(as_floats(load(counts, x)) >= level)
    for x in range(PAD + whole, PAD + width):
        total += counts[x] >= level
    return total


@routine
def smooth_x(row: np.ndarray, width: int, taps: np.ndarray, out: np.ndarray) -> None:
    """Filter along a row. Past its end comes NaN, which keeps the padding out of later stages."""
    _repeat_edges(row, width, taps.size - 1)
    for x in range(PAD, PAD + width, LANES):
        total = load(row, x) * taps[0]
        for k in range(1, taps.size):
            total = multiply_add(load(row, x - k) + load(row, x + k), taps[k], total)
        store(out, x, total)
    store(out, PAD + width, splat(np.nan))


@routine
def smooth_y(
    ring: np.ndarray, y: int, height: int, width: int, taps: np.ndarray, out: np.ndarray
) -> None:
    """Filter across the rows around y, two pairs of rows to a pass."""
    source, weight = ring[slot(ring, y, height)], taps[0]
    radius = taps.size - 1
    if radius % 2:
        a, b = ring[slot(ring, y - 1, height)], ring[slot(ring, y + 1, height)]
        for x in range(PAD, PAD + width, LANES):
            store(out, x, multiply_add(load(a, x) + load(b, x), taps[1], load(source, x) * weight))
        source, weight = out, np.float32(1)
    elif radius == 0:
        for x in range(PAD, PAD + width, LANES):
            store(out, x, load(source, x))
    for k in range(1 + radius % 2, radius, 2):
        a, b = ring[slot(ring, y - k, height)], ring[slot(ring, y + k, height)]
        c, d = ring[slot(ring, y - k - 1, height)], ring[slot(ring, y + k + 1, height)]
        near, far = taps[k], taps[k + 1]
        for x in range(PAD, PAD + width, LANES):
            total = multiply_add(load(a, x) + load(b, x), near, load(source, x) * weight)
            store(out, x, multiply_add(load(c, x) + load(d, x), far, total))
        source, weight = out, np.float32(1)


@routine
def deliver(row: np.ndarray, width: int, out: np.ndarray, extremes: np.ndarray) -> int:
    """Copy a row out unless `out` is empty, update its extremes, and count its NaNs."""
    low, high = load(extremes[0], 0), load(extremes[1], 0)
    invalid = width
    for x in range(0, width, LANES):
        values = load(row, PAD + x)
        low, high = minimum(values, low), maximum(values, high)
        invalid -= count(is_number(values))
        put(out, x, values)
    store(extremes[0], 0, low)
    store(extremes[1], 0, high)
    return invalid
