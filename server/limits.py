"""How much the service takes on."""

from pydantic import BaseModel, ConfigDict, Field


class Limits(BaseModel):
    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)

    body_bytes: int = Field(default=1 << 18, description="In the body of a request.")
    frame_pixels: int = Field(default=1 << 24, description="In a frame of any source.")
    runs: int = Field(default=4, description="Under way at once.")
    viewers: int = Field(default=16, description="WebSockets open at once.")
    live_pixels: int = Field(default=640 * 512, description="In a map sent to a viewer.")
    recordings: int = Field(default=1000, description="In the list of recordings.")
    regions: int = Field(default=64, description="In a rig, or in a request for series.")
    series_pixels: int = Field(default=1 << 28, description="Read and summed for one series.")
    busy_series_pixels: int = Field(default=1 << 26, description="The same, beside a run.")
