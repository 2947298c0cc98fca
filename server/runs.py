"""The runs of a data folder: those under way in this process, and those on the disk."""

import secrets
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from rtproc.backends import Backend
from rtproc.errors import InputError, noting
from rtproc.replaying import open_playback
from rtproc.rig import Rig
from rtproc.rig.model import Files, parse_toml, validate
from rtproc.run.core import Run
from rtproc.sources.base import Source
from rtproc.sources.simulator import Droplet, Simulator
from rtproc.store.destination import Destination
from rtproc.store.reader import is_run, open_maps, read_attributes
from server.models import FileSource, StartRun, Status

_SUFFIX = ".zarr"
_FAILURES_KEPT = 100


class NotFound(LookupError):
    pass


class Runs:
    """A run's id is the name of its store, less the suffix."""

    def __init__(self, folder: Path, backend: Backend) -> None:
        self.folder = folder.resolve()
        self._files = Files(self.folder, confined=True)
        self._backend = backend
        self._active: dict[str, Run] = {}
        self._failed: dict[str, Status] = {}
        """Of runs whose store may not have been able to record the failure."""
        self._lock = threading.Lock()

    def start(self, request: StartRun) -> Status:
        run_id = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"
        with noting([]) as notes:
            source, rig = self._open(request)
        destination = Destination(self.folder / (run_id + _SUFFIX))
        run = Run(source, rig, destination, self._backend, notes=notes, watched=True)
        with self._lock:
            self._active[run_id] = run
        run.start()
        return self.status(run_id)

    def stop(self, run_id: str) -> Status:
        if run := self.active(run_id):
            run.stop()
            run.wait(30)
        return self.status(run_id)

    def stop_all(self) -> None:
        runs = list(self._active.values())
        for run in runs:
            run.stop()
        for run in runs:
            run.wait()

    def active(self, run_id: str) -> Run | None:
        with self._lock:
            for ended in [key for key, run in self._active.items() if run.wait(0)]:
                progress = self._active.pop(ended).progress()
                if progress.state == "failed":
                    self._failed[ended] = _status(ended, progress.model_dump())
            while len(self._failed) > _FAILURES_KEPT:
                del self._failed[next(iter(self._failed))]
            return self._active.get(run_id)

    def status(self, run_id: str) -> Status:
        if run := self.active(run_id):
            return _status(run_id, run.progress().model_dump())
        if failure := self._failed.get(run_id):
            return failure
        attributes = read_attributes(self.store(run_id))
        try:
            return _status(run_id, attributes | attributes["status"])
        except (KeyError, TypeError, ValueError):
            raise InputError(f"the attributes of run {run_id} are damaged") from None

    def statuses(self) -> list[Status]:
        """Newest first."""
        found = []
        for run_id in {
            *self._active,
            *self._failed,
            *(path.stem for path in self.folder.glob("[!.]*" + _SUFFIX)),
        }:
            try:
                found.append(self.status(run_id))
            except (NotFound, InputError):
                continue
        return sorted(found, key=lambda status: status.started, reverse=True)

    def store(self, run_id: str) -> Path:
        try:
            path = self._files.locate("id", run_id + _SUFFIX)
        except InputError:
            path = self.folder
        if path.parent != self.folder or not is_run(path):
            raise NotFound(f"there is no run {run_id!r}")
        return path

    def frame(self, run_id: str, index: int | None, field: str) -> tuple[int, np.ndarray]:
        """One map and its index. With no index, the newest."""
        if run := self.active(run_id):
            wanted = run.ring.processed - 1 if index is None else index
            if (image := run.ring.copy(field, wanted)) is not None:
                return wanted, image
        maps = open_maps(self.store(run_id), field)
        if maps is None:
            raise NotFound(f"run {run_id} has no {field}")
        index = maps.shape[0] - 1 if index is None else index
        if not 0 <= index < maps.shape[0]:
            raise NotFound(f"run {run_id} has {maps.shape[0]} frames stored")
        return index, maps[index]

    def _open(self, request: StartRun) -> tuple[Source, Rig]:
        rig = None if request.rig is None else Rig(validate(parse_toml(request.rig)), self._files)
        wanted = request.source
        if isinstance(wanted, FileSource):
            return open_playback(self._files.locate("source.path", wanted.path), rig)
        experiment = Droplet((wanted.height, wanted.width), wanted.frame_rate)
        return Simulator(experiment, wanted.frames), rig or Rig.loads(experiment.rig)


def _status(run_id: str, progress: dict[str, Any]) -> Status:
    return Status(id=run_id, store=run_id + _SUFFIX, **progress)
