"""Paint, and the filters that correct each pixel on its own."""

import numpy as np
import pytest

import rtproc
from rtproc.rig.calibration_file import CalibrationFile
from tests import reference
from tests.kernels.scenes import (
    CAMERA,
    CELSIUS,
    PLANCK,
    STEEL,
    assert_close,
    counts_scene,
    process,
    steel_flux,
    uneven_times,
    warm_scene,
)

SHAPE, COUNT = (14, 23), 5
CURVE = [40.0, -170.0, 170.0]
"""40 °C at a ratio of 1."""
RNG = np.random.default_rng(0)
DARK, BRIGHT = RNG.uniform(90, 110, SHAPE), RNG.uniform(20000, 30000, SHAPE)
RATIO = RNG.uniform(0.5, 1, (COUNT, *SHAPE))
TIMES = np.arange(COUNT) * 10.0
LAMP = np.array([1, 1.04, 0.95, 1.02, 0.99])[:, None, None]
TSP = '[calibration]\nkind = "tsp"\nreference = "reference.npy"\ndark = "dark.npy"\n'
PATCH = '[[regions]]\nname = "patch"\nrectangle = {x = 0, y = 0, width = 3, height = 2}\n'


@pytest.fixture
def run(tmp_path, backend):
    np.save(tmp_path / "dark.npy", DARK)
    np.save(tmp_path / "reference.npy", DARK + BRIGHT + np.array([-5, 5])[:, None, None])
    rows = (f"{t},{2.5 * level}" for t, level in zip(TIMES, LAMP.ravel(), strict=True))
    (tmp_path / "lamp.csv").write_text("\n".join(["time (s),lamp (V)", *rows]))

    def run(text, frames, dtype="float32"):
        rig = rtproc.Rig.loads(text, folder=tmp_path)
        return process(rig, frames.astype(dtype), TIMES, backend, cuts=[2]).temperature

    return run


def save(path, kind, description, **arrays):
    with path.open("wb") as file:
        CalibrationFile(kind, description, arrays).save(file)


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_ratio_with_range_and_saturation(run, dtype):
    counts = (DARK + BRIGHT * RATIO).round()
    counts[1, 3, 3], counts[2, 4, 4] = 40000, 0
    expected = np.polyval(CURVE, (counts - DARK) / BRIGHT)
    expected[(expected < 45) | (expected > 90) | (counts == 40000)] = np.nan
    rig = (
        f'{TSP}coefficients = {CURVE}\nrange = ["45 degC", "90 degC"]\n[camera]\nsaturation = 40000'
    )
    assert_close(run(rig, counts, dtype), expected, 1e-3)


def test_arrhenius(run):
    celsius = warm_scene(COUNT, SHAPE)
    ratio = np.exp(-1800 * (1 / 313.15 - 1 / (celsius + 273.15)))
    rig = TSP + 'arrhenius = {activation = "1800 K", reference_temperature = "40 degC"}'
    assert_close(run(rig, DARK + BRIGHT * ratio), celsius, 1e-3)


@pytest.mark.parametrize("lamp", ['level = {log = "lamp.csv"}\nreference = 2.5', 'patch = "patch"'])
def test_lamp_and_bleaching(run, tmp_path, lamp):
    ratio, fading = RATIO.copy(), RNG.uniform(0.02, 0.03, SHAPE)
    ratio[:, :2, :3], fading[:2, :3] = 1, 0
    np.save(tmp_path / "after.npy", DARK + BRIGHT * (1 - fading))
    counts = DARK + BRIGHT * ratio * LAMP * (1 - fading * (TIMES[:, None, None] + 20) / 60)
    bleaching = '[bleaching]\nafter = "after.npy"\nduration = "1 min"\nstart = "20 s"\n'
    found = run(f"{TSP}coefficients = {CURVE}\n[lamp]\n{lamp}\n{bleaching}{PATCH}", counts)
    assert_close(found, np.polyval(CURVE, ratio), 1e-3)


