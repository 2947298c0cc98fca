"""What a back end offers, and the choice of one."""

from typing import Any, Protocol

import numpy as np

from rtproc.engine.plan import Plan
from rtproc.errors import InputError


class Pipeline(Protocol):
    """The per-pixel work of one run, with the state that it carries from frame to frame."""

    depth: int
    """How many batches are worth having under way at once."""

    def submit(
        self,
        frames: np.ndarray,
        steps: np.ndarray,
        temperature: np.ndarray | None,
        heat_flux: np.ndarray | None,
        statistics: np.ndarray,
    ) -> None:
        """Start on a batch. The arrays are C-contiguous, and are the pipeline's until `wait`.

        A map that is not wanted is None. See `Step` and `Statistic` for the columns.
        """

    def wait(self) -> None:
        """Return once the oldest batch not yet waited for is complete."""

    def close(self) -> None: ...


class Backend(Protocol):
    name: str

    def host_array(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """Uninitialised memory of the kind that this back end reads and fills fastest."""

    def pipeline(self, plan: Plan) -> Pipeline: ...


def choose_backend(name: str, threads: int | None = None) -> Backend:
    if name not in ("auto", "cpu", "gpu"):
        raise InputError(f'backend: {name!r} is not known; the choices are "auto", "cpu" and "gpu"')
    if threads is not None and threads < 1:
        raise InputError(f"threads: must be at least 1, not {threads}")
    if name == "gpu":
        raise InputError('backend: this version has no GPU back end; use "cpu"')
    from cpu_fallback import CpuBackend

    return CpuBackend(threads)
