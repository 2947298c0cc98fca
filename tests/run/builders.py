"""Rigs, recordings and faults for the tests of whole runs."""

import errno
import os
import time

import numpy as np

from rtproc import Rig
from rtproc.store.writer import StoreWriter

RIG = """
[camera]
pixel_size = ["0.2 mm", "0.3 mm"]
frame_rate = "40 Hz"

[calibration]
kind = "planck"
r = 1.997e7
b = 3078.4
offset = 993.4

[radiometry]
emissivity = 0.95
reflected_temperature = "24 degC"

[filters]
median = 3

[wall]
kind = "foil"
thickness = "20 um"
material = "aisi304"

[heater]
flux = "2100 W/m^2"

[fluid]
temperature = "-200 degC"
"""
NO_RATE = ('frame_rate = "40 Hz"', "")
CENTRED = ('kind = "foil"', 'kind = "foil"\ntime_scheme = "centred"')


def filters(keys):
    return ("median = 3", f"median = 3\n{keys}")


def heater(keys):
    return ('flux = "2100 W/m^2"', keys)


def rig_text(*changes):
    """RIG, with each (old, new) replaced."""
    text = RIG
    for old, new in changes:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def make_rig(*changes, folder="."):
    return Rig.loads(rig_text(*changes), folder=folder)


def counts(count=20, shape=(7, 9), seed=0):
    """Frames of about 60 °C that all differ."""
    return np.random.default_rng(seed).integers(2900, 2940, (count, *shape), dtype=np.uint16)


def save(path, frames):
    np.save(path, frames)
    return path


def snapshot(folder):
    """Every name under a folder, with each file's content."""
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")
    }


def until(ready):
    """Wait for something that another thread brings about."""
    while not (result := ready()):
        time.sleep(0.005)
    return result


def no_space(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def fill_disk(monkeypatch, at_frame):
    """From that frame on the temperature cannot be written, though the other arrays can."""
    write = StoreWriter.write

    def failing(self, name, start, values):
        if name == "temperature" and start >= at_frame:
            no_space()
        write(self, name, start, values)

    monkeypatch.setattr(StoreWriter, "write", failing)
