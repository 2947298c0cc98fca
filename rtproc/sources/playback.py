"""A recording as a stream."""

import time

import numpy as np

from rtproc.sources.base import Recording, Source, Stamps


class Playback(Source):
    """Gives every frame, as fast as it is asked for. Closing it closes the recording."""

    def __init__(self, recording: Recording, times: np.ndarray, frame_ids: np.ndarray) -> None:
        self._recording, self._times, self._frame_ids = recording, times, frame_ids
        self.shape, self.dtype, self.count = recording.shape, recording.dtype, recording.count
        self.format, self.embedded = recording.format, recording.embedded
        self.details = {"file": recording.path.name, **recording.details}
        self._next = 0

    def read(self, out: np.ndarray) -> Stamps | None:
        start, stop = self._next, min(self._next + len(out), len(self._times))
        if start == stop:
            return None
        self._recording.read(start, out[: stop - start])
        self._next = stop
        arrivals = np.full(stop - start, time.perf_counter())
        return Stamps(self._times[start:stop], self._frame_ids[start:stop], arrivals)

    def close(self) -> None:
        self._recording.close()
