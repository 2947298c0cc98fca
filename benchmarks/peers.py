"""The job of `common.RIG`, as a careful user would script it with other libraries."""

from abc import ABC, abstractmethod

import cv2
import numpy as np
from scipy import ndimage

from benchmarks import common

SPREAD = common.CONDUCTIVITY * common.THICKNESS / common.PIXEL**2
STORE = common.DENSITY * common.SPECIFIC_HEAT * common.THICKNESS * common.FRAME_RATE


class Peer(ABC):
    def __init__(self) -> None:
        signal = np.maximum(np.arange(65536) - common.OFFSET, 1e-9)
        self.table = (common.B / np.log(common.R / signal + 1) - 273.15).astype(np.float32)
        self._last: np.ndarray | None = None

    def process(self, frames: np.ndarray, temperature: np.ndarray, flux: np.ndarray) -> None:
        last = temperature[0] if self._last is None else self._last
        for counts, t, q in zip(frames, temperature, flux, strict=False):
            self.frame(counts, last, t, q)
            last = t
        self._last = last.copy()

    @abstractmethod
    def frame(self, counts: np.ndarray, last: np.ndarray, t: np.ndarray, q: np.ndarray) -> None: ...


class OpenCv(Peer):
    """With its own threads, and no allocation after the first frame."""

    def __init__(self) -> None:
        super().__init__()
        self._taps = cv2.getGaussianKernel(9, 2.0, cv2.CV_32F)
        self._median = self._work = self._change = None

    def frame(self, counts: np.ndarray, last: np.ndarray, t: np.ndarray, q: np.ndarray) -> None:
        edge = cv2.BORDER_REPLICATE
        self._median = cv2.medianBlur(counts, 3, self._median)
        self._work = self.table.take(self._median, out=self._work, mode="clip")
        cv2.sepFilter2D(self._work, -1, self._taps, self._taps, t, borderType=edge)
        cv2.Laplacian(t, -1, self._work, scale=SPREAD, delta=common.HEATER, borderType=edge)
        self._change = cv2.subtract(t, last, self._change)
        cv2.scaleAdd(self._change, -STORE, self._work, q)


class SciPy(Peer):
    def frame(self, counts: np.ndarray, last: np.ndarray, t: np.ndarray, q: np.ndarray) -> None:
        calibrated = self.table[ndimage.median_filter(counts, 3, mode="nearest")]
        ndimage.gaussian_filter(calibrated, 2.0, radius=4, mode="nearest", output=t)
        q[...] = common.HEATER + SPREAD * ndimage.laplace(t, mode="nearest") - STORE * (t - last)
