"""The heating of the wall at each frame."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from rtproc.engine.inputs import Inputs
from rtproc.errors import InputError, warn
from rtproc.rig.units import conversion
from rtproc.rig.wall import DRIVE_UNITS, Heater, Log
from rtproc.text.headings import known_unit
from rtproc.text.table import Table, read_table
from rtproc.timing import check_times

_COLUMN_NAMES = {
    "flux": ("flux", "heat_flux", "heater_flux", "q"),
    "power": ("power", "p"),
    "current": ("current", "i"),
    "voltage": ("voltage", "v", "u"),
}
_MULTIPLES = {
    "s": ("ns", "us", "ms", "min", "h"),
    "A": ("mA", "kA"),
    "V": ("mV",),
    "W": ("kW",),
    "W/m^2": ("kW/m^2", "W/cm^2"),
}


class Heating:
    def __init__(self, heater: Heater | None, inputs: Inputs) -> None:
        self._heater = heater
        self._drives = (
            {key: getattr(heater, key) for key in heater.given(*DRIVE_UNITS)} if heater else {}
        )
        self._logs = {
            key: inputs.get(f"heater.{key}", drive.log, partial(_read_log, key=key, log=drive))
            for key, drive in self._drives.items()
            if isinstance(drive, Log)
        }
        self._overrun: set[str] = set()

    @property
    def postable(self) -> list[str]:
        """The keys that can be given anew during a run."""
        known_area = self._heater is not None and self._heater.area is not None
        return [
            key
            for key in DRIVE_UNITS
            if key in {"flux", *self._drives} or (key == "power" and known_area)
        ]

    def at(self, times: np.ndarray, posted: Mapping[str, np.ndarray]) -> np.ndarray:
        """The last three columns of `Step`, at seconds from the first frame.

        A posted value that is not NaN stands in for the rig's.
        """
        terms = np.zeros((len(times), 3))
        area, resistance = 1.0, None
        if self._heater:
            area, resistance = self._heater.area or 1.0, self._heater.resistance
        drive = {key: self._drive(key, times) for key in self._drives}
        for key in drive.keys() & posted.keys():
            drive[key] = np.where(np.isnan(posted[key]), drive[key], posted[key])

        if "flux" in drive:
            terms[:, 0] = drive["flux"]
        elif resistance:
            terms[:, 1] = drive.get("current", 0) ** 2 / area
            terms[:, 2] = drive.get("voltage", 0) ** 2 / area
            if not resistance.varies:
                terms[:, 0] = terms[:, 1] * resistance.y[0] + terms[:, 2] / resistance.y[0]
                terms[:, 1:] = 0
        elif drive:
            terms[:, 0] = np.prod(list(drive.values()), axis=0) / area

        for key, divisor in (("power", area), ("flux", 1.0)):
            if key in posted:
                given = ~np.isnan(posted[key])
                terms[given] = np.outer(posted[key][given] / divisor, [1, 0, 0])
        return terms

    def _drive(self, key: str, times: np.ndarray) -> np.ndarray:
        drive = self._drives[key]
        if not isinstance(drive, Log):
            return np.full(len(times), drive)
        logged, values = self._logs[key]
        # Within a nanosecond is on time: sums of decimal fractions are rarely exact.
        wanted, start, end = times - drive.time_offset, logged[0] - 1e-9, logged[-1] + 1e-9
        if drive.interpolation == "hold":
            result, end = values[np.searchsorted(logged, wanted + 1e-9, "right") - 1], np.inf
        else:
            result = np.interp(wanted, logged, values)
        outside = (wanted < start) | (wanted > end)
        if outside.any() and key not in self._overrun:
            self._overrun.add(key)
            warn(
                f"heater.{key}: the log runs from {start + drive.time_offset:.6g} s to "
                f"{logged[-1] + drive.time_offset:.6g} s after the first frame; outside that "
                "the heat flux is NaN"
            )
        return np.where(outside, np.nan, result)


def _read_log(path: Path, key: str, log: Log) -> np.ndarray:
    """(2, n): seconds, and values in SI."""
    table = read_table(path, text_columns=True)
    if len(table.names) == 2 and not any(table.names) and not log.column:
        time, value = 0, 1
    else:
        time = table.column("time", "t", "elapsed", "elapsed_time", "timestamp")
        value = table.column(*([log.column] if log.column else _COLUMN_NAMES[key]))
    try:
        units = [
            table.units[time] or _assumed("s", table),
            table.units[value] or log.unit or _assumed(DRIVE_UNITS[key], table),
        ]
        factors = [conversion(units[0], "s"), conversion(units[1], DRIVE_UNITS[key])]
        if log.unit and not np.isclose(conversion(log.unit, DRIVE_UNITS[key]), factors[1]):
            raise ValueError(f'the header says "{units[1]}", but the rig says "{log.unit}"')
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    series = (table.values[:, [time, value]] * factors).T
    if np.isnan(series).any():
        raise InputError(f"{path}: the columns of time and {key} must hold plain numbers")
    check_times(series[0], name=str(path), places=[f"line {line}" for line in table.lines])
    return np.ascontiguousarray(series)


def _assumed(unit: str, table: Table) -> str:
    """The SI unit, for a column that states none, unless a note above it speaks of another."""
    for note in table.notes[:-1] if any(table.names) else table.notes:
        # A unit after a number, as in "sampled every 10 ms", is not that of a column.
        for number, word in re.findall(r"(\d\s*)?([^\W\d_]+(?:/[^\W_]+\^?\d?)?)", note):
            other = None if number else known_unit(word)
            if other in _MULTIPLES.get(unit, ()) and other not in table.units:
                raise ValueError(
                    f'"{note}" suggests a column in {other}; put each unit in its column\'s '
                    'heading, as in "time (ms), current (mA)"'
                )
    return unit
