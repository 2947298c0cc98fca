"""The rig's section on the fluid."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rtproc.rig.fields import KeyProblem, Section, Temperature, between, positive

Density = Annotated[float, positive("kg/m^3")]
SpecificHeat = Annotated[float, positive("J/kg/K")]
Conductivity = Annotated[float, positive("W/m/K")]


class Particles(Section):
    """What makes a nanofluid of the liquid."""

    mass_fraction: Annotated[float, between(0, 0.9)] | None = None
    volume_fraction: Annotated[float, between(0, 0.5)] | None = None
    density: Density
    specific_heat: SpecificHeat | None = None
    conductivity: Conductivity | None = None
    sphericity: Annotated[float, between(0.1, 1)] = 1.0

    @model_validator(mode="after")
    def _one_fraction(self) -> Self:
        if len(self.given("mass_fraction", "volume_fraction")) != 1:
            raise ValueError("give either mass_fraction or volume_fraction")
        return self


class Fluid(Section):
    """A property that is given replaces CoolProp's, and is that of the liquid without particles."""

    temperature: Temperature | None = None
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    pressure: Annotated[float, positive("Pa")] | None = None
    saturation_temperature: Temperature | None = None
    density: Density | None = None
    vapour_density: Density | None = None
    specific_heat: SpecificHeat | None = None
    conductivity: Conductivity | None = None
    viscosity: Annotated[float, positive("Pa*s")] | None = None
    latent_heat: Annotated[float, positive("J/kg")] | None = None
    surface_tension: Annotated[float, positive("N/m")] | None = None
    particles: Particles | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.density and self.vapour_density and self.vapour_density >= self.density:
            raise KeyProblem("vapour_density", "must be below the liquid's density")
        if self.pressure:
            self.need("name", "pressure only serves to look up a named fluid")
        return self
