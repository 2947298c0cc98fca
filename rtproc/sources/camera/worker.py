"""The camera's process. It lists the cameras, or sets one up and streams it into the ring."""

import faulthandler
import json
import os
import queue
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from harvesters.core import Callback

from rtproc.errors import InputError, RunError
from rtproc.sources.camera.buffers import Unloader, fact
from rtproc.sources.camera.device import Devices
from rtproc.sources.camera.link import ANSWER_TIME, PARTING_TIME, STOP_SIGNALS
from rtproc.sources.camera.nodes import Nodes, configure, describe
from rtproc.sources.camera.ring import SharedRing

_HANG_TIME = 10.0
_PRODUCER_BYTES, _FEWEST_BUFFERS, _MOST_BUFFERS = 1 << 28, 8, 512


class Parent:
    """The process that started this one, which must not outlive it."""

    def __init__(self) -> None:
        self.gone = False
        self._requests: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._replies = os.fdopen(os.dup(1), "wb")
        self._lines = os.fdopen(os.dup(0), "rb")
        self._nowhere = os.open(os.devnull, os.O_RDWR)
        # On Windows, loading a library can hang for as long as a thread reads standard input.
        os.dup2(self._nowhere, 0)
        os.dup2(self._nowhere, 1)  # Producers print.
        threading.Thread(target=self._listen, daemon=True).start()

    def request(self) -> dict[str, Any] | None:
        faulthandler.cancel_dump_traceback_later()
        request = self._requests.get()
        self.allow(ANSWER_TIME)
        return request

    def reply(self, **message: Any) -> None:
        with suppress(OSError):
            self._replies.write(json.dumps(message).encode() + b"\n")
            self._replies.flush()

    def allow(self, seconds: float) -> None:
        """Exit unless called again by then. This timer fires even if a producer keeps the GIL."""
        faulthandler.dump_traceback_later(seconds, exit=True, file=self._nowhere)

    @contextmanager
    def told_of_errors(self) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError) as error:
            self.reply(kind=type(error).__name__, error=str(error))
        except Exception as error:
            self.reply(kind="RunError", error=f"the camera failed: {type(error).__name__}: {error}")

    def _listen(self) -> None:
        with suppress(OSError, ValueError):
            for line in self._lines:
                self._requests.put(json.loads(line))
        self.gone = True
        self._requests.put(None)
        time.sleep(PARTING_TIME)
        os._exit(1)


class _Incomplete(Callback):
    def __init__(self, ring: SharedRing) -> None:
        self._ring = ring

    def emit(self, context: object = None) -> None:
        self._ring.lose(incomplete=True)


def _ignore_signals() -> None:
    """A service manager signals every process at once, but the parent must stop first."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def _serve(parent: Parent, request: Mapping[str, Any], held: ExitStack) -> None:
    devices = held.enter_context(closing(Devices(request["producers"])))
    if "acquisition" not in request:
        parent.reply(cameras=list(devices.cameras.values()), warnings=devices.warnings)
        return
    index = devices.choose(request["serial"])
    acquirer = held.enter_context(devices.take(index))
    _ignore_signals()  # harvesters has just put in a handler of its own.
    nodes = Nodes(acquirer.remote_device.node_map)
    configure(nodes, request["acquisition"], request["frame_rate"])
    settings = describe(nodes)
    parent.reply(camera=devices.cameras[index] | settings, warnings=devices.warnings)

    if (layout := parent.request()) is None:
        return
    ring = SharedRing(**layout)
    ticks = fact(acquirer.device.module, "timestamp_frequency")
    shape = (settings["region"]["height"], settings["region"]["width"])
    unloader = Unloader(
        ring, settings["pixel_format"], shape, ticks or nodes.get("GevTimestampTickFrequency")
    )
    fitting = _PRODUCER_BYTES // (nodes.get("PayloadSize") or 2 * shape[0] * shape[1])
    acquirer.num_buffers = max(
        min(fitting, _MOST_BUFFERS), _FEWEST_BUFFERS, acquirer.min_num_buffers
    )
    acquirer.add_callback(acquirer.Events.INCOMPLETE_BUFFER, _Incomplete(ring))
    acquirer.start()
    parent.reply(streaming=True)
    _stream(parent, acquirer, unloader)


def _stream(parent: Parent, acquirer: Any, unloader: Unloader) -> None:
    renew_at = 0.0
    while not parent.gone:
        if (now := time.monotonic()) > renew_at:
            parent.allow(_HANG_TIME)
            renew_at = now + 1
        if (buffer := acquirer.try_fetch(timeout=0.05, is_raw=True)) is not None:
            unloader.unload(buffer)
            buffer.parent.queue_buffer(buffer)


def main() -> None:
    _ignore_signals()
    parent = Parent()
    with suppress(Exception), ExitStack() as held:
        with parent.told_of_errors():  # Before the clean-up, which may never return.
            if request := parent.request():
                _serve(parent, request, held)
        parent.allow(PARTING_TIME)
    os._exit(0)


if __name__ == "__main__":
    main()
