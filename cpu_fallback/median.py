"""The median of a 3×3 or 5×5 window, as a branch-free network of minima and maxima."""

from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cpu_fallback.simd import emit_max, emit_min


def _batcher_pairs(size: int) -> Iterator[tuple[int, int]]:
    """The exchanges of Batcher's odd-even merge sort."""
    run = 1
    while run < size:
        gap = run
        while gap:
            for base in range(gap % run, size - gap, 2 * gap):
                for low in range(base, min(base + gap, size - gap)):
                    if low // (2 * run) == (low + gap) // (2 * run):
                        yield low, low + gap
            gap //= 2
        run *= 2


def _sorted(builder: Any, values: list[Any]) -> list[Any]:
    """Emit a whole sort. LLVM then drops the steps whose results nobody uses."""
    values = list(values)
    for i, j in _batcher_pairs(len(values)):
        a, b = values[i], values[j]
        values[i], values[j] = emit_min(builder, a, b), emit_max(builder, a, b)
    return values


def _median(builder: Any, values: list[Any]) -> Any:
    if len(values) == 9:
        # Once each row is sorted, only three of the nine can be the median.
        low, middle, high = zip(
            *(_sorted(builder, values[i : i + 3]) for i in (0, 3, 6)), strict=True
        )
        values = [
            reduce(partial(emit_max, builder), low),
            _sorted(builder, list(middle))[1],
            reduce(partial(emit_min, builder), high),
        ]
    return _sorted(builder, values)[len(values) // 2]


@intrinsic
def median_of(typing: Any, window: Any) -> Any:
    """The lane-wise median of a tuple of vectors. A NaN has no rank, so it gives NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[0])
        median = _median(builder, values)
        if window.dtype.dtype == types.float32:
            for value in values:
                median = builder.select(builder.fcmp_unordered("uno", value, value), value, median)
        return median

    return window.dtype(window), generate
