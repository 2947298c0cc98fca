"""The stages that compress, write and commit what has been processed."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from rtproc.engine.plan import Statistic
from rtproc.run.ring import Ring
from rtproc.store.writer import StoreWriter

_PATIENCE = 0.5
"""Seconds that frames may wait in memory for their slab to fill."""
_COMMIT_INTERVAL = 0.25


class Storing:
    def __init__(self, ring: Ring, fields: Sequence[str], live: bool) -> None:
        self._ring, self._fields, self._live = ring, fields, live
        self.maps_skipped = 0

    def write(self, store: StoreWriter) -> None:
        ring = self._ring
        with ThreadPoolExecutor(len(self._fields), "rtproc-compress") as pool:
            while ring.processing or ring.written < ring.processed:
                start = ring.written - ring.written % ring.slab
                self._await_slab(start)
                stop = min(ring.processed, start + ring.slab)
                if stop > ring.written:
                    self._write_slab(store, pool, start, stop)
                    ring.advance(written=stop)

    def commit(self, store: StoreWriter, attributes: Callable[[int], Mapping[str, Any]]) -> None:
        """Waiting for the disk happens here, so that it holds up nothing else."""
        ring = self._ring
        while not ring.wait(lambda: not ring.writing, _COMMIT_INTERVAL):
            if (written := ring.written) > ring.stored:
                store.commit(written, attributes(written))
                ring.advance(stored=written)

    def _await_slab(self, start: int) -> None:
        ring = self._ring
        ring.wait(
            lambda: ring.processed >= start + ring.slab or not ring.processing,
            _PATIENCE if self._live else None,
        )

    def _write_slab(
        self, store: StoreWriter, pool: ThreadPoolExecutor, start: int, stop: int
    ) -> None:
        ring = self._ring
        slots, new = ring.slots(start, stop), ring.slots(ring.written, stop)
        skipped = ring.skipped[slots]
        # When the disk falls behind a camera, the maps go first: a replay can make them again.
        behind = self._live and ring.receiving and ring.received - stop > ring.capacity // 2
        shed = skipped.all() or (behind and "raw" in self._fields)

        jobs = []
        for name in self._fields:
            if name == "raw" or not shed:
                if name != "raw":
                    ring.maps[name][slots][skipped] = np.nan
                jobs.append(pool.submit(store.write, name, start, ring.maps[name][slots]))
        # Maps that were shed stay shed, should the rest of their slab be written later.
        lost = ring.skipped[new] | shed
        if shed and stop - start < ring.slab:
            ring.skipped[new] = True
        tallies = np.nan_to_num(ring.statistics[new, : Statistic.SATURATED + 1], nan=-1)
        series: dict[str, np.ndarray] = {
            "time": ring.times[new],
            "frame_id": ring.frame_ids[new],
            "invalid_pixels": tallies[:, Statistic.INVALID],
            "saturated_pixels": tallies[:, Statistic.SATURATED],
            "maps_skipped": lost,
        }
        try:
            for name, values in series.items():
                store.write(name, ring.written, values)
        finally:
            wait(jobs)
        for job in jobs:
            job.result()
        self.maps_skipped += int(lost.sum())
