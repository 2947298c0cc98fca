"""A mid-wave infrared camera: from wall temperature to noisy 14-bit counts."""

import numpy as np
from numba import njit

ZERO_CELSIUS = 273.15
PLANCK_R, PLANCK_B, PLANCK_F, PLANCK_OFFSET = 1.997e7, 3078.4, 1.0, 993.4
EMISSIVITY = 0.95
REFLECTED_TEMPERATURE = 24.0  # °C
FULL_SCALE = 2**14 - 1
NOISE = 2.8  # counts rms, which is 25 mK on a wall at 100 °C
NOISE_OFFSETS = 2**18  # frames before the noise repeats
BAD_PIXELS = 8
BAD_PIXEL_SPACING = 5  # no median window holds two

RIG_SECTIONS = f"""\
[calibration]
kind = "planck"
r = {PLANCK_R}
b = {PLANCK_B}
f = {PLANCK_F}
offset = {PLANCK_OFFSET}

[radiometry]
emissivity = {EMISSIVITY}
reflected_temperature = "{REFLECTED_TEMPERATURE} degC"
"""


def blackbody_counts(temperature: np.ndarray | float) -> np.ndarray:
    """S(T) = r / (exp(b / (T + 273.15)) − f) + offset, for T in °C."""
    return PLANCK_R / (np.exp(PLANCK_B / (temperature + ZERO_CELSIUS)) - PLANCK_F) + PLANCK_OFFSET


def wall_counts(temperature: np.ndarray) -> np.ndarray:
    """ε·S(T) + (1 − ε)·S(T_reflected): the noiseless counts from a grey wall at T in °C."""
    reflected = (1 - EMISSIVITY) * blackbody_counts(REFLECTED_TEMPERATURE)
    return EMISSIVITY * blackbody_counts(temperature) + reflected


class Camera:
    """A sensor with Gaussian noise, a converter that rounds and clips, and a few stuck pixels.

    Drawing random numbers would cost more than processing the frame, so each frame reads one bank
    of noise from an offset of its own.
    """

    def __init__(self, shape: tuple[int, int], seed: int) -> None:
        random = np.random.default_rng(seed)
        self.shape = shape
        self._pixels = shape[0] * shape[1]
        self._noise = NOISE * random.standard_normal(self._pixels + NOISE_OFFSETS, np.float32)
        self._offsets = random.permutation(NOISE_OFFSETS).astype(np.int32)
        bad = _scatter(shape, random)
        self.dead_pixels = bad[0::2]
        """Row and column of each pixel that always reads 0."""
        self.hot_pixels = bad[1::2]
        """Row and column of each pixel that always reads full scale."""

    def expose(self, frame: int, signal: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with a frame whose noiseless counts are `signal[index]`.

        `index` is a uint32 map, which lets a symmetric scene work out each distinct value once.
        """
        if out.shape != self.shape or out.dtype != np.uint16 or not out.flags.c_contiguous:
            raise ValueError(f"a frame must be a C-contiguous uint16 array of shape {self.shape}")
        offset = int(self._offsets[frame % NOISE_OFFSETS])
        noise = self._noise[offset : offset + self._pixels].reshape(self.shape)
        _digitise(signal.astype(np.float32), index, noise, out)
        for pixel in self.dead_pixels:
            out[pixel] = 0
        for pixel in self.hot_pixels:
            out[pixel] = FULL_SCALE


def _scatter(shape: tuple[int, int], random: np.random.Generator) -> list[tuple[int, int]]:
    """Choose pixels far from the border and from each other, and fewer on a tiny sensor."""
    rows, columns = (range(2, side - 2, BAD_PIXEL_SPACING) for side in shape)
    sites = len(rows) * len(columns)
    chosen = random.choice(sites, min(BAD_PIXELS, sites // 4), replace=False)
    return [(rows[site // len(columns)], columns[site % len(columns)]) for site in chosen]


@njit(cache=True, nogil=True)
def _digitise(signal: np.ndarray, index: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
    height, width = out.shape
    row = np.empty(width, np.float32)
    for y in range(height):
        # The look-up has a loop of its own so that the arithmetic is vectorised.
        for x in range(width):
            row[x] = signal[index[y, x]]
        for x in range(width):
            counts = np.int32(row[x] + noise[y, x] + np.float32(0.5))
            out[y, x] = min(max(counts, np.int32(0)), np.int32(FULL_SCALE))
