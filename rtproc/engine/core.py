"""The one path from frames to maps, shared by `Processor`, replays and live runs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rtproc.backends import Backend, Pipeline
from rtproc.engine import background
from rtproc.engine.foil import flux_sign, plan_foil
from rtproc.engine.heater import Heating
from rtproc.engine.inputs import Inputs
from rtproc.engine.plan import Step
from rtproc.errors import InputError
from rtproc.physics.filters import gaussian_taps
from rtproc.rig import Rig
from rtproc.sources.base import NOTHING
from rtproc.timing import check_times


class Engine:
    """Drives a back end's pipeline for a resolved rig.

    Before the first `submit`, call `start` with the first `lead_in` frames. Each frame submitted
    yields its own temperature, and the heat flux of the frame `lag` places before it.
    """

    def __init__(self, rig: Rig, shape: tuple[int, int], dtype: np.dtype, backend: Backend) -> None:
        self.settings = settings = rig._settings
        self.backend = backend
        self.inputs = Inputs(rig._files)
        for region in settings.regions:
            region.mask(shape)

        filters, wall = settings.filters, settings.wall
        self._plain = background.plain_plan(settings, shape, dtype)
        self._plan = replace(
            self._plain,
            taps=gaussian_taps(filters.gaussian_sigma or 0).astype(np.float32),
            foil=plan_foil(settings, wall, shape) if wall else None,
        )
        self.heating = Heating(settings.heater if wall else None, self.inputs)
        self.lag = int(wall is not None and wall.time_scheme == "centred")
        self.lead_in = 0
        if filters.background_file is not None:
            image = self.inputs.get(
                "filters.background_file",
                filters.background_file,
                lambda path: background.recorded_background(path, settings, shape, backend),
            )
            background.check_shape(image.shape, shape)
            self._plan = replace(self._plan, background=background.correction(settings, image))
        elif filters.background:
            self.lead_in = filters.background_frames or 1
        # Made now even if `start` must make another, so that compiling keeps no camera waiting.
        self._pipeline: Pipeline = backend.pipeline(self._plan)
        self._first_time = self._last_time = self._last_step = np.nan

    @property
    def depth(self) -> int:
        return self._pipeline.depth

    def start(self, frames: np.ndarray) -> None:
        if self.lead_in:
            image = background.mean_temperature(self._plain, self.backend, frames[: self.lead_in])
            plan = replace(self._plan, background=background.correction(self.settings, image))
            self._pipeline.close()
            self._pipeline = self.backend.pipeline(plan)

    def submit(
        self,
        frames: np.ndarray,
        times: np.ndarray,
        temperature: np.ndarray | None,
        heat_flux: np.ndarray | None,
        statistics: np.ndarray,
        posted: Mapping[str, np.ndarray] = NOTHING,
    ) -> None:
        """As `Pipeline.submit`, for at least one frame."""
        check_times(times, after=self._last_time)
        if np.isnan(self._first_time):
            self._first_time = times[0]
        intervals = np.diff(times, prepend=self._last_time)
        if (intervals < 1e-12).any():
            raise InputError("times: frames are less than a picosecond apart; times are in seconds")
        before = np.concatenate([[self._last_step], intervals[:-1]])
        steps = np.empty((len(frames), len(Step)), np.float32)
        steps[:, Step.PER_SECOND] = 1 / intervals
        steps[:, Step.BLEND] = before / (before + intervals)
        steps[:, Step.HEATER :] = flux_sign(self.settings) * self.heating.at(
            times - self._first_time, posted
        )
        self._pipeline.submit(self._plan.convert(frames), steps, temperature, heat_flux, statistics)
        self._last_time, self._last_step = times[-1], intervals[-1]

    def wait(self) -> None:
        self._pipeline.wait()

    def close(self) -> None:
        self._pipeline.close()
