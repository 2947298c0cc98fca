"""Streams that do nothing until they must.

Work runs only when the host waits for it, or for something that depends on it. That is the latest
that CUDA allows, so a missing wait gives a wrong answer every time, and not once in a while.
"""

import itertools
from collections import deque
from dataclasses import dataclass

_DEFAULT_STREAMS = (0, 1, 2)
_NON_BLOCKING = 1


@dataclass
class Operation:
    """A launch or a copy, as the device's history records it."""

    kind: str
    """"launch", "upload", "download", "copy" or "fill"."""
    name: str = ""
    """A kernel's."""
    size: int = 0
    """The bytes copied or filled."""
    host_address: int = 0
    pinned: bool = False
    stream: "Stream | None" = None
    launches_ahead: int = 0
    """How many launches of the same kernel were still to run when this one was queued."""
    done: bool = False
    bytes_read: int = 0
    bytes_written: int = 0
    """By a kernel, in device memory. Counted only in the mode "traffic"."""


class Stream:
    def __init__(self, blocking):
        self.blocking = blocking
        self._queue = deque()
        self._completed = 0

    def add(self, work):
        self._queue.append(work)

    def mark(self):
        """A function that runs all that has been queued so far, and nothing later."""
        position = self._completed + len(self._queue)

        def reach():
            while self._completed < position:
                self._queue.popleft()()
                self._completed += 1

        return reach

    def synchronize(self):
        self.mark()()


class Streams:
    """The streams and events, by their handles."""

    def __init__(self):
        self._default = Stream(blocking=False)
        self._streams = dict.fromkeys(_DEFAULT_STREAMS, self._default)
        self._events = {}
        self._handles = itertools.count(100)

    def __getitem__(self, handle):
        return self._streams[handle]

    def create(self, flags=0, priority=0):
        handle = next(self._handles)
        self._streams[handle] = Stream(blocking=not flags & _NON_BLOCKING)
        return handle

    def destroy(self, handle):
        self._streams.pop(handle).synchronize()

    def add(self, handle, work):
        """The default stream and the blocking streams wait for each other."""
        stream = self[handle]
        if stream is self._default:
            for other in self._streams.values():
                if other.blocking:
                    stream.add(other.mark())
        elif stream.blocking:
            stream.add(self._default.mark())
        stream.add(work)

    def synchronize(self, handle):
        self.add(handle, _nothing)
        self[handle].synchronize()

    def synchronize_all(self):
        for stream in self._streams.values():
            stream.synchronize()

    def create_event(self, flags=0):
        handle = next(self._handles)
        self._events[handle] = _nothing
        return handle

    def destroy_event(self, event):
        del self._events[event]

    def record(self, event, handle):
        self.add(handle, _nothing)
        self._events[event] = self[handle].mark()

    def wait_event(self, handle, event, flags=0):
        """For the event's latest recording, whatever is recorded in it afterwards."""
        self.add(handle, self._events[event])

    def synchronize_event(self, event):
        self._events[event]()


def _nothing():
    pass
