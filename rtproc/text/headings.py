"""The name and the unit in a column's heading."""

import re
import unicodedata

# Each unit as Pint spells it, and the other ways in which people write it.
_UNITS = {
    "s": "sec secs second seconds",
    "ms": "msec millisecond milliseconds millis",
    "us": "μs usec μsec microsecond microseconds micros",
    "ns": "nsec nanosecond nanoseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "degC": "°C C oC celsius deg_C",
    "degF": "°F F fahrenheit deg_F",
    "K": "kelvin",
    "A": "amp amps ampere amperes",
    "mA": "",
    "kA": "",
    "V": "volt volts",
    "mV": "",
    "W": "watt watts",
    "kW": "",
    "ohm": "Ω ohms",
    "m": "",
    "cm": "",
    "mm": "",
    "um": "μm",
    "Hz": "",
    "W/m^2": "",
    "kW/m^2": "",
    "W/cm^2": "",
    "W/m^2/K": "",
}
_BRACKETED = re.compile(r"(.*?)[(\[{](.*)[)\]}]")
_BEFORE_UNIT = re.compile(r"[\s_]+in[\s_]+|[\s_,/-]+|(?<=[a-z])(?=[A-Z])", re.ASCII)


def _key(unit: str) -> str:
    return re.sub(r"[\s_/^*·()-]", "", unicodedata.normalize("NFKC", unit)).casefold()


_BY_KEY = {_key(s): unit for unit, others in _UNITS.items() for s in (unit, *others.split())}


def known_unit(text: str) -> str | None:
    """The usual spelling of a common unit, whatever its case."""
    return _BY_KEY.get(_key(text))


def plain_name(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.lower()).strip("_:")


def split_heading(heading: str) -> tuple[str, str]:
    """Name and unit of `time (ms)`, `I [A]`, `t/s` or `current_A`. The unit is "" if absent."""
    if match := _BRACKETED.fullmatch(heading):
        unit = match[2].strip().removeprefix("in ")
        return plain_name(match[1]), known_unit(unit) or unit
    for gap in _BEFORE_UNIT.finditer(heading):
        name, suffix = plain_name(heading[: gap.start()]), known_unit(heading[gap.end() :])
        if name and suffix and (suffix != "min" or "time" in name):  # T_min is a minimum
            return name, suffix
    return plain_name(heading), ""


def units_row(cells: list[str]) -> list[str] | None:
    """The units in a row that holds nothing else."""
    units = []
    for cell in cells:
        if match := _BRACKETED.fullmatch(cell):
            unit = None if match[1] else split_heading(cell)[1]
        else:
            unit = "" if cell.lower() in ("", "-", "#", "counts", "dl") else known_unit(cell)
        if unit is None:
            return None
        units.append(unit)
    return units if any(units) else None
