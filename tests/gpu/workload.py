"""A few reference checks that between them take every branch of every kernel.

The sanitizers and the planted faults all run these, so they are small. A new kernel or branch needs
a case here, and test_sanitizers.py fails until it has one.
"""

import numpy as np

from tests import reference
from tests.kernels import test_against_reference as against
from tests.kernels.scenes import (
    CAMERA,
    CELSIUS,
    STEEL,
    assert_close,
    process,
    steel_flux,
    uneven_times,
    warm_scene,
)


def full_batch():
    """Only a batch that fills its buffers puts an overrun outside them."""
    scene, times = warm_scene(17, (5, 7)).astype("f4") - 80, uneven_times(17)
    rig = CAMERA + CELSIUS + "[filters]\nmedian = 3\ngaussian_sigma = 1\n" + STEEL
    maps = process(rig, scene, times, "gpu")
    expected = reference.gaussian(reference.median(scene, 3).astype(float), 1)
    assert_close(maps.temperature, expected, against.KELVIN)
    assert_close(maps.heat_flux, steel_flux(expected, times), against.FLUX)


def several_tiles():
    against.check_chain("gpu", (35, 67), "uint16", 3, 1.0, centred=False)


def wide_median():
    against.check_chain("gpu", (9, 12), "float32", 5, 0.5, centred=True)


def background():
    against.test_background("gpu", "weighted", first=1)


def joule_heating_and_losses():
    against.test_tables_paint_losses_and_resistance("gpu", centred=False, sign=1)


def no_valid_pixel():
    heater = '[heater]\nvoltage = 0.5\narea = 0.005\nresistance = [["280 K", 1], ["380 K", 2]]'
    frames = np.full((2, 3, 3), np.inf, "f4")
    maps = process(CAMERA + CELSIUS + STEEL + heater, frames, uneven_times(2), "gpu")
    assert np.isnan(maps.heat_flux).all()
    assert maps.invalid_pixels.tolist() == [9, 9]


CASES = [
    full_batch,
    several_tiles,
    wide_median,
    background,
    joule_heating_and_losses,
    no_valid_pixel,
]
