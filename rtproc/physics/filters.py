"""Coefficients for the filters."""

import math
from typing import Literal

import numpy as np


def gaussian_taps(sigma: float) -> np.ndarray:
    """Half of a Gaussian cut off at ceil(2σ) pixels, centre first. The whole sums to 1."""
    if sigma < 0.01:
        return np.ones(1)
    taps = np.exp(-0.5 * (np.arange(math.ceil(2 * sigma) + 1) / sigma) ** 2)
    return taps / (2 * taps.sum() - taps[0])


def background_correction(
    background: np.ndarray, level: float, kind: Literal["subtract", "weighted"]
) -> np.ndarray:
    """A gain and an offset for each pixel: T − B + B̄, or T·B̄/B with all three in °C."""
    if kind == "subtract":
        return np.stack([np.ones_like(background), level - background])
    return np.stack([level / background, np.zeros_like(background)])


def fill_holes(image: np.ndarray) -> np.ndarray:
    """Replace NaN by the mean of its valid neighbours or, deeper in, by the nearest such value."""
    from scipy import ndimage

    valid = np.isfinite(image)
    window = np.ones((3, 3))
    total = ndimage.convolve(np.where(valid, image, 0.0), window, mode="constant")
    number = ndimage.convolve(valid.astype(float), window, mode="constant")
    filled = np.where(valid, image, total / np.maximum(number, 1))
    nearest = ndimage.distance_transform_edt(
        number == 0, return_distances=False, return_indices=True
    )
    return filled[tuple(nearest)]
