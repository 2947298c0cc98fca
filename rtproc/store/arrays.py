"""Zarr v3 arrays that grow along their first axis.

Writing never disturbs what is already there, and nothing written is visible until the metadata
gives a greater length.
"""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import blosc

from rtproc.store.files import sync, write_at

_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_CHUNK_PIXELS = 1 << 18
_SHARD_FRAMES = 512
_NO_CHUNK = np.iinfo(np.uint64).max


class GrowingArray(ABC):
    def __init__(
        self, folder: Path, dtype: Any, dimensions: tuple[str, ...], attributes: dict[str, Any]
    ) -> None:
        self.folder = folder
        self.dtype = np.dtype(dtype).newbyteorder("<")
        self._dimensions, self._attributes = dimensions, attributes
        self._fill = np.nan if self.dtype.kind == "f" else 0

    @abstractmethod
    def write(self, start: int, values: np.ndarray) -> list[Path]:
        """Write from an index on, and return the files that were touched."""

    @abstractmethod
    def _layout(self) -> tuple[tuple[int, ...], list[dict[str, Any]]]:
        """The shape of one file, and its codecs."""

    def _shape(self, length: int) -> tuple[int, ...]:
        return (length, *self._layout()[0][1:])

    def _file(self, number: int) -> Path:
        return self.folder / ".".join(["c", str(number), *"0" * (len(self._dimensions) - 1)])

    def metadata(self, length: int) -> dict[str, Any]:
        file_shape, codecs = self._layout()
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": self._shape(length),
            "data_type": self.dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": file_shape}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": "NaN" if self.dtype.kind == "f" else 0,
            "codecs": codecs,
            "dimension_names": self._dimensions,
            "attributes": self._attributes,
        }


class PlainArray(GrowingArray):
    """Uncompressed, in files of a fixed size that are filled in place. For small things."""

    def __init__(self, *arguments: Any, file_shape: tuple[int, ...] = (16384,)) -> None:
        super().__init__(*arguments)
        self._file_shape = file_shape
        self._files = 0

    def _layout(self) -> tuple[tuple[int, ...], list[dict[str, Any]]]:
        return self._file_shape, [_BYTES]

    def write(self, start: int, values: np.ndarray) -> list[Path]:
        values, touched = np.ascontiguousarray(values, self.dtype), []
        while len(values):
            number, offset = divmod(start, self._file_shape[0])
            part, values = np.split(values, [self._file_shape[0] - offset])
            pieces = [(offset * part[:1].nbytes, part)]
            if number >= self._files and len(part) < self._file_shape[0]:
                pieces.insert(0, (0, np.full(self._file_shape, self._fill, self.dtype)))
            touched.append(self._file(number))
            write_at(touched[-1], pieces)
            self._files = max(self._files, number + 1)
            start += len(part)
        return touched


class MapArray(GrowingArray):
    """(time, y, x), compressed in chunks of `slab` frames by a band of rows.

    Many chunks share a file, a Zarr shard, which keeps an hour's run to a few thousand files. A
    shard's index stands at its start, and has no checksum, so that a chunk can be added by
    appending it and then filling in its own entry.
    """

    def __init__(self, *arguments: Any, frame_shape: tuple[int, int], slab: int) -> None:
        super().__init__(*arguments)
        height, width = self._frame_shape = frame_shape
        self._bands = -(-height // max(_CHUNK_PIXELS // (slab * width), 1))
        rows = -(-height // self._bands)
        self._bands = -(-height // rows)
        self._chunk = np.empty((slab, rows, width), self.dtype)
        self._shard = -1
        self._end = 0
        self._last_start = -1

    def _shape(self, length: int) -> tuple[int, ...]:
        return (length, *self._frame_shape)

    def _layout(self) -> tuple[tuple[int, ...], list[dict[str, Any]]]:
        _, rows, width = self._chunk.shape
        lz4 = {
            "cname": "lz4",
            "clevel": 5,
            "shuffle": "shuffle",
            "typesize": self.dtype.itemsize,
            "blocksize": 0,
        }
        sharding = {
            "chunk_shape": self._chunk.shape,
            "codecs": [_BYTES, {"name": "blosc", "configuration": lz4}],
            "index_codecs": [_BYTES],
            "index_location": "start",
        }
        return (_SHARD_FRAMES, self._bands * rows, width), [
            {"name": "sharding_indexed", "configuration": sharding}
        ]

    def write(self, start: int, values: np.ndarray) -> list[Path]:
        """Write one slab, or the front of one, which a later call may write again in full."""
        slab, rows, _ = self._chunk.shape
        shard, offset = divmod(start, _SHARD_FRAMES)
        path = self._file(shard)
        if shard != self._shard:
            index = np.full((_SHARD_FRAMES // slab, self._bands, 2), _NO_CHUNK, "<u8")
            # A shard that is skipped over may be visible before it is written: it must be whole.
            draft = self.folder / "shard.draft"
            draft.write_bytes(index.tobytes())
            draft.replace(path)
            self._shard, self._end = shard, index.nbytes

        def pieces() -> Any:
            entries = np.empty((self._bands, 2), "<u8")
            for band in range(self._bands):
                data = self._compressed(values[:, band * rows : (band + 1) * rows])
                entries[band] = self._end, len(data)
                yield self._end, data
                self._end += len(data)
            if start == self._last_start:
                sync(path)  # Committed frames are about to depend on the new chunks.
            yield offset // slab * entries.nbytes, entries

        write_at(path, pieces())
        self._last_start = start
        return [path]

    def _compressed(self, part: np.ndarray) -> bytes:
        if part.shape != self._chunk.shape:
            self._chunk[...] = self._fill
        self._chunk[: part.shape[0], : part.shape[1]] = part
        return blosc.compress(self._chunk, b"lz4", 5, blosc.SHUFFLE)
