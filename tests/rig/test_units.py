import pytest

from rtproc.rig import units
from rtproc.rig.units import to_celsius, to_si

SPELLINGS = [
    (20e-6, "m", [20e-6, "20 um", "20um", "20 µm", "20 μm", "0.02 mm", ".02\u00a0mm", "2E-5 m"]),
    (20e-6, "m", ["20 microns", " +20 um ", "20 um/px", "0.02 mm/pixel"]),
    (40, "Hz", [40, "40 Hz", "40 hz", "40 FPS", "40 frames/s", "40 1/s", "40 /s", "0.04 kHz"]),
    (2100, "W/m^2", ["2100 W/m2", "2.1 kW/m²", "0.21 W/cm**2", "2100 W m-2", "2100 W·m⁻²"]),
    (15, "W/m/K", ["15 W/mK", "15 W/m K", "15 W/m-K", "15 W/m.K", "15 W/(m·K)", "15 W/m·K"]),
    (15, "W/m/K", ["15 W/(mK)", "15 W/m/°C", "15 W/m°C", "15 W m-1 K-1", "0.15 W/cmK"]),
    (477, "J/kg/K", ["477 J/kgK", "0.477 kJ/kg K", "0.477 J/g/degC"]),
    (8, "W/m^2/K", ["8 W/m2K", "8 W/m²K", "8 W/(m^2 K)", "8 W/m2/K", "8 W/m²°C"]),
    (7880, "kg/m^3", ["7.88 g/cm³", "7.88 g/cc", "7880 kg/m3"]),
    (0.05, "ohm", ["50 mOhm", "50 m\u03a9", "50 m\u2126", "0.05 ohms"]),
    (15, "A", ["15 A", "15 amps", "15 Amps", "15000 mA"]),
    (0.95, "", [0.95, "0.95", "95 %", "95%"]),
    (-0.5, "s", ["-500 ms", "−0.5 sec"]),
]


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [(typed, unit, value) for value, unit, forms in SPELLINGS for typed in forms],
)
def test_quantities_as_people_type_them(typed, unit, value):
    assert to_si(typed, unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("typed", "unit", "cause"),
    [
        ("20 ms", "m", "cannot be converted to m"),
        ("2400 rpm", "Hz", "cannot be converted"),
        ("15 W/m2K", "W/m/K", "cannot be converted"),
        ("3000 degC", "K", "cannot be converted"),
        ("30 dBm", "W", "cannot be converted"),
        ("20 mtrs", "m", "not a known unit"),
        ("1 m^9^9^9", "m", "not a known unit"),
        ("2 100 W", "W", "not a known unit"),
        ("20", "m", "has no unit"),
        ("0,02 mm", "m", "decimal point"),
        ("1e999 m", "m", "finite"),
        ("1e308 km", "m", "too large"),
        (float("nan"), "m", "finite"),
        (True, "", "expected a number"),
    ],
)
def test_quantities_that_are_refused(typed, unit, cause):
    with pytest.raises(ValueError, match=cause):
        to_si(typed, unit)


@pytest.mark.parametrize(
    "typed", ["25 degC", "25°C", "25 ºC", "25 ℃", "25 C", "25 deg C", "298.15 K", "77 °F"]
)
def test_temperatures_as_people_type_them(typed):
    assert to_celsius(typed) == pytest.approx(25, abs=1e-12)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [(298, "needs its unit"), ("25", "needs its unit"), ("-1 K", "absolute zero"), ("2 m", "degC")],
)
def test_temperatures_that_are_refused(typed, cause):
    with pytest.raises(ValueError, match=cause):
        to_celsius(typed)


def test_the_short_cuts_are_what_pint_gives():
    assert {pair: units.by_pint(*pair) for pair in units.COMMON} == units.COMMON