def test_a_polynomial_for_each_pixel(run, tmp_path):
    coefficients = RNG.normal(0, 1, (3, 4, *SHAPE))
    coefficients[2, 2:] += np.array([-25, 70])[:, None, None]
    span, shift = BRIGHT / 4, np.full(SHAPE, 3.0)
    description = {"range": [50, 200], "lamp_range": [2.4, 2.7]}
    save(
        tmp_path / "c.npz",
        "paint_pixels",
        description,
        dark=DARK,
        span=span,
        shift=shift,
        coefficients=coefficients,
    )
    u, lamp = 4.4 * RATIO - 3.3, (2.5 * LAMP - 2.55) / 0.15
    expected = sum(coefficients[2 - j, 3 - i] * u**i * lamp**j for j in range(3) for i in range(4))
    expected[(np.abs(u) >= 1) | (np.abs(lamp) > 1) | (expected < 50)] = np.nan
    rig = '[calibration]\nkind = "file"\npath = "c.npz"\n'
    with pytest.warns(rtproc.RtprocWarning, match="lamp: in some frames"):
        found = run(rig + '[lamp]\nlevel = {log = "lamp.csv"}', DARK + span * (u + shift))
    assert_close(found, expected, 1e-3)
    assert 0.5 < np.isfinite(found).mean() < 0.8
    with pytest.raises(rtproc.InputError, match="lamp: missing"):
        run(rig, RATIO)


def test_uniformity_and_bad_pixels(run, tmp_path):
    gain, offset = RNG.uniform(0.9, 1.1, SHAPE), RNG.uniform(-50, 50, SHAPE)
    bad = np.zeros(SHAPE, bool)
    bad[0, 0] = bad[5, 5] = True
    save(tmp_path / "u.npz", "uniformity", {}, gain=gain, offset=offset, bad=bad)
    counts = counts_scene(COUNT, SHAPE)
    corrected = gain * counts + offset
    bad[5, 6] = True
    corrected[:, bad], counts[:, bad] = np.nan, 0
    corrected[1, 4, 4], counts[1, 4, 4] = np.nan, 65535
    for y, x in np.argwhere(bad):
        around = np.where(bad, np.nan, corrected)[:, max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
        corrected[:, y, x] = np.nanmean(around, axis=(1, 2))
    found = run(PLANCK + '[filters]\nuniformity = "u.npz"\nbad_pixels = [[6, 5]]', counts, "uint16")
    assert_close(found, reference.planck_temperature(corrected, **reference.PLANCK), 1e-3)


def test_the_alternating_pattern_is_removed(run):
    y, x = np.indices(SHAPE)
    scene = 50 + 0.3 * x + 10 * (y > 8) + TIMES[:, None, None] / 10
    pattern = 0.5 * (-1) ** x - 0.2 * (-1) ** y + 0.3 * (-1) ** (x + y)
    assert_close(run(CELSIUS + "[filters]\nalternating = true", scene + pattern), scene, 1e-3)


def test_smoothing_in_time_before_a_foil(backend):
    scene, times = warm_scene(20, (7, 40)).astype("f4"), uneven_times(20)
    scene[4, 3, 3] = np.nan
    expected = scene.astype(float)
    for i in range(1, 20):
        kept = np.exp(-(times[i] - times[i - 1]) / 0.03)
        blend = kept * expected[i - 1] + (1 - kept) * expected[i]
        expected[i] = np.where(np.isnan(expected[i - 1]), expected[i], blend)
    maps = process(
        CAMERA + CELSIUS + STEEL + '[filters]\nsmoothing_time = "30 ms"', scene, times, backend
    )
    assert_close(maps.temperature, expected, 1e-4)
    assert_close(maps.heat_flux, steel_flux(expected, times), 3)
    assert maps.invalid_pixels.sum() == 1


def test_a_replay_needs_none_of_the_calibration_files(backend, run, tmp_path):
    save(
        tmp_path / "c.npz",
        "tsp",
        {"calibration": {"coefficients": CURVE}},
        reference=DARK + BRIGHT,
        dark=DARK,
    )
    np.save(tmp_path / "frames.npy", DARK + BRIGHT * RATIO * LAMP)
    (tmp_path / "rig.toml").write_text(
        '[calibration]\nkind = "file"\npath = "c.npz"\n[lamp]\nlevel = '
        '{log = "lamp.csv"}\nreference = 2.5'
    )
    first = rtproc.replay(
        tmp_path / "frames.npy",
        tmp_path / "rig.toml",
        tmp_path / "a.zarr",
        times=TIMES,
        backend=backend,
    )
    for path in tmp_path.glob("*.[nct]*"):
        path.unlink()
    again = rtproc.open_run(rtproc.replay(first, None, tmp_path / "b.zarr", backend=backend))
    np.testing.assert_array_equal(again.temperature, rtproc.open_run(first).temperature)
    assert_close(again.temperature.values, np.polyval(CURVE, RATIO), 1e-3)


def test_a_reference_of_the_wrong_size_is_refused(run):
    with pytest.raises(rtproc.InputError, match=r"calibration\.\w+: the image is 23 wide.*20 wide"):
        run(f"{TSP}coefficients = {CURVE}", RATIO[:, :, :20])
