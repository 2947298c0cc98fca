"""Opaque dots that show the temperature at the back of a wall. Positions are (x, y) in pixels."""

import numpy as np
from scipy import ndimage, spatial

from rtproc.physics.filters import fill_holes

_CORE = 0.35
"""The radius that is averaged, in diameters: a dot's rim is blurred into its surroundings."""


def find_dots(image: np.ndarray, diameter: tuple[float, float]) -> np.ndarray:
    """Round spots of about this height and width that are all brighter, or all darker."""
    if not np.isfinite(image).any():
        return np.empty((0, 2))
    image, size = fill_holes(image.astype(float)), np.array(diameter)
    smooth = ndimage.gaussian_filter(image, size / 5, mode="nearest")
    # A spot differs from its surroundings in every direction, which an edge or a corner does not.
    angles = np.arange(8) * np.pi / 4
    offsets = np.column_stack([np.sin(angles), np.cos(angles)]) * (0.75 * size + 1)
    around = np.array(
        [smooth - ndimage.shift(smooth, -offset, order=1, mode="nearest") for offset in offsets]
    )
    noise = 1.5 * np.median(np.abs(around[0] + around[4])) / 2

    found = np.empty((0, 3))
    for contrast in (around.min(axis=0), -around.max(axis=0)):
        peaks = ndimage.maximum_filter(contrast, np.ceil(2 * size).astype(int) + 1) == contrast
        heights = np.sort(contrast[peaks & (contrast > 6 * noise) & (contrast > 0)])
        if len(heights) < 3:
            continue
        labels, count = ndimage.label(contrast > max(0.3 * heights[-3], 6 * noise))
        numbers = np.arange(1, count + 1)
        centres = np.array(ndimage.center_of_mass(contrast, labels, numbers))[:, ::-1]
        spots = np.column_stack([centres, ndimage.maximum(contrast, labels, numbers)])
        found = spots if spots[:, 2].sum() > found[:, 2].sum() else found
    return found[:, :2]


def dot_pixels(
    positions: np.ndarray, diameter: tuple[float, float], shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Each dot's core as flat indices padded with -1, and a mask of all that the dots touch."""
    pixels = np.indices(shape).reshape(2, -1).T
    distance, nearest = spatial.cKDTree(positions[:, ::-1] / diameter).query(pixels / diameter)
    core = np.flatnonzero(distance <= max(_CORE, 0.71 / min(diameter)))
    sizes = np.bincount(nearest[core], minlength=len(positions))
    members = np.full((len(positions), sizes.max(initial=1)), -1, np.int32)
    members[np.arange(members.shape[1]) < sizes[:, None]] = core[
        np.argsort(nearest[core], kind="stable")
    ]
    return members, (distance <= 0.5 + 1.5 / min(diameter)).reshape(shape)


def interpolation(positions: np.ndarray, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, three dots and their weights.

    It is linear in triangles of dots. Outside them, the nearest point of their outline counts.
    """
    pixels = np.indices(shape).reshape(2, -1).T[:, ::-1]
    indices, weights = np.zeros((len(pixels), 3), np.int32), np.zeros((len(pixels), 3), np.float32)
    outside = np.arange(len(pixels))
    if np.linalg.matrix_rank(positions - positions[0], tol=0.5) == 2:
        mesh = spatial.Delaunay(positions)
        triangle = mesh.find_simplex(pixels)
        inside, outside, outline = triangle >= 0, outside[triangle < 0], mesh.convex_hull
        affine = mesh.transform[triangle[inside]]
        two = np.einsum("nij,nj->ni", affine[:, :2], pixels[inside] - affine[:, 2])
        indices[inside] = mesh.simplices[triangle[inside]]
        weights[inside] = np.c_[two, 1 - two.sum(axis=1)]
    else:
        along = np.argsort(positions[:, np.ptp(positions, axis=0).argmax()])
        outline = np.column_stack([along, np.r_[along[1:], along[-1]]])

    points, nearest = pixels[outside], np.full(len(outside), np.inf)
    for a, b in outline:
        side, offsets = positions[b] - positions[a], points - positions[a]
        share = np.clip(offsets @ side / (side @ side or 1), 0, 1)
        distance = np.hypot(*(offsets - share[:, None] * side).T)
        closer = distance < nearest
        nearest[closer], indices[outside[closer]] = distance[closer], (a, b, b)
        weights[outside[closer], :2] = np.column_stack([1 - share[closer], share[closer]])
    return indices.T.reshape(3, *shape), weights.T.reshape(3, *shape)
