"""The file that `rtproc calibrate` saves: a NumPy .npz of plain arrays and a JSON description.

=============  ===============================================  ================================
kind           description                                      arrays
=============  ===============================================  ================================
planck         `calibration`: the rig's section
polynomial     `calibration`
tsp            `calibration`, less its images                   reference, dark
paint_pixels   `range` in °C; `lamp_range`, or null             dark, span, shift, coefficients
uniformity                                                      gain, offset, bad
=============  ===============================================  ================================

For paint_pixels, u = (counts − dark)/span − shift is between −1 and 1 where it was calibrated, and
so is the lamp's level once scaled to `lamp_range`. °C is a polynomial in both, whose coefficients
have the shape (powers of the lamp, powers of u, y, x), highest first. For uniformity, the
corrected counts are gain·counts + offset.
"""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rtproc.errors import InputError
from rtproc.version import __version__

FORMAT_VERSION = 1
_FORMAT = "rtproc calibration"
_MOST_BYTES = 1 << 32
_CONTENTS = {
    "planck": (["calibration"], []),
    "polynomial": (["calibration"], []),
    "tsp": (["calibration"], ["reference", "dark"]),
    "paint_pixels": (["range", "lamp_range"], ["dark", "span", "shift", "coefficients"]),
    "uniformity": ([], ["gain", "offset", "bad"]),
}


@dataclass(frozen=True)
class CalibrationFile:
    kind: str
    description: Mapping[str, Any]
    """May hold more than its kind needs, such as the residuals."""
    arrays: Mapping[str, np.ndarray]

    def save(self, file: BinaryIO) -> None:
        head = {
            "format": _FORMAT,
            "format_version": FORMAT_VERSION,
            "software_version": __version__,
        }
        text = json.dumps({**self.description, **head, "kind": self.kind}, indent=1)
        members: dict[str, Any] = {
            "description": np.frombuffer(text.encode(), np.uint8),
            **self.arrays,
        }
        np.savez(file, **members)

    @classmethod
    def unpack(cls, members: Mapping[str, np.ndarray]) -> "CalibrationFile":
        arrays = dict(members)
        try:
            description = json.loads(arrays.pop("description").tobytes())
            name, version, kind = (description[key] for key in ("format", "format_version", "kind"))
        except (KeyError, TypeError, ValueError):
            name = None
        if name != _FORMAT:
            raise InputError("it is not a file made by `rtproc calibrate`")
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"it has format version {version}, which needs a newer rtproc")
        keys, names = _CONTENTS.get(str(kind), (["a known kind"], []))
        for lacking in [key for key in keys if key not in description] + [
            n for n in names if n not in arrays
        ]:
            raise InputError(f"it is damaged: it lacks {lacking}")
        for name in names:
            array = arrays[name]
            if (
                array.dtype.kind not in "buif"
                or array.ndim != (4 if name == "coefficients" else 2)
                or not array.size
            ):
                raise InputError(f"it is damaged: {name} is {array.dtype} of shape {array.shape}")
        return cls(kind, description, {name: arrays[name] for name in names})


def read_members(path: Path) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise ValueError("it is too large")
            members = {}
            for name in {
                "description",
                *(name for _, names in _CONTENTS.values() for name in names),
            }:
                if f"{name}.npy" in archive.namelist():
                    with archive.open(f"{name}.npy") as member:
                        members[name] = np.lib.format.read_array(member, allow_pickle=False)
            return members
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None
    except Exception as error:  # Both the zip and the array readers raise many kinds.
        raise InputError(f"{path} is not a file made by `rtproc calibrate`: {error}") from None
