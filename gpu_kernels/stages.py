"""The launches that take a batch from counts to maps, and what they keep on the device."""

from typing import Any

import numpy as np

from gpu_kernels.launcher import kernels
from gpu_kernels.memory import constant

_TILES = ((64, 32), (32, 32), (32, 16), (32, 8), (16, 8), (8, 8))
"""Width and height. The first that fits with its halo wastes least on it."""
_SHARED_BYTES = 47 * 1024
"""What every card grants a block without being asked, less the kernel's static arrays."""
_FOIL_TILE = (32, 16)
"""TILE_X and TILE_Y of foil.cu."""


def _grid(shape: tuple[int, int], tile: tuple[int, int]) -> tuple[int, int]:
    return -(-shape[1] // tile[0]), -(-shape[0] // tile[1])


class TemperatureStage:
    def __init__(self, plan: Any) -> None:
        height, width = plan.shape
        radius, curve = plan.taps.size - 1, plan.curve

        def shared_bytes(tile: tuple[int, int]) -> int:
            halos = (radius + plan.median // 2, radius)
            return 4 * sum((tile[0] + 2 * halo) * (tile[1] + 2 * halo) for halo in halos)

        tile = next(tile for tile in _TILES if shared_bytes(tile) <= _SHARED_BYTES)
        self._grid, self._shared_bytes = _grid(plan.shape, tile), shared_bytes(tile)
        self._kernel = kernels("temperature.cu")[f"temperature_from_{plan.dtype.name}"]
        self._constants = {
            "width": width,
            "height": height,
            "tile_width": tile[0],
            "tile_height": tile[1],
            "median": plan.median,
            "table": constant(curve.table),
            "saturation": curve.saturation,
            "background": constant(plan.background),
            "taps": constant(plan.taps),
            "radius": radius,
        }
        if plan.dtype == np.float32:
            names = ("origin", "low", "high", "scale", "offset")
            self._constants |= {name: getattr(curve, name) for name in names}

    def launch(self, count: int, frames: Any, temperature: Any, statistics: Any) -> None:
        batch = {"frames": frames, "temperature": temperature, "statistics": statistics}
        self._kernel.launch((*self._grid, count), self._shared_bytes, **self._constants, **batch)


class FoilStage:
    def __init__(self, plan: Any) -> None:
        (height, width), foil = plan.shape, plan.foil
        self._grid = _grid(plan.shape, _FOIL_TILE)
        self._kernels = kernels("foil.cu")
        self._constants = {
            "width": width,
            "height": height,
            "centred": int(foil.centred),
            "weight_x": foil.weight_x,
            "weight_y": foil.weight_y,
            "conductance": constant(foil.conductance),
            "conductance_size": foil.conductance.size,
            "capacity": constant(foil.capacity),
            "capacity_size": foil.capacity.size,
            "loss": constant(foil.loss),
            "history": constant(np.full((3 if foil.centred else 1, height, width), np.nan)),
        }
        self._joule = foil.resistance is not None and {
            "mean_over": constant(foil.mean_over, np.uint8),
            "pixels": width * height,
            "resistance": constant(foil.resistance),
            "resistance_size": foil.resistance.size,
        }

    def launch(self, count: int, temperature: Any, steps: Any, flux: Any, statistics: Any) -> None:
        batch = {"temperature": temperature, "steps": steps}
        if self._joule:
            self._kernels["joule_heating"].launch((count,), **self._joule, **batch)
        batch |= {"count": count, "flux": flux, "statistics": statistics}
        self._kernels["foil_flux"].launch(self._grid, **self._constants, **batch)
