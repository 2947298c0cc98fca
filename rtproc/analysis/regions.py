"""Means and totals over regions, frame by frame, in bounded memory."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rtproc.rig.regions import Region

_BLOCK_PIXELS = 1 << 22


class Totals(NamedTuple):
    """Each is (region, frame), over the pixels that are known, and NaN if none is."""

    temperature_mean: np.ndarray
    heat_flux_mean: np.ndarray
    power: np.ndarray
    """In W. An unknown pixel adds nothing."""
    coverage: np.ndarray
    """The share of the region's pixels that is known, in whichever map has fewer."""


class RegionSeries:
    """Reads only the rows that the regions touch. `maps` holds Zarr arrays, by field."""

    def __init__(
        self,
        maps: Mapping[str, Any],
        shape: tuple[int, int],
        regions: Sequence[Region],
        pixel_size: tuple[float, float] | None,
    ) -> None:
        self._maps = {name: maps[name] for name in ("temperature", "heat_flux") if name in maps}
        self._pixel_area = pixel_size[0] * pixel_size[1] if pixel_size else np.nan
        self._windows = [_window(region.mask(shape)) for region in regions]
        self._top = min((rows.start for rows, _, _ in self._windows), default=0)
        self._bottom = max((rows.stop for rows, _, _ in self._windows), default=0)

    def sample(self, frames: range, most: int, budget: int) -> range:
        """Evenly spaced frames: no more than `most`, nor than `budget` pixels of work allow."""
        if not frames:
            return frames
        slab, unpacked = 1, 0
        for array in self._maps.values():
            slab, band, width = array.chunks
            unpacked += (-(-self._bottom // band) - self._top // band) * band * width
        summed = len(self._maps) * sum(mask.size for _, _, mask in self._windows)

        def work(step: int) -> int:
            taken = len(frames[::step])
            return min(taken * slab, len(frames)) * unpacked + taken * summed

        step = -(-len(frames) // most)
        while step < len(frames) and work(step) > budget:
            step += step // 8 + 1
        return frames[::step]

    def totals(self, frames: range) -> Totals:
        unknown = np.full((len(self._windows), len(frames)), np.nan)
        sums = dict.fromkeys(("temperature", "heat_flux"), unknown)
        means, shares = dict(sums), unknown
        sizes = np.array([mask.sum() for _, _, mask in self._windows])[:, None]
        for name, array in self._maps.items() if self._windows else ():
            total, known = self._add_up(array, frames)
            sums[name] = np.where(known > 0, total, np.nan)
            means[name] = sums[name] / np.maximum(known, 1)
            shares = np.fmin(shares, known / sizes)
        power = sums["heat_flux"] * self._pixel_area
        return Totals(means["temperature"], means["heat_flux"], power, np.nan_to_num(shares))

    def _add_up(self, array: Any, frames: range) -> tuple[np.ndarray, np.ndarray]:
        total, known = np.zeros((2, len(self._windows), len(frames)))
        for place, block in self._blocks(array, frames):
            for number, (rows, columns, mask) in enumerate(self._windows):
                values = block[:, rows.start - self._top : rows.stop - self._top, columns]
                valid = np.isfinite(values) & mask
                total[number, place] = values.sum((1, 2), np.float64, where=valid)
                known[number, place] = [np.count_nonzero(frame) for frame in valid]
        return total, known

    def _blocks(self, array: Any, frames: range) -> Iterator[tuple[slice, np.ndarray]]:
        slab, _, width = array.chunks
        slabs = max(_BLOCK_PIXELS // (slab * (self._bottom - self._top) * width), 1)
        length = max(slabs * slab // frames.step, slabs)
        for first in range(0, len(frames), length):
            part = frames[first : first + length]
            block = array[part.start : part[-1] + 1 : part.step, self._top : self._bottom]
            yield slice(first, first + length), block


def _window(mask: np.ndarray) -> tuple[slice, slice, np.ndarray]:
    """The rows and columns of the box around a mask, and the mask within it."""
    rows, columns = (np.flatnonzero(mask.any(axis)) for axis in (1, 0))
    box = slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)
    return *box, mask[box].copy()
