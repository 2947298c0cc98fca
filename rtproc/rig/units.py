"""Quantities as people type them, turned into SI numbers and temperatures in °C."""

import math
import re
import threading
import unicodedata
from functools import cache, lru_cache
from typing import Any

from rtproc.physics.constants import ZERO_CELSIUS

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Names with small powers, and no other arithmetic: Pint would evaluate whatever it is given.
_FACTOR = r"(?:[^\W\d]|[°%])+(?:\^-?\d(?![\d^]))?"
_UNIT = re.compile(rf"(?:1?/)?(?:(?>{_FACTOR})|[ */()](?!\*))+")
_SYMBOLS = str.maketrans("·⋅−μ", "**-u")
# Pint knows none of these, except "amps", which it takes for attometres per second.
_SPELLINGS = {
    **dict.fromkeys(["hz", "fps", "frames/s", "/s"], "Hz"),
    **dict.fromkeys(["amp", "amps"], "A"),
    **dict.fromkeys(["volt", "volts"], "V"),
    **dict.fromkeys(["watt", "watts"], "W"),
}

TEMPERATURE_SCALES = {"degC": (1.0, 0.0), "K": (1.0, -ZERO_CELSIUS), "degF": (5 / 9, -160 / 9)}
"""°C = value·scale + offset"""
_SCALE_NAMES = {
    **dict.fromkeys(["degc", "°c", "ºc", "℃", "c", "celsius"], "degC"),
    **dict.fromkeys(["k", "kelvin"], "K"),
    **dict.fromkeys(["degf", "°f", "ºf", "℉", "f", "fahrenheit"], "degF"),
}

COMMON = {
    **{
        (prefix + unit, unit): factor
        for prefix, factor in (("u", 1e-6), ("µ", 1e-6), ("m", 1e-3), ("k", 1e3))
        for unit in ("m", "s", "Hz", "A", "V", "W", "K", "W/m^2", "J/kg")
    },
    ("%", ""): 0.01,
}
"""With these, most rigs are read without loading Pint, which takes over a second."""

_pint_lock = threading.Lock()


@cache
def _registry() -> Any:
    import pint

    registry: Any
    try:
        registry = pint.UnitRegistry(cache_folder=":auto:")
    except Exception:  # The cache is read-only, or another process is half-way through writing it.
        registry = pint.UnitRegistry()
    registry.define("@alias ohm = Ohm = ohms = Ohms")
    return registry


def _readings(unit: str) -> list[str]:
    """A unit as written, and as handbooks mean it: "W/mK" and "W/m K" are W/(m·K)."""
    plain = unicodedata.normalize("NFKC", unit.replace("º", "°")).translate(_SYMBOLS)
    plain = _SPELLINGS.get(plain.lower(), plain).replace("**", "^")
    plain = re.sub(r"/\s*(px|pixel)$", "", plain)
    plain = re.sub(
        r"(?<=[^\W\d])\^?(-?\d)(?=([^\W\d])?)", lambda m: f"^{m[1]}{' ' * bool(m[2])}", plain
    )
    above, _, below = plain.partition("/")
    below = re.sub(r"(?<=\w)(?=K\b|°)|[-.](?=[^\W\d]|°)", " ", below)
    return [plain, f"{above}/({below})"] if below else [plain]


def conversion(unit: str, target: str) -> float:
    """The factor from one unit to another."""
    if unit == target:
        return 1.0
    return COMMON.get((unit, target)) or by_pint(unit, target)


@lru_cache(256)
def by_pint(unit: str, target: str) -> float:
    fault = f'"{unit}" is not a known unit'
    with _pint_lock:
        registry = _registry()
        wanted = registry.parse_units(target)
        for reading in _readings(unit):
            if len(reading) > 60 or not _UNIT.fullmatch(reading):
                continue
            try:
                given = registry.parse_units(reading)
                fault = f'the unit "{unit}" cannot be converted to {target or "a plain number"}'
                # Pint counts angles as plain numbers, and so would take rpm for a frequency.
                if registry.get_root_units(given)[1] != registry.get_root_units(wanted)[1]:
                    continue
                zero, one = (registry.Quantity(x, given).to(wanted).magnitude for x in (0.0, 1.0))
            except Exception:  # Pint raises a dozen unrelated types.
                continue
            if zero == 0:  # No factor converts degrees Celsius or decibels.
                return float(one)
    raise ValueError(fault)


def _split(value: object) -> tuple[float, str]:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a number, not {value!r}")
    match = _QUANTITY.fullmatch(str(value).replace("−", "-"))
    if not match or not math.isfinite(float(match[1])):
        raise ValueError(f"{value!r} is not a finite number")
    if re.search(r"±|\+/?-", match[2]):
        raise ValueError(f'"{value}": give the value alone, and the rest under [uncertainty]')
    if re.match(r",\d", match[2]):
        raise ValueError(f'write "{value}" with a decimal point and no comma')
    return float(match[1]), match[2]


def to_si(value: object, unit: str) -> float:
    """A string with a unit, or a bare number that is already in `unit`."""
    number, given = _split(value)
    if not given and unit and isinstance(value, str):
        raise ValueError(f'"{value}" has no unit: write, for example, "{value} {unit}"')
    result = number * conversion(given, unit) if given else number
    if not math.isfinite(result):
        raise ValueError(f"{value!r} is too large")
    return result


def temperature_scale(unit: object) -> str:
    """The name in `TEMPERATURE_SCALES` for any usual spelling."""
    name = _SCALE_NAMES.get(str(unit).lower().replace(" ", ""))
    if name is None:
        raise ValueError(f'"{unit}" is not a unit of temperature: use "degC", "K" or "degF"')
    return name


def to_celsius(value: object) -> float:
    number, unit = _split(value)
    if not unit:
        raise ValueError(f'a temperature needs its unit: write "{value} degC" or "{value} K"')
    scale, offset = TEMPERATURE_SCALES[temperature_scale(unit)]
    celsius = number * scale + offset
    if celsius < -ZERO_CELSIUS:
        raise ValueError(f'"{value}" is below absolute zero')
    if celsius > 1e4:
        raise ValueError(f'"{value}" is hotter than any wall')
    return celsius
