"""TOML, with a hint for each of the usual slips."""

import re
import tomllib
from typing import Any

from rtproc.errors import InputError


def parse_toml(text: str) -> dict[str, Any]:
    text = text.removeprefix("\ufeff")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()
        raise InputError(f"not valid TOML: {error}\n    {line[:200]}{_toml_hint(line)}") from None


def _toml_hint(line: str) -> str:
    if "\\" in line:
        return "\nA backslash starts an escape here. Put a Windows path in 'single quotes'."
    if re.search("[“”‘’]", line):
        return '\nUse straight quotes (").'
    if re.search(r"=\s*[-+\d.]+,\d", line):
        return "\nUse a decimal point, not a comma."
    if re.search(r"=\s*([-+\d.e]+\s*)?[^\W\d]", line):
        return '\nA word, or a number with a unit, goes in quotes: "20 um".'
    return ""
