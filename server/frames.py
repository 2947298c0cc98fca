"""A run's frames and series, from its memory or its store."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import zarr

from rtproc.analysis.regions import RegionSeries
from rtproc.engine.plan import Statistic
from rtproc.errors import InputError
from rtproc.rig.regions import Region
from rtproc.run.ring import Ring
from rtproc.store.schema import MAPS
from server.errors import NotFound
from server.limits import Limits
from server.models import FrameStatistics, RegionValues, Series, Span


class Frame(NamedTuple):
    number: int
    time: float
    maps: dict[str, np.ndarray]
    statistics: FrameStatistics


def from_memory(ring: Ring, index: int | None, fields: Sequence[str]) -> Frame | None:
    """With no index, the newest. None unless all of those maps are in memory."""
    index = ring.processed - 1 if index is None else index
    if not 0 <= index < ring.processed:
        return None
    # Read before the maps, whose copying finds out if the slot has been taken over meanwhile.
    slot = index % ring.capacity
    time, statistics = float(ring.times[slot]), ring.statistics[slot].tolist()
    maps = {}
    for name in fields:
        if (image := ring.copy(name, index)) is None:
            return None
        maps[name] = image
    return Frame(index, time, maps, _statistics(statistics))


class Stored:
    """What a run had committed when this was made."""

    def __init__(self, path: Path, limits: Limits) -> None:
        self._path = path
        with self._reading():
            self._group = cast(Any, zarr.open_group(path, mode="r"))
            self.maps = {name: self._group[name] for name in MAPS if name in self._group}
            self.count, height, width = next(iter(self.maps.values())).shape
        self._shape = height, width
        if height * width > limits.frame_pixels:
            raise InputError(f"the frames have more than {limits.frame_pixels:,} pixels")

    def frame(self, index: int | None, fields: Sequence[str]) -> Frame:
        for name in set(fields) - self.maps.keys():
            raise NotFound(f"run {self._path.stem} has no {name}")
        index = self.count - 1 if index is None else index
        if not 0 <= index < self.count:
            raise NotFound(f"run {self._path.stem} has {self.count} frames stored")
        with self._reading():
            if "raw" in fields:  # Zarr reads a lost file as zeros, which would pass for counts.
                (self._path / f"raw/c.{index // self.maps['raw'].shards[0]}.0.0").stat()
            maps = {name: self.maps[name][index] for name in fields}
            time, *tallies = (
                float(self._group[name][index])
                for name in ("time", "invalid_pixels", "saturated_pixels")
            )
        extremes = [
            float(extreme.reduce(maps.get(name, np.nan), axis=None))
            for name in ("temperature", "heat_flux")
            for extreme in (np.fmin, np.fmax)
        ]
        return Frame(index, time, maps, _statistics(tallies + extremes))

    def series(
        self,
        regions: Sequence[Region],
        pixel_size: tuple[float, float] | None,
        span: Span,
        budget: int,
    ) -> Series:
        series = RegionSeries(self.maps, self._shape, regions, pixel_size)
        frames = range(self.count)[span.start : span.stop]
        frames = series.sample(frames, span.max_points, budget)
        with self._reading():
            totals = series.totals(frames)
            times = self._group["time"][frames.start : frames.stop : frames.step]
        values = [
            RegionValues(
                name=region.name,
                temperature_mean=_numbers(totals.temperature_mean[row]),
                heat_flux_mean=_numbers(totals.heat_flux_mean[row]),
                power_W=_numbers(totals.power[row]),
                coverage=totals.coverage[row].tolist(),
            )
            for row, region in enumerate(regions)
        ]
        return Series(index=list(frames), time=times.tolist(), regions=values)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Zarr and its codecs raise all kinds.
            raise InputError(f"{self._path.name} is damaged: {error}") from error


def _numbers(values: Any) -> list[Any]:
    return np.where(np.isfinite(values), values, cast(Any, None)).tolist()


def _statistics(row: list[float]) -> FrameStatistics:
    values = _numbers(row)
    invalid, saturated = (
        int(tally) if tally is not None and tally >= 0 else None
        for tally in (values[Statistic.INVALID], values[Statistic.SATURATED])
    )
    return FrameStatistics(
        invalid_pixels=invalid,
        saturated_pixels=saturated,
        temperature_min=values[Statistic.TEMPERATURE_MIN],
        temperature_max=values[Statistic.TEMPERATURE_MAX],
        heat_flux_min=values[Statistic.FLUX_MIN],
        heat_flux_max=values[Statistic.FLUX_MAX],
    )
