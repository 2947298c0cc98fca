"""An earlier run, as a recording of its raw frames."""

from pathlib import Path
from typing import Any, cast

import numpy as np
import zarr

from rtproc.errors import InputError
from rtproc.rig import Rig
from rtproc.rig.model import Files, validate
from rtproc.sources.base import Recording
from rtproc.sources.reading import Reading
from rtproc.store.reader import read_attributes
from rtproc.store.schema import POSTED


class StoredRun(Recording):
    format = "rtproc run"
    _group: Any

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path = path
        self._attributes = read_attributes(path)
        try:
            self._group = cast(Any, zarr.open_group(path, mode="r"))
            self.times = self._group["time"][:]
            self.frame_ids = self._group["frame_id"][:]
            posted = {
                key: self._group[name][:] for key, name in POSTED.items() if name in self._group
            }
            self.posted = {
                key: values for key, values in posted.items() if np.isfinite(values).any()
            }
        except Exception as error:
            raise InputError(f"{path} is damaged: {error}") from error
        if "raw" not in self._group:
            raise InputError(f'{path} cannot be replayed: its output.fields left out "raw"')
        self._raw = self._group["raw"]
        self.count, self.shape, self.dtype = (
            self._raw.shape[0],
            self._raw.shape[1:],
            self._raw.dtype,
        )
        if not self.count:
            raise InputError(f"{path} holds no frames")
        source = self._attributes["source"]
        self.embedded, self.details = source["embedded"], source["details"]

    def rig(self, given: Rig | None) -> Rig:
        """The run's own rig; or the one given, which borrows its calibration if it has to."""
        own = self._attributes["rig"]
        if given is None:
            inputs = self._group["inputs"].arrays() if "inputs" in self._group else ()
            copies = {key: array[...] for key, array in inputs}
            return Rig(validate(own), Files(self.path, confined=True, copies=copies))
        sections = given.to_dict()
        if "calibration" not in sections and own["calibration"] != self.embedded.get("calibration"):
            self.embedded = {key: own[key] for key in ("calibration", "radiometry") if key in own}
        if "saturation" in own["camera"]:
            sections["camera"].setdefault("saturation", own["camera"]["saturation"])
        return Rig(validate(sections), given._files)

    def read(self, start: int, out: np.ndarray) -> None:
        # Zarr reads a lost file as zeros, which would pass for counts.
        frames_per_file = self._raw.shards[0]
        for number in range(
            start // frames_per_file, (start + len(out) - 1) // frames_per_file + 1
        ):
            if not (self.path / "raw" / f"c.{number}.0.0").exists():
                raise InputError(
                    f"{self.path} is damaged: raw frames from {number * frames_per_file} on "
                    "are missing"
                )
        try:
            out[...] = self._raw[start : start + len(out)]
        except Exception as error:
            raise InputError(f"{self.path} is damaged at frame {start}: {error}") from error

    def close(self) -> None:
        pass
