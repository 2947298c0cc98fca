"""The rig's sections on a droplet and on a spray."""

from typing import Annotated, Self

from pydantic import model_validator

from rtproc.rig.fields import (
    RISING,
    KeyProblem,
    Length,
    Section,
    Temperature,
    between,
    positive,
    quantity,
)
from rtproc.rig.regions import Point

_Time = Annotated[float, quantity("s")]


class Impact(Section):
    """The centre, the onset and the end are found from the run unless they are given."""

    region: str | None = None
    centre: Point | None = None
    onset: _Time | None = None
    end: _Time | None = None
    baseline: Annotated[float, positive("s")] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.onset is not None and self.end is not None and self.end <= self.onset:
            raise KeyProblem("end", "must be after the onset")
        return self


class Droplet(Impact):
    diameter: Length | None = None
    velocity: Annotated[float, positive("m/s")] | None = None
    mass: Annotated[float, positive("kg")] | None = None
    air_temperature: Temperature | None = None


class Spray(Impact):
    steady: Annotated[tuple[_Time, _Time], RISING] | None = None
    steady_within: Annotated[float, between(0.001, 0.2)] = 0.02
