"""Liquids, and liquids that carry particles."""

import math

from rtproc.physics.constants import GRAVITY


def capillary_length(surface_tension: float, density: float, vapour_density: float) -> float:
    return math.sqrt(surface_tension / (GRAVITY * (density - vapour_density)))


def volume_fraction(mass_fraction: float, particle_density: float, liquid_density: float) -> float:
    volume = mass_fraction / particle_density
    return volume / (volume + (1 - mass_fraction) / liquid_density)


def mixed(liquid: float, particles: float, fraction: float) -> float:
    """A quantity per volume, such as density or heat capacity, at a volume fraction."""
    return (1 - fraction) * liquid + fraction * particles


def hamilton_crosser(
    liquid: float, particles: float, fraction: float, sphericity: float = 1.0
) -> float:
    """The conductivity of a suspension at a volume fraction. For spheres it is Maxwell's."""
    shape = 3 / sphericity - 1
    base, gain = particles + shape * liquid, fraction * (particles - liquid)
    return liquid * (base + shape * gain) / (base - gain)
