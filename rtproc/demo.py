"""A run of a simulated experiment, set beside what truly happened."""

from pathlib import Path

import numpy as np

from rtproc.sources.simulator import Droplet
from rtproc.store.reader import open_run

_BLOCK = 32


def compare_with_truth(path: Path, experiment: Droplet) -> dict[str, float]:
    """The droplet's energy is ∬(q − q_before) dA dt, with both fluxes taken from the run."""
    run = open_run(path)
    count, mask = run.sizes["time"], experiment.region_mask
    power, coldest = np.empty(count), np.empty(count)
    for start in range(0, count, _BLOCK):
        block = slice(start, start + _BLOCK)
        power[block] = run["heat_flux"][block].values[:, mask].sum(axis=1, dtype=np.float64)
        coldest[block] = run["temperature"][block].values[:, mask].min(axis=1)
    power *= experiment.pixel_size**2
    before = power[1 : experiment.impact_frame + 1].mean()
    energy = float((power[1:] - before) @ np.diff(run["time"].values))
    truth = float(experiment.excess_energy(0, count))
    return {
        "energy_J": energy,
        "true_energy_J": truth,
        "energy_error_percent": 100 * (energy / truth - 1),
        "lowest_temperature_degC": float(coldest.min()),
        "true_lowest_temperature_degC": float(experiment.temperature(int(coldest.argmin())).min()),
    }
