"""NumPy .npy files of one frame (y, x) or of many (time, y, x)."""

import io
import warnings
from pathlib import Path

import numpy as np

from rtproc.errors import InputError, warn
from rtproc.sources.base import Recording
from rtproc.sources.binary import BinaryFile, check_frame_shape, check_request, check_whole_frames
from rtproc.sources.reading import Reading

_HEADER_BYTES = 2**14
_GATHERED_BYTES = 2**26
_PIECE_BYTES = 2**22
_SKIP_BYTES = 2**13  # a gap that costs as much to read through as to jump over


class NpyRecording(Recording):
    format = "NumPy .npy"

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path = path
        self._file = BinaryFile(path)
        try:
            self._describe()
        except BaseException:
            self.close()
            raise

    def _describe(self) -> None:
        shape, fortran, stored, self._start = _read_header(self._file)
        if stored.kind not in "iuf" or stored.itemsize > 8:
            raise InputError(f"{self.path} holds {stored}; frames must be integers or floats")
        if len(shape) not in (2, 3) or min(shape) < 1:
            raise InputError(
                f"{self.path} holds an array of shape {shape}; frames must be (time, y, x), "
                "or (y, x) for a single one"
            )
        stated = shape[0] if len(shape) == 3 else 1
        self.shape = (shape[-2], shape[-1])
        check_frame_shape(self.path, self.shape)
        self.dtype = np.dtype(f"{stored.kind}{stored.itemsize}")
        self._swap = not stored.isnative
        self._frame_bytes = self.shape[0] * self.shape[1] * stored.itemsize

        data_bytes = self._file.size - self._start
        self.count = min(stated, data_bytes // self._frame_bytes)
        if fortran and self.count < stated:
            raise InputError(f"{self.path} is cut off, and in Fortran order no frame is then whole")
        check_whole_frames(self.path, self.count, stated)
        if data_bytes > stated * self._frame_bytes:
            warn(f"{self.path} goes on after its array of {stated} frames; the rest is ignored")
        self._fortran = fortran
        self._gathered = np.empty((0, *self.shape), self.dtype)
        self._gathered_from = 0

    def read(self, start: int, out: np.ndarray) -> None:
        check_request(start, out, self.count, self.shape, self.dtype)
        if self._fortran:
            for index, frame in enumerate(out, start):
                if not 0 <= index - self._gathered_from < len(self._gathered):
                    self._gather(index)
                frame[...] = self._gathered[index - self._gathered_from]
        elif len(out):
            self._file.read_into(self._start + start * self._frame_bytes, out, swap=self._swap)

    def _gather(self, first: int) -> None:
        """Collect many frames at once, since Fortran order spreads each over the whole file.

        The file holds one pixel's whole history after another, column by column.
        """
        rows, columns = self.shape
        count = min(self.count - first, max(1, _GATHERED_BYTES // self._frame_bytes))
        history = self.count * self.dtype.itemsize
        wanted = np.empty((rows * columns, count), self.dtype)
        if history - wanted[0].nbytes > _SKIP_BYTES:
            start = self._start + first * self.dtype.itemsize
            for pixel, part in enumerate(wanted):
                self._file.read_into(start + pixel * history, part, swap=self._swap)
        else:
            step = max(1, _PIECE_BYTES // history)
            for pixel in range(0, len(wanted), step):
                piece = np.empty((min(step, len(wanted) - pixel), self.count), self.dtype)
                self._file.read_into(self._start + pixel * history, piece, swap=self._swap)
                wanted[pixel : pixel + step] = piece[:, first : first + count]
        self._gathered, self._gathered_from = wanted.reshape(columns, rows, count).T, first

    def close(self) -> None:
        self._file.close()


def _read_header(file: BinaryFile) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """Shape, whether in Fortran order, type of value, and where the values start."""
    header = io.BytesIO(file.read(0, _HEADER_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"):  # of headers written by Python 2
            if np.lib.format.read_magic(header) == (1, 0):
                shape, fortran, dtype = np.lib.format.read_array_header_1_0(header)
            else:
                shape, fortran, dtype = np.lib.format.read_array_header_2_0(header)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise InputError(f"{file.path} has a damaged .npy header") from error
    return shape, fortran, dtype, header.tell()
