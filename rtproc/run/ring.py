"""The frames that a run has in memory, and how far each of its stages has come."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from rtproc.backends import Backend
from rtproc.engine.plan import Statistic


class Ring:
    """Frame number i is in slot i % capacity of every array.

    The counters only rise, and received ≥ processed ≥ written ≥ stored. Each has one thread that
    advances it, which until then has that part of those slots to itself. The capacity is a whole
    number of slabs, the frames that are compressed together.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        dtype: np.dtype,
        derived: Sequence[str],
        slab: int,
        slabs: int,
        backend: Backend,
    ) -> None:
        self.slab, self.capacity = slab, slab * slabs
        dtypes = {"raw": dtype, **dict.fromkeys(derived, np.dtype(np.float32))}
        self.maps = {
            name: backend.host_array((self.capacity, *shape), kind) for name, kind in dtypes.items()
        }
        self.times = np.empty(self.capacity)
        self.frame_ids = np.empty(self.capacity, np.int64)
        self.arrivals = np.empty(self.capacity)
        self.statistics = np.empty((self.capacity, len(Statistic)), np.float32)
        self.skipped = np.zeros(self.capacity, bool)
        """Frames that were not processed, so that their maps hold nothing."""

        self.claimed = self.received = self.processed = self.written = self.stored = 0
        """`claimed` is how far the source may be writing just now."""
        self.receiving = self.processing = self.writing = True
        self._changed = threading.Condition()

    def slots(self, start: int, stop: int) -> slice:
        """Of frames that do not run past the ring's end."""
        first = start % self.capacity
        return slice(first, first + stop - start)

    def until_wrap(self, frame: int) -> int:
        return self.capacity - frame % self.capacity

    def advance(self, **counters: int) -> None:
        with self._changed:
            vars(self).update(counters)
            self._changed.notify_all()

    def wait(self, ready: Callable[[], bool], timeout: float | None = None) -> bool:
        with self._changed:
            return self._changed.wait_for(ready, timeout)

    def copy(self, name: str, frame: int) -> np.ndarray | None:
        """A processed frame's map, from any thread, unless it is not in memory."""
        slot, maps = frame % self.capacity, self.maps.get(name)
        if maps is None or not 0 <= frame < self.processed:
            return None
        image = None if self.skipped[slot] and name != "raw" else maps[slot].copy()
        return image if self.claimed <= frame + self.capacity else None
