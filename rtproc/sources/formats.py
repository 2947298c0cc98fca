"""Which reader a file needs, told from its content and never from its name."""

import importlib
import re
import stat
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from rtproc.errors import InputError
from rtproc.sources.base import Recording
from rtproc.sources.binary import BinaryFile, unreadable
from rtproc.sources.reading import Reading

_START_BYTES = 1024


class Format(NamedTuple):
    name: str
    signature: bytes
    """A regular expression for the first bytes of a file."""
    reader: str
    """`module.Class` under `rtproc.sources`, made from a path and a `Reading`."""


FORMATS = (
    Format("FLIR SEQ, CSQ or FFF", rb"FFF\x00", "flir.FlirRecording"),
    Format("NumPy .npy", rb"\x93NUMPY", "npy.NpyRecording"),
    Format("TIFF", rb"II[*+]\x00|MM\x00[*+]", "tiff.TiffRecording"),
)


def open_recording(path: Path, reading: Reading | None = None) -> Recording:
    """Open a recording or an earlier run. The caller closes it."""
    reading = reading or Reading()
    try:
        mode = path.stat().st_mode
    except OSError as error:
        raise unreadable(path, error) from error
    if not stat.S_ISDIR(mode) and not stat.S_ISREG(mode):
        raise InputError(f"{path} is a pipe or a device; save the recording to a file first")
    reader = _folder_reader(path) if stat.S_ISDIR(mode) else _file_reader(path, reading)
    module, _, name = reader.rpartition(".")
    return getattr(importlib.import_module(f"rtproc.sources.{module}"), name)(path, reading)


def _folder_reader(path: Path) -> str:
    if (path / "zarr.json").is_file():
        return "stored.StoredRun"
    raise InputError(f"{path} is a folder, and not an rtproc run: it has no zarr.json")


def _file_reader(path: Path, reading: Reading) -> str:
    with closing(BinaryFile(path)) as file:
        start = file.read(0, _START_BYTES)
    if not start:
        raise InputError(f"{path} is empty")
    if reading.options.binary:
        return "regular.HeaderlessRecording"
    for known in FORMATS:
        if re.match(known.signature, start, re.DOTALL):
            return known.reader
    readable = ", ".join(known.name for known in FORMATS)
    raise InputError(
        f"{path} is in no known format; rtproc reads {readable} and its own runs. "
        "For a file with no header, give source.binary in the rig"
    )
