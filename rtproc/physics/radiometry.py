"""What an infrared camera counts when it looks at a surface, and the way back to temperature.

A camera's response comes in two halves. Its *signal* is what adds up along the optical path, and
is zero for a scene at 0 K; its *counts* are what it reports for a given signal.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtproc.physics.constants import STEFAN_BOLTZMANN, ZERO_CELSIUS

_HOTTEST = 6000.0


@dataclass(frozen=True)
class Planck:
    """counts = r / (exp(b/T) − f) + offset, with T in kelvin. The signal is the first term."""

    r: float
    b: float
    f: float
    offset: float

    @property
    def least_signal(self) -> float:
        return 0.0

    def signal(self, temperature: np.ndarray | float) -> np.ndarray:
        with np.errstate(over="ignore", divide="ignore"):
            signal = self.r / (np.exp(self.b / (np.asarray(temperature) + ZERO_CELSIUS)) - self.f)
        return np.where(signal >= 0, signal, np.inf)

    def temperature(self, signal: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            kelvin = self.b / np.log(self.r / signal + self.f)
        return np.where(
            (signal > 0) & (kelvin > 0) & (kelvin < np.inf), kelvin - ZERO_CELSIUS, np.nan
        )

    def counts(self, signal: np.ndarray | float) -> np.ndarray:
        return np.asarray(signal) + self.offset

    def signal_of_counts(self, counts: np.ndarray) -> np.ndarray:
        return counts - self.offset


class Polynomial:
    """Counts as a polynomial, highest power first, of the signal W = σT⁴ in W/m².

    A fitted polynomial turns round somewhere. Only one rising branch is used: the one that covers
    most of `temperatures`.
    """

    def __init__(self, coefficients: tuple[float, ...], temperatures: tuple[float, float]) -> None:
        self._coefficients = coefficients
        slope = np.polyder(coefficients)
        top = float(self.signal(_HOTTEST))
        turns = sorted(w.real for w in np.roots(slope) if w.imag == 0 and 0 < w.real < top)
        rising = [
            (a, b) for a, b in pairwise([0.0, *turns, top]) if np.polyval(slope, (a + b) / 2) > 0
        ]
        if not rising:
            raise ValueError("the counts never rise with temperature")
        low, high = (float(self.signal(t)) ** 0.25 for t in temperatures)
        self.least_signal, self.greatest_signal = max(
            rising, key=lambda span: min(span[1] ** 0.25, high) - max(span[0] ** 0.25, low)
        )

    def signal(self, temperature: np.ndarray | float) -> np.ndarray:
        return STEFAN_BOLTZMANN * (np.asarray(temperature) + ZERO_CELSIUS) ** 4

    def temperature(self, signal: np.ndarray) -> np.ndarray:
        return (np.where(signal > 0, signal, np.nan) / STEFAN_BOLTZMANN) ** 0.25 - ZERO_CELSIUS

    def counts(self, signal: np.ndarray | float) -> np.ndarray:
        return np.polyval(
            self._coefficients, np.clip(signal, self.least_signal, self.greatest_signal)
        )

    def signal_of_counts(self, counts: np.ndarray) -> np.ndarray:
        low = np.full(np.shape(counts), self.least_signal)
        high = np.full(np.shape(counts), self.greatest_signal)
        inside = (counts >= self.counts(low)) & (counts <= self.counts(high))
        for _ in range(60):
            middle = (low + high) / 2
            under = np.polyval(self._coefficients, middle) < counts
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return np.where(inside, (low + high) / 2, np.nan)


Response = Planck | Polynomial


@dataclass(frozen=True)
class OpticalPath:
    """What lies between a surface and the camera.

    Each stage is (share passed on, temperature of what makes up the rest), from the surface
    outwards: signal ← share·signal + (1 − share)·signal(temperature). The surface's own
    reflection is such a stage, with the emissivity as its share. Windows and air are taken to
    absorb and emit, and not to reflect.
    """

    response: Response
    stages: tuple[tuple[float, float], ...] = ()

    def _gain_and_stray(self) -> tuple[float, float]:
        gain, stray = 1.0, 0.0
        for share, temperature in self.stages:
            gain *= share
            stray = share * stray + (1 - share) * float(self.response.signal(temperature))
        return gain, stray

    @property
    def least_counts(self) -> float:
        """Below this no temperature fits."""
        return float(
            self.response.counts(max(self._gain_and_stray()[1], self.response.least_signal))
        )

    def counts(self, temperature: np.ndarray) -> np.ndarray:
        gain, stray = self._gain_and_stray()
        return self.response.counts(gain * self.response.signal(temperature) + stray)

    def temperature(self, counts: np.ndarray) -> np.ndarray:
        """The surface's temperature, or NaN where none gives these counts."""
        gain, stray = self._gain_and_stray()
        return self.response.temperature((self.response.signal_of_counts(counts) - stray) / gain)


def air_transmission(
    distance: float,
    relative_humidity: float,
    temperature: float,
    *,
    x: float,
    alpha1: float,
    alpha2: float,
    beta1: float,
    beta2: float,
) -> float:
    """FLIR's fit: τ = x·exp(−√d·(α₁ + β₁·√w)) + (1 − x)·exp(−√d·(α₂ + β₂·√w)).

    d is in metres, and w is the water vapour in g/m³.
    """
    saturated = np.exp(np.polyval([6.8455e-7, -2.7816e-4, 6.939e-2, 1.5587], temperature))
    water, length = np.sqrt(relative_humidity * saturated), np.sqrt(distance)
    with np.errstate(all="ignore"):
        first, second = np.exp(
            -length * (np.array([alpha1, alpha2]) + np.array([beta1, beta2]) * water)
        )
        return float(x * first + (1 - x) * second)
