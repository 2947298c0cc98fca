"""The bodies of requests and responses."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from rtproc.run.status import Progress


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class FileSource(Body):
    kind: Literal["file"]
    path: str = Field(max_length=1000, description="A recording or a run, inside the data folder.")


class SimulatorSource(Body):
    kind: Literal["simulator"]
    width: int = Field(320, ge=16, le=2048)
    height: int = Field(256, ge=16, le=2048)
    frame_rate: float = Field(1000, ge=1, le=100_000)
    frames: int | None = Field(5000, ge=1, le=10**9, description="Null runs until it is stopped.")


class StartRun(Body):
    rig: str | None = Field(
        None, description="The text of a rig file, with paths from the data folder."
    )
    source: Annotated[FileSource | SimulatorSource, Field(discriminator="kind")]


class Status(Progress):
    id: str
    store: str = Field(description="The run's path inside the data folder.")


class Problem(BaseModel):
    detail: str
