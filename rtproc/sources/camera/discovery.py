"""Finding producers, and the cameras that they see."""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from rtproc.errors import InputError
from rtproc.sources.camera.link import Link

_VARIABLE = "GENICAM_GENTL64_PATH"
NO_PRODUCER = (
    "there is no GenTL producer: install the camera maker's, and name its .cti file with "
    f"--producer or its folder in {_VARIABLE}"
)


@dataclass(frozen=True)
class CameraInfo:
    serial: str
    vendor: str
    model: str


def find_producers(given: Sequence[Path]) -> list[Path]:
    """The .cti files given, or in the folders given; failing any, those of the environment."""
    for path in given:
        if not _producers_at(path):
            fault = "holds no .cti file" if path.is_dir() else "does not exist"
            raise InputError(f"the producer {path} {fault}")
    places = given or [Path(name) for name in os.getenv(_VARIABLE, "").split(os.pathsep) if name]
    return list(dict.fromkeys(file.resolve() for path in places for file in _producers_at(path)))


def _producers_at(path: Path) -> list[Path]:
    return [path] if path.is_file() else sorted(path.glob("*.cti"))


def list_cameras(producers: Sequence[Path]) -> list[CameraInfo]:
    """Every camera that the producers see, whether or not it is in use."""
    if not producers:
        return []
    with closing(Link()) as link:
        reply = link.ask({"producers": [str(path) for path in producers]})
    return [CameraInfo(**camera) for camera in reply["cameras"]]
