"""What the kernels are told: tables and coefficients, with no trace of rigs, units or cameras.

Tables are float32. Two forms of function recur (see `rtproc.physics.tables`): an *octave table*,
and *ramps*. Temperatures are in °C.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Step(IntEnum):
    """The columns of `steps`, which has one float32 row for each frame."""

    PER_SECOND = 0
    """1/Δt since the frame before; NaN for the first."""
    BLEND = 1
    """For a centred rate, the weight of this step against the step before."""
    HEATER = 2
    """Heating in W/m² that is known beforehand."""
    TIMES_OHM = 3
    """I²/A: further heating, to be multiplied by the foil's resistance."""
    PER_OHM = 4
    """V²/A: further heating, to be divided by it."""


class Statistic(IntEnum):
    """The columns of `statistics`. Extremes pass over NaN; with no number they are infinite."""

    INVALID = 0
    SATURATED = 1
    TEMPERATURE_MIN = 2
    TEMPERATURE_MAX = 3
    FLUX_MIN = 4
    FLUX_MAX = 5


@dataclass(frozen=True)
class Curve:
    """Counts to temperature.

    For uint16 frames `table` has an entry for every count. For float32 frames it is an octave
    table of `counts - origin`, or None for the line `counts * scale + offset`; counts outside
    `low` to `high` give NaN.
    """

    table: np.ndarray | None
    saturation: float
    """Counts at or above this are tallied as saturated."""
    origin: float = 0.0
    low: float = 0.0
    high: float = 0.0
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class FoilPlan:
    """flux = heating + Σ weight·(K + K')·(T' − T) − capacity(T)·dT/dt − loss(T).

    The sum is over the four neighbours T', and K is conductance(T).
    """

    centred: bool
    """If so, each frame yields the flux of the frame before it."""
    weight_x: float
    weight_y: float
    conductance: np.ndarray
    """Ramps."""
    capacity: np.ndarray
    """Ramps."""
    loss: np.ndarray | None
    """An octave table of T + 273.15."""
    resistance: np.ndarray | None
    """Ramps of the mean temperature, where the heating follows it."""
    mean_over: np.ndarray
    """Which pixels count towards that mean."""


@dataclass(frozen=True)
class Plan:
    """The stages, in order. The spatial filters repeat the edge pixel."""

    shape: tuple[int, int]
    dtype: np.dtype
    """uint16 or float32."""
    median: int
    """The window's side: 1, 3 or 5."""
    curve: Curve
    background: np.ndarray | None
    """(2, y, x): a gain and then an offset, applied to the temperature."""
    taps: np.ndarray
    """Half of a symmetric filter, centre first, applied along x and then y."""
    foil: FoilPlan | None

    def convert(self, frames: np.ndarray) -> np.ndarray:
        """Frames as the kernels take them, copied only if need be."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.require(frames, self.dtype, ["C", "A", "E"])
