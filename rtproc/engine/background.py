"""The background image, and the correction that follows from it."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from rtproc.backends import Backend
from rtproc.engine.calibration import kernel_dtype, make_curve
from rtproc.engine.plan import Plan, Statistic, Step
from rtproc.errors import InputError, warn
from rtproc.physics.filters import background_correction, fill_holes
from rtproc.rig.model import Settings
from rtproc.sources.base import Recording

_COLDEST_WEIGHTED = 5.0


def plain_plan(settings: Settings, shape: tuple[int, int], dtype: np.dtype) -> Plan:
    """Only the stages before the background correction."""
    return Plan(
        shape=shape,
        dtype=kernel_dtype(dtype),
        median=settings.filters.median or 1,
        curve=make_curve(settings, dtype),
        background=None,
        taps=np.ones(1, np.float32),
        foil=None,
    )


def mean_temperature(plan: Plan, backend: Backend, frames: Iterable[np.ndarray]) -> np.ndarray:
    """Each pixel's mean over the frames in which it is valid."""
    total, number = np.zeros(plan.shape), np.zeros(plan.shape)
    temperature = backend.host_array((1, *plan.shape), np.float32)
    steps = np.zeros((1, len(Step)), np.float32)
    statistics = np.empty((1, len(Statistic)), np.float32)
    with closing(backend.pipeline(plan)) as pipeline:
        for frame in frames:
            pipeline.submit(plan.convert(frame[None]), steps, temperature, None, statistics)
            pipeline.wait()
            valid = np.isfinite(temperature[0])
            total += np.where(valid, temperature[0], 0)
            number += valid
    return total / np.where(number, number, np.nan)


def recorded_background(
    path: Path, settings: Settings, shape: tuple[int, int], backend: Backend
) -> np.ndarray:
    from rtproc.sources.formats import open_recording

    with open_recording(path) as recording:
        plan = plain_plan(settings, recording.shape, recording.dtype)
        count = min(settings.filters.background_frames or recording.count, recording.count)
        check_shape(recording.shape, shape)
        return mean_temperature(plan, backend, _one_by_one(recording, count))


def check_shape(found: tuple[int, ...], shape: tuple[int, int]) -> None:
    if found != shape:
        raise InputError(
            f"the image is {found[1]} wide and {found[0]} high, "
            f"but the frames are {shape[1]} wide and {shape[0]} high"
        )


def _one_by_one(recording: Recording, count: int) -> Iterator[np.ndarray]:
    frame = np.empty((1, *recording.shape), recording.dtype)
    for index in range(count):
        recording.read(index, frame)
        yield frame[0]


def correction(settings: Settings, background: np.ndarray) -> np.ndarray:
    """The gain and offset of each pixel. A hole in the background must not spoil every frame."""
    filters = settings.filters
    assert filters.background is not None
    valid = np.isfinite(background)
    chosen = background[valid & settings.mask(filters.background_region, valid.shape)]
    if not chosen.size:
        raise InputError(
            "filters.background: the background has no valid pixel to take its level from"
        )
    if (
        filters.background == "weighted"
        and (coldest := background[valid].min()) < _COLDEST_WEIGHTED
    ):
        raise InputError(
            f'filters.background: "weighted" divides by the background in °C, which must be above '
            f'{_COLDEST_WEIGHTED:g} °C but goes down to {coldest:.1f} °C; use "subtract"'
        )
    if not valid.all():
        warn(
            f"filters.background: {(~valid).sum():,} pixels are invalid in the background; "
            "their correction is taken from the nearest valid pixels"
        )
        background = fill_holes(background)
    return background_correction(background, chosen.mean(), filters.background).astype(np.float32)
