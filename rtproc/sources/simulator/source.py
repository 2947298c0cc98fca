"""A simulated experiment as a stream of frames, with a camera's pace and a camera's losses."""

import math
import time
from collections.abc import Callable

import numpy as np

from rtproc.errors import InputError
from rtproc.sources.base import Source, Stamps
from rtproc.sources.simulator.experiment import Experiment

MAX_WAIT = 0.1  # s
BUFFER_TIME, MIN_BUFFER_FRAMES = 0.25, 16


class Simulator(Source):
    """Stream an experiment's frames. There is no thread: a frame is rendered when it is read.

    Parameters
    ----------
    frames
        How many frames the camera takes, or None for no end.
    paced
        If true, frame i is due i / frame_rate after the first read, and never waits for the
        consumer. If false, every frame is delivered as fast as it is asked for.
    buffer_frames
        How many unread frames a paced camera holds before it overwrites the oldest. The default is
        0.25 s of frames, and at least 16.
    clock, sleep
        Stand-ins for `time.perf_counter` and `time.sleep`.
    """

    format = "simulator"
    frame_rate: float

    def __init__(
        self,
        experiment: Experiment,
        frames: int | None,
        paced: bool = True,
        *,
        buffer_frames: int | None = None,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        if buffer_frames is None:
            buffer_frames = max(MIN_BUFFER_FRAMES, math.ceil(BUFFER_TIME * experiment.frame_rate))
        for key, value in (("frames", frames), ("buffer_frames", buffer_frames)):
            if value is not None and value < 1:
                raise InputError(f"the simulator's {key} must be at least 1, not {value}")
        self.experiment = experiment
        self.shape = experiment.shape
        self.dtype = np.dtype(np.uint16)
        self.details = {"experiment": experiment.name, "seed": experiment.seed}
        self.live = paced
        self.count = frames
        self.frame_rate = experiment.frame_rate
        self.buffer_frames = buffer_frames
        self._clock = clock
        self._sleep = sleep
        self._started: float | None = None
        self._next = 0
        self._closed = False
        # Compile now: once the clock runs, the delay would lose frames.
        experiment.render(0, np.empty(self.shape, self.dtype))

    def read(self, out: np.ndarray) -> Stamps | None:
        if self._closed or self._next == self.count:
            return None
        if self._started is None:
            self._started = self._clock()

        taken = self._wait_for_frames(self._started) if self.live else self._next + len(out)
        if self.count is not None:
            taken = min(taken, self.count)
        first = max(self._next, taken - self.buffer_frames) if self.live else self._next
        stop = min(taken, first + len(out))
        for slot, frame in enumerate(range(first, stop)):
            self.experiment.render(frame, out[slot])
        self.dropped += first - self._next
        self._next = stop

        frame_ids = np.arange(first, stop, dtype=np.int64)
        times = frame_ids / self.frame_rate
        arrivals = self._started + times if self.live else np.full(len(times), self._clock())
        return Stamps(times, frame_ids, arrivals)

    def close(self) -> None:
        self._closed = True

    def _wait_for_frames(self, started: float) -> int:
        """Sleep until the next frame is due or MAX_WAIT is over, and count the frames taken."""
        due = started + self._next / self.frame_rate
        if (wait := due - self._clock()) > 0:
            self._sleep(min(wait, MAX_WAIT))
        late = self._clock() - due
        return self._next if late < 0 else self._next + 1 + int(late * self.frame_rate)
