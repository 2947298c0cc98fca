"""A file with one time for each frame."""

import re
from pathlib import Path

import numpy as np

from rtproc.errors import InputError
from rtproc.text.headings import known_unit, split_heading
from rtproc.text.table import Table, read_table

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
_NAMES = ("time", "times", "t", "timestamp", "timestamps", "time_stamp", "elapsed", "elapsed_time")
_COUNTERS = ("frame", "frames", "frame_id", "frame_number", "index")
_WORD = re.compile(r"(\d\s*)?([^\W\d_]+)")


def read_times(path: Path) -> np.ndarray:
    """float64 seconds from a column, a row, a table's time column or a 1-D .npy file.

    They are as the file gives them: not shifted to start at 0, nor checked for order.
    """
    if _is_npy(path):
        return _npy_times(path)
    table = read_table(path, text_columns=True)
    rows, columns = table.values.shape
    if rows == 1 and columns > 1 and not any(table.names):
        return table.values[0] / _PER_SECOND[_unit_of_row(table)]
    index = _time_column(table)
    if np.isnan(table.values[0, index]):
        raise InputError(
            f"{path}, line {table.lines[0]}: the times are not plain numbers; give seconds, "
            "not clock times or dates"
        )
    return table.values[:, index] / _PER_SECOND[_unit_of_column(table, index)]


def _time_column(table: Table) -> int:
    names, units = table.names, table.units
    if len(names) == 1 and names[0] not in _COUNTERS:
        plain = [note for note in table.notes if not note.startswith(("#", "%", "//"))]
        if names[0] not in _NAMES and plain[1:] and split_heading(plain[-2])[0] in _NAMES:
            raise InputError(f'{table.path}: "{plain[-1]}" under the header is not a number')
        return 0
    timed = [i for i, unit in enumerate(units) if unit in _PER_SECOND]
    named = [i for i, name in enumerate(names) if name in _NAMES]
    spelt_out = [i for i in named if names[i] != "t"]  # T may be a temperature
    for found in ([i for i in named if i in timed], spelt_out, named):
        if len(found) == 1:
            return found[0]
    if len(timed) == 1 and re.fullmatch(r"(frame|rel|relative|video)_?time", names[timed[0]]):
        return timed[0]
    found_names = f"columns {', '.join(names)}" if any(names) else f"{len(names)} unnamed columns"
    raise InputError(
        f'{table.path} has {found_names}; head exactly one column "time (s)" or "time (ms)"'
    )


def _unit_of_column(table: Table, index: int) -> str:
    unit = table.units[index] or next(iter(_units_mentioned(table.names[index])), "")
    if not unit:
        return _seconds_unless_noted(table)
    if unit not in _PER_SECOND:
        raise InputError(f'{table.path}: the times are in "{unit}"; use {", ".join(_PER_SECOND)}')
    return unit


def _unit_of_row(table: Table) -> str:
    name, unit = split_heading(table.notes[-1].strip("#% ,;")) if table.notes else ("", "")
    return unit if name in _NAMES and unit in _PER_SECOND else _seconds_unless_noted(table)


def _seconds_unless_noted(table: Table) -> str:
    # The header of a wider table gives the units of other columns.
    other_columns = len(table.names) > 1 and any(table.names)
    for note in table.notes[:-1] if other_columns else table.notes:
        if set(_units_mentioned(note)) & {"ms", "us", "ns"}:
            raise InputError(
                f'{table.path}: "{note}" suggests that the times are not in seconds; '
                'put their unit in the header, as in "time (ms)"'
            )
    return "s"


def _units_mentioned(text: str) -> list[str]:
    """Units of time that stand alone, unlike the one in "exposure 200 us"."""
    units = (known_unit(word) for number, word in _WORD.findall(text) if not number)
    return [unit for unit in units if unit in _PER_SECOND]


def _is_npy(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(6) == np.lib.format.MAGIC_PREFIX
    except OSError:
        return False  # reading it as text names the cause


def _npy_times(path: Path) -> np.ndarray:
    try:
        # Mapping checks the header against the file's size before anything is allocated.
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise InputError(f"{path} is not a readable .npy file: {error}") from error
    if stored.dtype.kind not in "iuf" or stored.size == 0 or stored.squeeze().ndim > 1:
        raise InputError(
            f"{path} holds {stored.dtype} of shape {stored.shape}; "
            "times must be a 1-D array of seconds"
        )
    times = np.array(stored, dtype=np.float64).ravel()
    if not np.isfinite(times).all():
        raise InputError(f"{path}: time {np.argmin(np.isfinite(times))} is not a finite number")
    return times
