"""What every simulated experiment offers: a rig, camera frames and the truth behind them."""

from abc import ABC, abstractmethod

import numpy as np

from rtproc.errors import InputError

MIN_SIDE, MAX_SIDE = 16, 2048
MIN_RATE, MAX_RATE = 1, 100_000


class Experiment(ABC):
    """An endless experiment. Frame i is taken at i / frame_rate, and depends only on i and seed.

    Frames may be asked for in any order, and each costs the same.
    """

    name: str
    rig: str
    """The TOML text of the rig that describes this experiment."""
    region: str
    """The name of the rig's region that the energies refer to."""
    default_frames: int
    """How many frames show the experiment once."""

    def __init__(self, shape: tuple[int, int], frame_rate: float, seed: int = 0) -> None:
        height, width = shape
        for key, side in (("height", height), ("width", width)):
            if not (MIN_SIDE <= side <= MAX_SIDE and side == int(side)):
                raise InputError(
                    f"the simulator's {key} must be a whole number of pixels from {MIN_SIDE} to "
                    f"{MAX_SIDE}, not {side}"
                )
        if not MIN_RATE <= frame_rate <= MAX_RATE:
            raise InputError(
                f"the simulator's frame_rate must be from {MIN_RATE} to {MAX_RATE} frames/s, "
                f"not {frame_rate}"
            )
        if seed < 0:
            raise InputError(f"the simulator's seed must not be negative, but is {seed}")
        self.shape = (int(height), int(width))
        self.frame_rate = float(frame_rate)
        self.seed = seed

    @abstractmethod
    def render(self, frame: int, out: np.ndarray) -> None:
        """Fill `out`, a C-contiguous uint16 array of this shape, with the camera's counts."""

    @abstractmethod
    def temperature(self, frame: int) -> np.ndarray:
        """The true wall temperature at the instant of a frame, in °C."""

    @abstractmethod
    def heat_flux(self, frame: int) -> np.ndarray:
        """The true heat flux into the fluid at the instant of a frame, in W/m²."""

    @abstractmethod
    def total_energy(self, start: int, stop: int) -> float:
        """∬q dA dt over the region and the frames `start` to `stop` − 1, in J.

        A frame stands for the time since the frame before it, so frame 0 adds nothing.
        """

    @abstractmethod
    def excess_energy(self, start: int, stop: int) -> float:
        """As `total_energy`, but of the flux above its level before the event, in J."""
