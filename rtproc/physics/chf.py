"""Critical heat flux in saturated pool boiling, as multiples of `flux_scale`."""

import math

from rtproc.physics.constants import GRAVITY

ZUBER = 0.131
LIENHARD_DHIR = 0.149
RIBBON_WIDTHS = (0.16, 0.95)
"""The widths, in capillary lengths and to two decimals, to which the ribbon fits were made."""


def flux_scale(
    latent_heat: float, surface_tension: float, density: float, vapour_density: float
) -> float:
    """W/m²"""
    buoyancy = surface_tension * GRAVITY * (density - vapour_density)
    return latent_heat * math.sqrt(vapour_density * math.sqrt(buoyancy))


def kandlikar(contact_angle: float, inclination: float = 0.0) -> float:
    """In radians. NaN for a wall that faces so far down that the model has no solution."""
    wetting = 1 + math.cos(contact_angle)
    forces = 2 / math.pi + math.pi / 4 * wetting * math.cos(inclination)
    return wetting / 16 * math.sqrt(forces) if forces > 0 else math.nan


def ribbon(width: float) -> tuple[float, float]:
    """Critical and burnout flux of a horizontal ribbon, `width` capillary lengths wide.

    NaN outside `RIBBON_WIDTHS`.
    """
    if not RIBBON_WIDTHS[0] <= round(width, 2) <= RIBBON_WIDTHS[1]:
        return math.nan, math.nan
    return 0.53 * ZUBER * width ** (-1 / 8), 0.6 * ZUBER * width ** (-1 / 3)
