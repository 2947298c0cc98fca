"""Rigs and frames for the kernel tests, which run on every back end."""

import numpy as np

import rtproc
from tests import reference

PIXEL = (2e-4, 3e-4)
CAMERA = f"[camera]\npixel_size = {list(PIXEL)}\n"
CELSIUS = '[calibration]\nkind = "temperature"\nunit = "degC"\n'
PLANCK = '[calibration]\nkind = "planck"\n' + "".join(
    f"{k} = {v}\n" for k, v in reference.PLANCK.items()
)
STEEL = '[wall]\nkind = "foil"\nthickness = "20 um"\nmaterial = "aisi304"\n'
CENTRED = 'time_scheme = "centred"\n'


def steel_flux(temperature, times, **options):
    return reference.foil_flux(
        temperature,
        times,
        PIXEL,
        conductance=lambda t: 20e-6 * (14.425 + 0.0171 * t),
        capacity=lambda t: 7880 * 477 * 20e-6,
        **options,
    )


def uneven_times(count, seed=0, step=0.01):
    return 100 + np.cumsum(np.random.default_rng(seed).uniform(0.5, 1.5, count)) * step


def warm_scene(count, shape, seed=0):
    """°C: smooth, drifting, and different in every pixel."""
    n, y, x = np.ogrid[:count, : shape[0], : shape[1]]
    noise = np.random.default_rng(seed).normal(0, 0.3, (count, *shape))
    return 80 + 15 * np.sin(0.21 * x + 0.3 * n) * np.cos(0.17 * y) + noise


def counts_scene(count, shape, seed=0):
    counts = reference.planck_counts(warm_scene(count, shape, seed), **reference.PLANCK)
    return counts.round().astype(np.uint16)


def process(rig, frames, times, backend, cuts=(), **options):
    """All the maps, from calls that split the frames at `cuts`."""
    rig = rtproc.Rig.loads(rig) if isinstance(rig, str) else rig
    with rtproc.Processor(rig, frames.shape[1:], frames.dtype, backend, **options) as processor:
        assert processor.backend == backend
        batches = zip(np.split(frames, cuts), np.split(times, cuts), strict=True)
        parts = [*(processor.process(*batch) for batch in batches), processor.finish()]
    joined = {
        name: None
        if getattr(parts[0], name) is None
        else np.concatenate([getattr(p, name) for p in parts])
        for name in ("times", "temperature", "heat_flux", "invalid_pixels")
    }
    np.testing.assert_array_equal(joined["times"], times)
    return rtproc.Maps(**joined)


def assert_close(found, expected, tolerance):
    """Within an absolute tolerance, and NaN in exactly the same places."""
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=True)
