"""The rig's section on boiling."""

import math
from typing import Annotated

from pydantic import BeforeValidator

from rtproc.rig.fields import Section, positive
from rtproc.rig.units import to_si


def _angle(value: object) -> float:
    angle = to_si(value, "rad")
    if not 0 <= angle <= math.pi + 1e-9:
        raise ValueError(
            f'must be from "0 deg" to "180 deg", not {value!r}; a bare number is in radians'
        )
    return angle


Angle = Annotated[float, BeforeValidator(_angle)]


class Boiling(Section):
    region: str | None = None
    dry_below: Annotated[float, positive("W/m^2")] | None = None
    contact_angle: Angle | None = None
    inclination: Angle = 0.0
