"""A block of numbers with no names for its columns, such as a frame."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtproc.errors import InputError
from rtproc.text.decoding import read_text
from rtproc.text.table import parse_table

_NO_VALUE = ("nan", "-nan", "n/a", "#n/a", "#nv")
_NOT_CLEAN = re.compile(r"[^-+0-9.,;\t\n eENa]")
_SETTING = re.compile(r"[#%/\s\"]*([^\W\d][^,;\t=:]*)[=:](.*)")
_SECTION = re.compile(r"\[[^\d,;\t]*\]|")
_IRBIS_MARKS = {"0x2e": ".", "0x2c": ","}


class Grid(NamedTuple):
    values: np.ndarray
    """float64, of shape (rows, columns)."""
    settings: dict[str, str]
    """From `key = value` lines above the numbers, with keys as lower-case letters only."""


def read_grid(path: Path) -> Grid:
    """As `read_table`, with NaN cells, and far quicker where the numbers are plainly written."""
    text = read_text(path)
    lines = text.rstrip().split("\n")
    start = next((i for i, line in enumerate(lines) if re.match(r"\s*([-+.]?\d|NaN|nan)", line)), 0)
    above = lines[:start]
    mark = _IRBIS_MARKS.get(_settings(above).get("commavalue", "").lower())
    if all(_is_plain_note(line) for line in above):
        values = _clean_block("\n".join(lines[start:]), mark)
        if values is not None:
            return Grid(values, _settings(above))
    table = parse_table(path, text, markers=_NO_VALUE, customary=mark)
    stems = {re.sub(r"\d+", "#", name) for name in table.names}
    if stems != {""} and (len(stems) > 1 or "#" not in stems.pop()):
        raise InputError(
            f"{path} is a table with the columns {', '.join(table.names[:4])}, and not a frame; "
            "a frame has one number for each pixel, with no header row or index column"
        )
    return Grid(table.values, _settings(table.notes))


def _is_plain_note(line: str) -> bool:
    """Whether a line is surely no header, and says nothing of the separator."""
    is_setting = line[:1].isalpha() and line[:4].lower() != "sep=" and _SETTING.match(line)
    return bool(is_setting or _SECTION.fullmatch(line))


def _settings(lines: list[str]) -> dict[str, str]:
    found = filter(None, map(_SETTING.match, lines))
    return {re.sub("[^a-z]", "", m[1].lower()): m[2].strip(' \t,;"') for m in found}


def _clean_block(block: str, stated_mark: str | None) -> np.ndarray | None:
    """None for anything faulty or in doubt, which is left to the thorough reader."""
    block = block.replace("nan", "NaN")
    if _NOT_CLEAN.search(block) or not re.search(r"\d", block):
        return None
    separator = next((s for s in ";\t," if s in block), None)
    if separator == "," and re.search(r"\d +[-+\d]", block):
        return None
    marks = [mark for mark in ".," if mark != separator and mark in block]
    customary = stated_mark or ("," if separator == ";" else ".")
    if len(marks) > 1:
        return None
    if marks and marks != [customary]:
        mark = f"[{marks[0]}]"
        if not re.search(rf"(?<!\d)0{mark}\d|{mark}(\d\d?(?!\d)|\d{{4}})", block):
            return None  # It may separate thousands.
    if marks == [","]:
        block = block.replace(",", ".")
    rows = [row.rstrip(" " + (separator or "")) for row in block.split("\n")]
    try:
        values = np.loadtxt(rows, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape[1] > 2 and not np.isinf(values).any() else None
