"""Paint frames through a calibration for each pixel and a layered wall, against NumPy.

800×600 uint16, a polynomial of order 4 in brightness and 2 in the lamp's level for each pixel,
median 3, Gaussian σ = 2, and adhesive on a semi-infinite solid. The NumPy peers do the wall alone.
Run from the checkout: python -m benchmarks.paint
"""

import tempfile
from pathlib import Path

import numpy as np

import rtproc
from benchmarks import common
from rtproc.rig.calibration_file import CalibrationFile

SHAPE, RATE, BATCH = (600, 800), 225, 32
HISTORY = 1000
"""Frames that the Cook–Felderman sum has behind it: 4.4 s of the experiment."""
K, RHO_C = 0.19, 1180 * 1470

RIG = f"""
camera = {{ frame_rate = {RATE} }}
calibration = {{ kind = "file", path = "paint.npz" }}
lamp = {{ patch = "lamp" }}
filters = {{ median = 3, gaussian_sigma = 2 }}
heater = {{ flux = "100 kW/m^2" }}
regions = [{{ name = "lamp", rectangle = {{ x = 0, y = 0, width = 8, height = 8 }} }}]
[wall]
kind = "layers"
back = "semi_infinite"
layers = [{{ thickness = "25 um", material = "acrylic_adhesive" }}, {{ material = "acrylic" }}]
"""


def processor_for(shape: tuple[int, int]) -> rtproc.Processor:
    coefficients = np.random.default_rng(0).normal(0, 0.01, (3, 5, *shape)).astype(np.float32)
    coefficients[2, 3:] += np.array([-30, 70], np.float32)[:, None, None]
    ones = np.ones(shape, np.float32)
    arrays = {
        "dark": 0 * ones,
        "span": 2500 * ones,
        "shift": 2 * ones,
        "coefficients": coefficients,
    }
    file = CalibrationFile("paint_pixels", {"range": [30, 110], "lamp_range": [3000, 7000]}, arrays)
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "paint.npz").open("wb") as out:
            file.save(out)
        return rtproc.Processor(rtproc.Rig.loads(RIG, folder=folder), shape, "uint16", "cpu")


class CookFelderman:
    """One matrix-vector product over every earlier change of temperature."""

    def __init__(self) -> None:
        self._rises = np.full((HISTORY, SHAPE[0] * SHAPE[1]), 0.01, np.float32)

    def frame(self) -> np.ndarray:
        roots = np.sqrt(np.arange(HISTORY, -1, -1) / RATE)
        weights = 2 * np.sqrt(K * RHO_C / np.pi) / (roots[:-1] + roots[1:])
        return weights.astype(np.float32) @ self._rises


class Implicit:
    """Backward Euler on 30 graded cells, factorised once, sweeping all pixels together."""

    def __init__(self) -> None:
        widths = 3e-6 * 1.3 ** np.arange(30)
        self._links = np.r_[2 * K / (widths + np.r_[0, widths[:-1]]), 0].astype(np.float32)
        self._stores = (RHO_C * widths * RATE).astype(np.float32)
        self._pivots = self._stores + self._links[:-1] + self._links[1:]
        for i in range(1, 30):
            self._pivots[i] -= self._links[i] ** 2 / self._pivots[i - 1]
        self._cells = np.full((30, *SHAPE), 60, np.float32)

    def frame(self, top: np.ndarray) -> np.ndarray:
        cells, links, pivots, above = self._cells, self._links, self._pivots, top
        for i, cell in enumerate(cells):
            cell *= self._stores[i] / pivots[i]
            cell += links[i] / pivots[i] * above
            above = cell
        for i in range(len(cells) - 2, -1, -1):
            cells[i] += links[i + 1] / pivots[i] * cells[i + 1]
        return links[0] * (top - cells[0])


def early_and_late() -> float:
    """The time per frame after 100,000 frames over that after 100, on frames of 64×64."""
    frames = common.scene(100, (64, 64))
    young, old = processor_for((64, 64)), processor_for((64, 64))
    maps = young.process(frames)
    for _ in range(1000):
        old.process(frames, out=maps)
    entrants = {
        "young": lambda: young.process(frames, out=maps),
        "old": lambda: old.process(frames, out=maps),
    }
    seconds = common.race(entrants, rounds=9)
    return seconds["old"] / seconds["young"]


def main() -> None:
    frames, processor = common.scene(BATCH, SHAPE), processor_for(SHAPE)
    maps = processor.process(frames)
    if maps.heat_flux is None or not np.isfinite(maps.heat_flux).all():
        raise SystemExit("the scene is outside the calibration")
    summed, implicit = CookFelderman(), Implicit()
    entrants = {
        "rtproc, whole chain": lambda: processor.process(frames, out=maps),
        f"Cook-Felderman at frame {HISTORY}": summed.frame,
        "implicit, 30 cells": lambda: implicit.frame(maps.temperature[0]),
    }
    own, *peers = common.race(entrants, rounds=9).items()
    common.print_machine()
    print(f"{own[0]:<32}{BATCH / own[1]:7.1f} frames/s")
    for name, seconds in peers:
        print(f"{name:<32}{1 / seconds:7.1f} frames/s; rtproc is {seconds * BATCH / own[1]:.1f} x")
    print(f"time per frame at 100,000 over that at 100: {early_and_late():.2f}")


if __name__ == "__main__":
    main()
