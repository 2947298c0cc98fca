"""Reasons to doubt a run's numbers, gathered from the statistics of its frames."""

import numpy as np

from rtproc.physics import foil
from rtproc.physics.layers import LONGEST_RUN, SHORTEST_STEP
from rtproc.rig.layers import Layers
from rtproc.rig.model import Settings
from rtproc.rig.wall import Foil

_BIOT_LIMIT = 0.1
# With no fluid temperature in the rig, h is estimated against a room. The floor on the difference
# keeps noise over a wall near the fluid's temperature from passing for an enormous h.
_ROOM, _LEAST_DIFFERENCE = 20.0, 10.0


class Quality:
    def __init__(self, settings: Settings, shape: tuple[int, int]) -> None:
        wall = self._wall = settings.wall
        self._sheets = wall.sheets() if isinstance(wall, Foil) else []
        fluid = settings.fluid.temperature if settings.fluid else None
        self._fluid = _ROOM if fluid is None else fluid
        self._pixels = shape[0] * shape[1]
        self._frames = self._spoilt_frames = self._invalid = self._saturated = 0
        self.hottest, self._greatest_h = -np.inf, 0.0
        self.most_saturated, self._first_time = 0, np.inf
        self._shortest_step, self._last_time = np.inf, np.nan

    def observe(self, times: np.ndarray, statistics: np.ndarray, masked: int) -> None:
        """`masked` pixels of each frame are NaN by design."""
        invalid, saturated, coldest, hottest, least, greatest = statistics.astype(np.float64).T
        invalid -= masked
        self._frames += len(times)
        self._spoilt_frames += int(np.count_nonzero(invalid))
        self._invalid += int(invalid.sum())
        self._saturated += int(saturated.sum())
        self.hottest = hottest.max(initial=self.hottest)
        self.most_saturated = int(saturated.max(initial=self.most_saturated))
        steps = np.diff(times, prepend=self._last_time)
        self._shortest_step = np.fmin.reduce(steps, initial=self._shortest_step)
        self._first_time, self._last_time = min(self._first_time, times[0]), times[-1]
        known = np.isfinite(greatest) & np.isfinite(hottest)
        nearest = np.clip(self._fluid, coldest[known], hottest[known])
        difference = np.maximum(np.abs(nearest - self._fluid), _LEAST_DIFFERENCE)
        h = np.maximum(-least, greatest)[known] / difference
        self._greatest_h = h.max(initial=self._greatest_h)

    def invalid_pixels(self) -> str | None:
        if not self._invalid:
            return None
        share = 100 * self._invalid / (self._frames * self._pixels)
        return (
            f"{share:.3g} % of the temperatures are NaN, in {self._spoilt_frames:,} of "
            f"{self._frames:,} frames: their pixels are invalid or out of the calibrated range "
            f"({self._saturated:,} saturated), or are filtered together with one that is"
        )

    def model_faults(self) -> dict[str, str]:
        """Where the wall's model does not hold, by the kind of fault."""
        faults: dict[str, str] = {}
        if self._wall is None or not np.isfinite(self.hottest):
            return faults
        if isinstance(self._wall, Layers):
            return self._layer_faults(self._wall)
        crossing = foil.diffusion_time(self._sheets, self.hottest)
        if self._shortest_step < crossing:
            faults["diffusion"] = (
                f"the frame interval ({self._shortest_step:.3g} s) is shorter than the foil's "
                f"diffusion time ({crossing:.3g} s): the thin-foil model misses changes that fast"
            )
        biot = self._greatest_h * foil.resistance(self._sheets, self.hottest)
        if biot > _BIOT_LIMIT:
            faults["biot"] = (
                f"the foil's Biot number reaches about {biot:.2g}, with the fluid at "
                f"{self._fluid:g} °C (fluid.temperature): the thin-foil model needs under "
                f"{_BIOT_LIMIT}"
            )
        return faults

    def _layer_faults(self, wall: Layers) -> dict[str, str]:
        faults, step = {}, self._shortest_step
        cover = [
            layer for layer in wall.stack()[: wall.sensor_below] if isinstance(layer, foil.Sheet)
        ]
        if step < (crossing := foil.diffusion_time(cover, self.hottest)):
            faults["diffusion"] = (
                f"the frame interval ({step:.3g} s) is shorter than the diffusion time of the "
                f"layers above the measured plane ({crossing:.3g} s), which are taken to be steady"
            )
        if wall.back == "semi_infinite" and self._last_time - self._first_time > LONGEST_RUN:
            faults["depth"] = f"a semi-infinite layer loses accuracy after {LONGEST_RUN:g} s"
        if step < SHORTEST_STEP:
            faults["step"] = f"the layered wall loses accuracy in steps under {SHORTEST_STEP:g} s"
        return faults
