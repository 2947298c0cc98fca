"""Finding files of a run that are lost or cut short, as by a copy that did not finish.

Zarr reads those as fill values, and zeros would pass for counts.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rtproc.store.schema import MAPS, NO_CHUNK


def damage(run: Path, arrays: Mapping[str, Any]) -> Iterator[str]:
    """The first fault of each array, given the arrays' metadata."""
    for name, metadata in arrays.items():
        separator = metadata.get("chunk_key_encoding", {}).get("configuration", {}).get("separator")
        if separator != "." or metadata.get("dimension_names", [None])[0] != "time":
            continue  # It does not grow, or another program has laid it out anew.
        count = metadata["shape"][0]
        file_shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        for number, first in enumerate(range(0, count, file_shape[0])):
            path = run / name / f"c.{number}{'.0' * (len(file_shape) - 1)}"
            try:
                size = path.stat().st_size
            except FileNotFoundError:
                if name in MAPS and name != "raw":
                    continue  # Maps that were all skipped have no file, and read as NaN.
                size = 0
            if not size or (name in MAPS and size < _needed(path, metadata, count - first)):
                yield f"{name} from frame {first:,}"
                break


def _needed(shard: Path, metadata: Mapping[str, Any], frames: int) -> int:
    """How long a shard must be to hold its first frames."""
    sharding = metadata["codecs"][0].get("configuration", {})
    if sharding.get("index_location") != "start":
        return 0
    slab, rows, _ = sharding["chunk_shape"]
    most, height, _ = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    size = -(-min(frames, most) // slab) * (height // rows) * 16
    with shard.open("rb") as file:
        index = file.read(size)
    if len(index) < size:
        return size
    entries = np.frombuffer(index, "<u8").reshape(-1, 2)
    return int(entries[entries[:, 0] != NO_CHUNK].sum(axis=1).max(initial=0))
