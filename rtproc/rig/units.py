"""Quantities as people type them, turned into SI numbers and temperatures in °C."""

import math
import re
import threading
from functools import cache
from typing import Any

from rtproc.physics.constants import ZERO_CELSIUS

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Names with small powers, and no other arithmetic: Pint would evaluate whatever it is given.
_FACTOR = r"(?:[^\W\d]|[°%])+(?:\^-?\d(?![\d^]))?"
_UNIT = re.compile(rf"(?:1?/)?(?:(?>{_FACTOR})|[ */()](?!\*))+")
_SUPERSCRIPTS = str.maketrans("⁻¹²³⁴·⋅−µμ", "-1234**-uu")

TEMPERATURE_SCALES = {"degC": (1.0, 0.0), "K": (1.0, -ZERO_CELSIUS), "degF": (5 / 9, -160 / 9)}
"""°C = value·scale + offset"""
_SCALE_NAMES = {
    **dict.fromkeys(["degc", "°c", "ºc", "℃", "c", "celsius"], "degC"),
    **dict.fromkeys(["k", "kelvin"], "K"),
    **dict.fromkeys(["degf", "°f", "ºf", "℉", "f", "fahrenheit"], "degF"),
}

_pint_lock = threading.Lock()


@cache
def _registry() -> Any:
    import pint

    registry: Any
    try:
        registry = pint.UnitRegistry(cache_folder=":auto:")
    except Exception:  # The cache is read-only, or another process is half-way through writing it.
        registry = pint.UnitRegistry()
    registry.define("fps = hertz")
    registry.define("@alias ohm = Ohm = ohms = Ohms")
    return registry


def conversion(unit: str, target: str) -> float:
    """The factor from one unit to another."""
    if unit == target:
        return 1.0
    plain = unit.translate(_SUPERSCRIPTS).replace("**", "^").replace("frames/s", "Hz")
    plain = re.sub(
        r"(?<=[^\W\d])\^?(-?\d)(?=([^\W\d])?)", lambda m: f"^{m[1]}{' ' * bool(m[2])}", plain
    )
    with _pint_lock:
        try:
            if len(plain) > 60 or not _UNIT.fullmatch(plain):
                raise ValueError(plain)
            given = _registry().parse_units(plain)
        except Exception:  # Pint's parser raises a dozen unrelated types.
            raise ValueError(f'"{unit}" is not a known unit') from None
        wanted = _registry().parse_units(target)
        # Pint counts angles as plain numbers, and so would take rpm for a frequency.
        if _registry().get_root_units(given)[1] != _registry().get_root_units(wanted)[1]:
            raise ValueError(
                f'the unit "{unit}" cannot be converted to {target or "a plain number"}'
            )
        return float(_registry().Quantity(1.0, given).to(wanted).magnitude)


def _split(value: object) -> tuple[float, str]:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a number, not {value!r}")
    match = _QUANTITY.fullmatch(str(value).replace("−", "-"))
    if not match or not math.isfinite(float(match[1])):
        raise ValueError(f"{value!r} is not a finite number")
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
