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

_START_BYTES = 64


class Format(NamedTuple):
    name: str
    signature: bytes
    """A regular expression for the first bytes of a file."""
    reader: str | None
    """`module.Class` under `rtproc.sources`, made from a path; None for a format only known."""


FORMATS = (
    Format("FLIR SEQ or FFF", rb"FFF\x00", "flir.FlirRecording"),
    Format("NumPy .npy", rb"\x93NUMPY", "npy.NpyRecording"),
    Format("TIFF", rb"II[*+]\x00|MM\x00[*+]", "tiff.TiffRecording"),
    Format("Norpix SEQ", rb"\xed\xfe\x00\x00", None),
)


def open_recording(path: Path) -> Recording:
    """Open a recording or an earlier run. The caller closes it."""
    try:
        mode = path.stat().st_mode
        is_run = stat.S_ISDIR(mode) and (path / "zarr.json").is_file()
    except OSError as error:
        raise unreadable(path, error) from error
    if is_run:
        return _open("stored.StoredRun", path)
    if stat.S_ISDIR(mode):
        raise InputError(f"{path} is a folder, and not an rtproc run: it has no zarr.json")
    if not stat.S_ISREG(mode):
        raise InputError(f"{path} is a pipe or a device; save the recording to a file first")

    with closing(BinaryFile(path)) as file:
        start = file.read(0, _START_BYTES)
    if not start:
        raise InputError(f"{path} is empty")
    found = next((f for f in FORMATS if re.match(f.signature, start, re.DOTALL)), None)
    if found and found.reader:
        return _open(found.reader, path)
    what = f"a {found.name} file, which is not supported" if found else "in no known format"
    readable = ", ".join(f.name for f in FORMATS if f.reader)
    raise InputError(f"{path} is {what}; rtproc reads {readable} and its own runs")


def _open(reader: str, path: Path) -> Recording:
    module, _, name = reader.rpartition(".")
    return getattr(importlib.import_module(f"rtproc.sources.{module}"), name)(path)
