"""The two forms in which kernels take a function of one variable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


def octave_table(
    function: Callable[[np.ndarray], np.ndarray], tolerance: float = np.inf
) -> np.ndarray:
    """Tabulate a function of a positive number at 256 nodes to each power of two.

    The nodes are the float32 numbers whose last 15 bits are zero, so a kernel finds its place
    from the argument's leading bits. The relative spacing is the same at every magnitude, and
    linear interpolation is off by at most 2e-6·x²·f″. Where that is more than `tolerance`, as
    beside a turning point of a calibration, the table gives NaN.
    """
    table = np.full(0x10001, np.nan, np.float32)
    nodes = (np.arange(0xFF00, dtype=np.uint32) << 15).view(np.float32).astype(np.float64)
    with np.errstate(all="ignore"):
        values = function(nodes)
        error = function((nodes[1:] + nodes[:-1]) / 2) - (values[1:] + values[:-1]) / 2
        table[: nodes.size] = values
    table[1 : nodes.size][np.abs(error) > tolerance] = np.nan
    table[~np.isfinite(table)] = np.nan
    return table


@dataclass(frozen=True)
class Piecewise:
    """A function that is linear between its points and constant beyond them."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    @classmethod
    def constant(cls, value: float) -> "Piecewise":
        return cls((0.0,), (value,))

    @classmethod
    def weighted_sum(cls, terms: Sequence[tuple[float, "Piecewise"]]) -> "Piecewise":
        x = np.unique([x for _, term in terms if term.varies for x in term.x] or [0.0])
        return cls(tuple(x), tuple(np.sum([weight * term(x) for weight, term in terms], axis=0)))

    @property
    def varies(self) -> bool:
        return len(set(self.y)) > 1

    def __call__(self, x: float | np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(x, self.x, self.y))

    def ramps(self) -> np.ndarray:
        """For kernels: the first value, then (start, end, slope) of each segment."""
        x, y = np.array(self.x), np.array(self.y)
        segments = np.column_stack([x[:-1], x[1:], np.diff(y) / np.diff(x)])
        return np.r_[y[0], segments.ravel()].astype(np.float32)
