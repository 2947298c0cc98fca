"""For kernels that treat each pixel alone.

They see a frame as one line of pixels, cut into blocks. A thread takes a block through every frame
of the batch, so that whatever belongs to its pixels is read from memory once and stays in cache.
"""

from typing import Any

import numpy as np

from cpu_fallback.jit import routine
from cpu_fallback.layout import aligned
from cpu_fallback.simd import LANES, as_floats, load, prefetch, splat, store, take_ticket

BLOCK = 128
"""Small enough for a wall's modes to stay in the first-level cache."""
_RUN = 32
"""Blocks to a ticket. Threads on neighbouring blocks would keep taking each other's cache lines."""


def in_blocks(maps: np.ndarray, dtype: Any = np.float32) -> np.ndarray:
    """(planes, y, x) rearranged as (blocks, planes, BLOCK), with zeros past the last pixel."""
    planes, pixels = len(maps), maps.shape[1] * maps.shape[2]
    line = np.zeros((planes, -(-pixels // BLOCK), BLOCK), dtype)
    line.reshape(planes, line.shape[1] * BLOCK)[:, :pixels] = maps.reshape(planes, pixels)
    blocks = aligned((line.shape[1], planes, BLOCK), dtype)
    blocks[...] = line.swapaxes(0, 1)
    return blocks


def as_lines(frames: np.ndarray) -> np.ndarray:
    return frames.reshape(len(frames), frames.shape[1] * frames.shape[2])


@routine
def next_block(block: int, tickets: np.ndarray) -> int:
    """The block for this thread after the one given, which is -1 at first."""
    return block + 1 if (block + 1) % _RUN else take_ticket(tickets) * _RUN


@routine
def take_block(line: np.ndarray, block: int, out: np.ndarray) -> int:
    """Copy a block of one frame as float32, and return its size. NaN fills the last vector."""
    start = block * BLOCK
    if start + BLOCK <= line.size:
        for x in range(0, BLOCK, LANES):
            store(out, x, as_floats(load(line, start + x)))
            prefetch(line, line.size + start + x)
            prefetch(line, line.size + start + x + LANES // 2)
        return BLOCK
    size = line.size - start
    store(out, (size - 1) // LANES * LANES, splat(np.nan))
    for x in range(size):
        out[x] = line[start + x]
    return size


@routine
def give_block(values: np.ndarray, block: int, line: np.ndarray) -> None:
    start = block * BLOCK
    if start + BLOCK <= line.size:
        for x in range(0, BLOCK, LANES):
            store(line, start + x, load(values, x))
            prefetch(line, line.size + start + x)
            prefetch(line, line.size + start + x + LANES // 2)
    else:
        for x in range(line.size - start):
            line[start + x] = values[x]
