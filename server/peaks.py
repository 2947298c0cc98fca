"""Thinning series without losing their peaks."""

import numpy as np


def keep_peaks(curves: np.ndarray, most: int) -> np.ndarray:
    """No more than `most` places along (curve, place), in order.

    Up to half are each curve's least and greatest values in each of a number of equal stretches.
    The rest are evenly spaced.
    """
    length = curves.shape[1]
    if length <= most:
        return np.arange(length)
    curves = curves[np.fmin.reduce(curves, axis=1) < np.fmax.reduce(curves, axis=1)]
    places: set[int] = set()
    if len(curves) and (stretches := most // (4 * len(curves))):
        start = 0
        for stretch in np.array_split(curves, stretches, axis=1):
            known = stretch[~np.isnan(stretch).all(axis=1)]
            for extreme in (np.nanargmin, np.nanargmax):
                places.update(start + extreme(known, axis=1))
            start += stretch.shape[1]
    even = np.linspace(0, length - 1, most - len(places)).round()
    return np.union1d(list(places), even).astype(int)
