"""The rig's sections on the light that excites paint, and on the paint's fading."""

from typing import Annotated, Self

from pydantic import model_validator

from rtproc.rig.fields import Section, between, positive
from rtproc.rig.wall import Log


class Lamp(Section):
    level: Log | None = None
    patch: str | None = None
    reference: Annotated[float, positive("")] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if len(self.given("level", "patch")) != 1:
            raise ValueError('give either level = { log = "FILE" } or patch = "REGION"')
        return self


class Bleaching(Section):
    before: str | None = None
    after: str
    duration: Annotated[float, positive("s")]
    start: Annotated[float, between(0, 1e9, "s")] = 0.0
