"""Made-up frames that suit a rig, to give the kernels ordinary work."""

import numpy as np

from rtproc.engine.calibration import make_curve
from rtproc.errors import InputError
from rtproc.rig import Rig
from rtproc.rig.resolve import resolve

FOIL = """
camera = { pixel_size = ["0.2 mm", "0.25 mm"], saturation = 60000 }
[wall]
kind = "foil"
thickness = "20 um"
material = "aisi304"
"""
"""The start of a rig. More keys of the wall, and more sections, may follow."""

_CAMERA = {"calibration": {"kind": "planck", "r": 1.997e7, "b": 3078.4, "f": 1.0, "offset": 993.4}}
_WARM = 60.0


def with_camera(rig: Rig) -> Rig:
    """Resolve a rig. If it leaves its calibration to the recording, a typical one stands in."""
    return resolve(rig, _CAMERA)


def fill_frames(frames: np.ndarray, rig: Rig) -> None:
    """Draw a drifting wave with noise, as near to 60 °C as a resolved rig's calibration allows."""
    table = make_curve(rig._settings, np.dtype(np.uint16)).table
    assert table is not None
    valid = np.flatnonzero(np.isfinite(table))
    if not valid.size:
        raise InputError("calibration: no 16-bit count gives a temperature within its range")
    level = valid[np.abs(table[valid] - _WARM).argmin()]
    swing = max(np.count_nonzero(np.abs(table[valid] - table[level]) < 5) / 2, 2)
    y, x = np.ogrid[: frames.shape[1], : frames.shape[2]]
    random = np.random.default_rng(0)
    for index, frame in enumerate(frames):
        wave = np.sin(x / 7 + index / 3) * np.cos(y / 5) + 0.2 * random.random(frame.shape)
        frame[...] = np.clip(level + swing * wave, valid[0], valid[-1])
