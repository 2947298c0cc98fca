"""The CPU back end: hands batches of frames to the fused kernel on a few threads."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from cpu_fallback import layout
from cpu_fallback.fused import Batch, process_strips
from cpu_fallback.layout import PAD, Calibration, Foil, padded

_STRIP_ROWS = 256
_NO_TABLE = np.empty(0, np.float32)


class CpuBackend:
    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or numba.config.NUMBA_NUM_THREADS

    def host_array(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        return np.empty(shape, dtype)

    def pipeline(self, plan: Any) -> "CpuPipeline":
        return CpuPipeline(plan, self.threads)


class CpuPipeline:
    """Does its work inside `submit`, so there is never anything to wait for."""

    depth = 1

    def __init__(self, plan: Any, threads: int) -> None:
        height, width = plan.shape
        radius = plan.taps.size - 1
        if radius > PAD:
            raise ValueError(f"a filter may reach {PAD} pixels, not {radius}")
        # A thin strip would spend its time on the rows that it shares with its neighbours.
        most = max(height // (4 * radius + 8), 1)
        threads = min(threads, most)
        self._strips = min(threads * -(-height // (threads * _STRIP_ROWS)), most)
        self._plan = plan
        self._constants = (_calibration(plan), plan.taps, _foil(plan))
        self._rows = [layout.working_rows(width, plan.dtype, radius) for _ in range(threads)]
        self._pool = ThreadPoolExecutor(max(threads - 1, 1), "rtproc-cpu")
        self._last_heating = np.full(1, np.nan, np.float32)
        # An empty batch compiles the kernel now, rather than while a camera is waiting.
        maps = np.empty((0, height, width), np.float32)
        self._run(np.empty(maps.shape, plan.dtype), np.empty((0, 5), np.float32), maps, maps)

    def submit(
        self,
        frames: np.ndarray,
        steps: np.ndarray,
        temperature: np.ndarray | None,
        heat_flux: np.ndarray | None,
        statistics: np.ndarray,
    ) -> None:
        foil = self._plan.foil
        unwanted = np.empty((*frames.shape[:2], 0), np.float32)
        if heat_flux is None:
            heat_flux = np.empty(frames.shape, np.float32) if foil else unwanted
        batch = self._run(
            frames, steps, unwanted if temperature is None else temperature, heat_flux
        )

        strips = batch.statistics
        statistics[:, :2] = strips[..., :2].sum(axis=0)
        statistics[:, 2::2] = strips[..., 2::2].min(axis=0)
        statistics[:, 3::2] = strips[..., 3::2].max(axis=0)
        if foil:
            heat_flux[:, 0] = heat_flux[:, -1] = np.nan
            if foil.resistance is not None:
                heating = self._heating(batch)
                heat_flux += heating[:, None, None]
                statistics[:, layout.FLUX_MIN :] += heating[:, None]

    def wait(self) -> None:
        pass

    def close(self) -> None:
        self._pool.shutdown()

    def _run(
        self, frames: np.ndarray, steps: np.ndarray, temperature: np.ndarray, flux: np.ndarray
    ) -> Batch:
        count, height, _ = frames.shape
        frames = frames.view()
        frames.flags.writeable = False  # Or read-only frames would need a second compilation.
        statistics = np.empty((self._strips, count, 6), np.float32)
        batch = Batch(frames, steps, temperature, flux, statistics, np.empty((count, height, 2)))
        next_strip = np.zeros(1, np.int64)
        own, *others = ((*self._constants, batch, rows, next_strip) for rows in self._rows)
        helpers = [self._pool.submit(process_strips, *arguments) for arguments in others]
        process_strips(*own)
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return batch

    def _heating(self, batch: Batch) -> np.ndarray:
        """The Joule heating that follows the foil's mean temperature, for each flux map."""
        foil = self._plan.foil
        total, number = np.cumsum(batch.row_sums, axis=1)[:, -1].T
        mean = total / np.where(number, number, np.nan)
        ohms = foil.resistance[0] + 0 * mean
        for start, end, slope in foil.resistance[1:].reshape(-1, 3):
            ohms += slope * (np.clip(mean, start, end) - start)
        heating = batch.steps[:, layout.TIMES_OHM] * ohms + batch.steps[:, layout.PER_OHM] / ohms
        if foil.centred:
            heating, self._last_heating = np.split(np.r_[self._last_heating, heating], [-1])
        return heating.astype(np.float32)


def _working_copy(maps: np.ndarray) -> np.ndarray:
    rows = padded(maps.shape)
    rows[..., PAD : PAD + maps.shape[-1]] = maps
    return rows


def _calibration(plan: Any) -> Calibration:
    curve = plan.curve
    background = np.empty((0, 2, 0)) if plan.background is None else plan.background.swapaxes(0, 1)
    numbers = (curve.origin, curve.low, curve.high, curve.scale, curve.offset, curve.saturation)
    table = _NO_TABLE if curve.table is None else curve.table
    return Calibration(
        plan.median, table, *np.array(numbers, np.float32), _working_copy(background)
    )  # type: ignore[call-arg]


def _foil(plan: Any) -> Foil:
    foil = plan.foil
    nowhere = padded((0, 0))
    if foil is None:
        zero = np.float32(0)
        return Foil(
            False, False, zero, zero, _NO_TABLE, _NO_TABLE, _NO_TABLE, nowhere[None], nowhere
        )
    return Foil(
        present=True,
        centred=foil.centred,
        weight_x=np.float32(foil.weight_x),
        weight_y=np.float32(foil.weight_y),
        conductance=foil.conductance,
        capacity=foil.capacity,
        loss=_NO_TABLE if foil.loss is None else foil.loss,
        history=padded((3 if foil.centred else 1, *plan.shape)),
        mean_over=(
            nowhere
            if foil.resistance is None
            else _working_copy(np.where(foil.mean_over, 1, np.nan))
        ),
    )
