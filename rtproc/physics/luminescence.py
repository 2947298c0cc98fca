"""Temperature from the brightness of paint or quantum dots, as a ratio to a reference image."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtproc.physics.constants import ZERO_CELSIUS

_WIDEST = (1e-3, 20.0)
_USUAL = (0.5, 1.1)
"""Ratios over which a curve must be monotone if nothing says where it was calibrated."""


@dataclass(frozen=True)
class RatioCurve:
    temperature: Callable[[np.ndarray], np.ndarray]
    """°C from the ratio."""
    low: float
    high: float
    """The ratios between which it holds."""


def polynomial_curve(coefficients: tuple[float, ...]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda ratio: np.polyval(coefficients, ratio)


def arrhenius_curve(activation: float, reference: float) -> Callable[[np.ndarray], np.ndarray]:
    """ln(I_ref/I) = activation·(1/T_ref − 1/T), with the activation E/R and T in kelvin."""

    def temperature(ratio: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            inverse = 1 / (reference + ZERO_CELSIUS) + np.log(ratio) / activation
            return np.where(inverse > 0, 1 / inverse - ZERO_CELSIUS, np.nan)

    return temperature


def calibrated_part(
    temperature: Callable[[np.ndarray], np.ndarray],
    ratios: tuple[float, float] | None,
    temperatures: tuple[float, float] | None,
) -> RatioCurve:
    """The monotone branch through a ratio of 1, or through `ratios`, cut down to the limits given.

    Raises ValueError if the curve turns round inside them.
    """
    x = np.geomspace(*(ratios or _WIDEST), 20001)
    y = temperature(x)
    with np.errstate(invalid="ignore"):
        direction = np.sign(np.diff(np.where(y > -ZERO_CELSIUS, y, np.nan)))
    middle = len(x) // 2 if ratios else int(np.searchsorted(x, 1.0))
    if not abs(direction[middle]) == 1:
        raise ValueError(f"the curve is flat or below absolute zero at a ratio of {x[middle]:.3g}")
    turns = np.flatnonzero(direction != direction[middle])
    first = turns[turns < middle].max(initial=-1) + 1
    last = turns[turns > middle].min(initial=len(x) - 1)
    x, y = x[first : last + 1], y[first : last + 1]

    low, high = ratios or (_USUAL if temperatures is None else (x[0], x[-1]))
    if x[0] > low or x[-1] < high:
        raise ValueError(
            f"the curve is not monotone: it turns at a ratio of {x[0] if x[0] > low else x[-1]:.3g}"
        )
    if temperatures is None:
        return RatioCurve(temperature, x[0], x[-1])
    if not ratios and (y.min() > temperatures[0] or y.max() < temperatures[1]):
        raise ValueError(
            f"the curve is not monotone over `range`: it only runs from {y.min():.4g} to "
            f"{y.max():.4g} °C"
        )
    order = np.argsort(y)
    return RatioCurve(temperature, *np.sort(np.interp(temperatures, y[order], x[order])))
