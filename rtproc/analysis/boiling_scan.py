"""The one pass over the maps that boiling needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtproc.analysis.boiling_samples import Samples, sampled
from rtproc.analysis.contact_line import LineGauge
from rtproc.analysis.dryout import DryOuts, watched_steps
from rtproc.analysis.stored import StoredMaps
from rtproc.analysis.trace import Trace
from rtproc.analysis.wetting import DRY, WET, mean_of, states, sum_of

_SUMS = np.dtype(
    [
        (name, float)
        for name in (
            *("known", "wet", "wet_temperature", "wet_flux"),
            *("line_length", "line_density", "line_pixels"),
            *("paired", "advancing", "receding", "advancing_flux", "receding_flux", "brief"),
        )
    ]
)


@dataclass(frozen=True)
class Scan:
    sums: np.ndarray
    """By frame: counts of pixels, the sums of their fluxes, and the wet ones' mean temperature.

    `paired` pixels are known in the frame before too. With no pixel size, lengths are NaN.
    """
    steps: np.ndarray
    """The seconds over which each frame's changes were watched, or 0."""
    dry_outs: np.ndarray
    """A map of counts."""
    dry_seconds: np.ndarray
    watched_seconds: np.ndarray
    samples: Samples


def scan(
    stored: StoredMaps,
    trace: Trace,
    thresholds: np.ndarray,
    doubt: float,
    noise: float,
    watch: Callable[[str, int, int], None],
) -> Scan:
    """`doubt` and `noise` are as for `Samples`."""
    inside = np.flatnonzero(trace.mask.any(1))
    rows = slice(int(inside[0]), int(inside[-1]) + 1)
    mask = trace.mask[rows]
    into_fluid = np.where(mask, stored.sign, np.nan).astype(np.float32)
    gauge = LineGauge(mask, stored.pixel_size or (math.nan, math.nan))
    dry_outs, samples = DryOuts(mask.size), Samples(gauge, mask.size, doubt, noise)
    steps = watched_steps(stored.times, stored.series["frame_id"])
    weights = trace.weights if trace.weights.any() else np.ones(stored.count)
    usable = np.flatnonzero(np.isfinite(thresholds + trace.heat_flux) & (weights > 0))
    chosen = set(sampled(usable).tolist())
    sums = np.zeros(stored.count, _SUMS)
    blocks = stored.blocks(("temperature", "heat_flux"), rows=rows) if usable.size else ()
    for frames, temperatures, fluxes in blocks:
        for index, (temperature, flux) in enumerate(
            zip(temperatures, fluxes, strict=True), frames.start
        ):
            flux *= into_fluid
            if index in chosen:
                samples.add(flux, temperature, thresholds[index], weights[index])
            state = states(flux, thresholds[index])
            known, changes = np.count_nonzero(state), dry_outs.add(state, steps[index])
            sums[index] = (
                known,
                np.count_nonzero(wet := state == WET),
                mean_of(temperature, wet),
                sum_of(flux, wet),
                *gauge.measure(state),
                known - changes.appeared if steps[index] else 0,
                len(changes.advancing),
                len(changes.receding),
                flux.take(changes.advancing).sum(dtype=float),
                flux.take(changes.receding).sum(dtype=float),
                changes.brief,
            )
        watch("following wet and dry pixels", frames.stop, stored.count)
    dry = dry_outs.seconds(DRY)
    maps = np.zeros((3, *stored.shape))
    maps[:, rows] = np.reshape(
        [dry_outs.counts, dry, dry + dry_outs.seconds(WET)], (3, *mask.shape)
    )
    return Scan(sums, np.where(sums["paired"] > 0, steps, 0), maps[0], maps[1], maps[2], samples)
