"""The chain from counts to heat flux, slowly and plainly in float64, sharing no product code."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

KELVIN = 273.15
SIGMA = 5.670374419e-8
PLANCK = {"r": 1.997e7, "b": 3078.4, "f": 1.0, "offset": 993.4}


def planck_counts(celsius, r, b, f, offset):
    return r / (np.exp(b / (celsius + KELVIN)) - f) + offset


def planck_temperature(counts, r, b, f, offset):
    signal = np.where(counts > offset, counts - offset, np.nan)
    return b / np.log(r / signal + f) - KELVIN


def windows(frames, size):
    reach = size // 2
    padded = np.pad(frames, [(0, 0), (reach, reach), (reach, reach)], mode="edge")
    return sliding_window_view(padded, (size, size), axis=(1, 2))


def median(frames, size):
    return np.median(windows(frames.astype(float), size), axis=(3, 4))


def gaussian(frames, sigma):
    offsets = np.arange(-math.ceil(2 * sigma), math.ceil(2 * sigma) + 1)
    weights = np.exp(-(offsets[:, None] ** 2 + offsets**2) / (2 * sigma**2))
    return np.einsum("nyxij,ij->nyx", windows(frames, len(offsets)), weights / weights.sum())


def rate_of_change(temperature, times, centred):
    rate = np.full_like(temperature, np.nan)
    if not centred:
        rate[1:] = np.diff(temperature, axis=0) / np.diff(times)[:, None, None]
        return rate
    for i in range(1, len(times) - 1):
        # The slope at the middle one of three frames, of the parabola through them.
        weights = np.linalg.inv(np.vander(times[i - 1 : i + 2] - times[i]))[1]
        rate[i] = (weights[:, None, None] * (temperature[i - 1 : i + 2] - temperature[i])).sum(0)
    return rate


def foil_flux(
    temperature, times, pixel, conductance, capacity, heater=0.0, loss=None, centred=False
):
    """`conductance` (k·δ), `capacity` (ρ·c·δ) and `loss` are functions of temperature."""
    t = np.pad(temperature, [(0, 0), (1, 1), (1, 1)], constant_values=np.nan)
    k = conductance(t)
    flux = np.zeros_like(temperature) + np.reshape(heater, (-1, 1, 1))
    for axis, pitch in zip((1, 2), pixel, strict=True):
        for shift in (-1, 1):
            face = (k + np.roll(k, shift, axis)) / 2
            flux += (face * (np.roll(t, shift, axis) - t))[:, 1:-1, 1:-1] / pitch**2
    flux -= capacity(temperature) * rate_of_change(temperature, times, centred)
    return flux - loss(temperature) if loss else flux
