"""Ending the connections of clients that have stopped reading.

uvicorn has no limit on how long a response may take to leave, and it closes a connection only once
all that was written has left. So such a client would keep its socket, its buffer and the file that
it was being sent for good.
"""

import time
from asyncio import Transport
from collections.abc import Iterable
from typing import Any

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

PATIENCE = 30.0
"""Seconds after which a client that takes nothing is dropped."""


class Stalls:
    def __init__(self) -> None:
        self._waiting: dict[Transport, tuple[int, float]] = {}
        """The bytes that each has yet to send, and since when that number has stood."""

    def cut_off(self, connections: Iterable[Any]) -> None:
        """To be called several times a second, with uvicorn's connections."""
        now, before, self._waiting = time.monotonic(), self._waiting, {}
        for connection in list(connections):
            transport = connection.transport
            if not (unsent := transport.get_write_buffer_size()):
                continue
            last, since = before.get(transport, (0, now))
            since = since if unsent == last else now
            self._waiting[transport] = unsent, since
            # Updates are all of one size, so only a viewer's route can tell slow from stalled.
            watching = isinstance(connection, WebSocketsSansIOProtocol)
            if now - since > PATIENCE and (transport.is_closing() or not watching):
                transport.abort()
