"""The threads that run a kernel."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np


class Workers:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1), "rtproc-cpu")

    def run(self, kernel: Callable[..., None], shared: tuple[Any, ...], own: Sequence[Any]) -> None:
        """Call `kernel(*shared, mine, tickets)` for each of `own`, at once.

        The calls take pieces of the work by drawing tickets, so one that starts late does less.
        """
        tickets = np.zeros(1, np.int64)
        others = [self._pool.submit(kernel, *shared, mine, tickets) for mine in own[1:]]
        kernel(*shared, own[0], tickets)
        for other in others:
            if not other.cancel():
                other.result()

    def close(self) -> None:
        self._pool.shutdown()


def read_only(array: np.ndarray) -> np.ndarray:
    """So that frames which really are read-only need no second compilation."""
    view = array.view()
    view.flags.writeable = False
    return view
