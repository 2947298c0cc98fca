"""The materials that a rig may name, in SI: kg/m³, J/(kg·K) and W/(m·K).

A property is written as in a rig file: a number, a table of temperatures and values, or a line,
value + slope·(T − at).
"""

from typing import Any

MATERIALS: dict[str, dict[str, Any]] = {
    # The heated foil of the MSc theses of P. Pontes (2016) and M. Sanches (2021), Instituto
    # Superior Técnico.
    "aisi304": {
        "density": 7880.0,
        "specific_heat": 477.0,
        "conductivity": {"value": 14.425, "slope": 0.0171, "at": "0 degC"},
    },
    # The layered wall of the PhD thesis of H. Al Hashimi (2017), University of Maryland. Polymers
    # vary with their grade, and the adhesive's specific heat was fitted to a heating step.
    "acrylic": {"density": 1180.0, "specific_heat": 1470.0, "conductivity": 0.19},
    "acrylic_adhesive": {"density": 1180.0, "specific_heat": 1800.0, "conductivity": 0.21},
    "carbon_polyimide": {"density": 2250.0, "specific_heat": 710.0, "conductivity": 3.0},
    "epoxy": {"density": 1420.0, "specific_heat": 1090.0, "conductivity": 0.12},
    # Pure metals at 300 K: Mechanical Engineers' Handbook, volume 4, "Heat-Transfer Fundamentals",
    # table 1. By 600 K the specific heat is 8 % higher for copper and 13 % for titanium.
    "copper": {"density": 8933.0, "specific_heat": 385.0, "conductivity": 401.0},
    "titanium": {"density": 4500.0, "specific_heat": 522.0, "conductivity": 21.9},
    # 55 % Cu and 45 % Ni at 300 K: Incropera et al., appendix "Thermophysical Properties of
    # Matter" (2011), table A.1.
    "constantan": {"density": 8920.0, "specific_heat": 384.0, "conductivity": 23.0},
}
