"""The length of the line between wet and dry pixels.

By the Cauchy-Crofton formula, a curve's length per area is π/2 times its crossings per length of
test line, averaged over the lines' directions. Here the test lines join neighbouring pixels.
"""

import math
from typing import NamedTuple

import numpy as np

from rtproc.analysis.wetting import UNKNOWN, WET

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
"""Rows and columns to the neighbour: along a row, along a column, and along each diagonal."""


class Line(NamedTuple):
    length: float
    """In the whole region, if what unknown pixels hide is like the rest."""
    density: float
    pixels: int
    """The wet ones that share a side with a dry one."""


def _bits(image: np.ndarray) -> int:
    """A bit for each pixel. Shifting and counting these is several times faster than an array's."""
    return int.from_bytes(np.packbits(image, bitorder="little").tobytes(), "little")


class LineGauge:
    """Only pairs of known pixels count, both for the crossings and for the test lines."""

    def __init__(self, mask: np.ndarray, pixel_size: tuple[float, float]) -> None:
        (dy, dx), width = pixel_size, mask.shape[1]
        diagonal, slope = math.hypot(dy, dx), math.atan2(dy, dx)
        # Each direction stands for the angles that are nearer to it than to any other.
        angles = np.array([slope, math.pi / 2 - slope, math.pi / 4, math.pi / 4])
        self._weights = angles / 2 / np.array([dx, dy, diagonal, diagonal])
        self._shifts = [down * width + right for down, right in _DIRECTIONS]
        padded = np.pad(mask, 1)
        self._neighbours = [
            _bits(mask & np.roll(padded, (-down, -right), (0, 1))[1:-1, 1:-1])
            for down, right in _DIRECTIONS
        ]
        self._areas = dy * dx * np.array([pairs.bit_count() for pairs in self._neighbours])
        self._known = np.zeros(0, bool)
        self._pairs: list[tuple[int, int]] = []

    def _known_pairs(self, known: np.ndarray) -> list[tuple[int, int]]:
        """Each direction's pairs and their number, which seldom change between frames."""
        if not np.array_equal(known, self._known):
            bits = _bits(known)
            found = (
                inside & bits & bits >> shift
                for inside, shift in zip(self._neighbours, self._shifts, strict=True)
            )
            self._known, self._pairs = known, [(pairs, pairs.bit_count()) for pairs in found]
        return self._pairs

    def measure(self, state: np.ndarray) -> Line:
        wet, beside, shares = _bits(state == WET), 0, []
        for direction, (pairs, count) in enumerate(self._known_pairs(state != UNKNOWN)):
            shift = self._shifts[direction]
            crossed = pairs & (wet ^ wet >> shift)
            shares.append(crossed.bit_count() / count if count else math.nan)
            if 0 in _DIRECTIONS[direction]:
                beside |= crossed | crossed << shift
        densities = self._weights * shares
        return Line(densities @ self._areas, densities.sum(), (beside & wet).bit_count())
