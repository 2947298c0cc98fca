"""The data folder, which is all of the disk that a request may reach."""

import os
import re
import shutil
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path, PurePath

import tifffile

from rtproc.errors import InputError
from rtproc.rig.files import Files
from rtproc.sources.formats import FORMATS
from rtproc.sources.sequences import find_sequences, is_text
from rtproc.store.reader import is_run
from rtproc.store.schema import LOCK
from server.errors import NotFound
from server.models import RecordingFile

SUFFIX = ".zarr"
_ENTRIES_SEARCHED = 20_000
_TEXT_SAMPLE = 16_384
_READABLE = re.compile(b"|".join(f.signature for f in FORMATS if f.reader), re.DOTALL)
_LEADING_FOLDERS = re.compile(r"""(?<![^\s'"(=])(?:[A-Za-z]:)?[/\\](?:[^\s/\\'"]+[/\\]+)+""")


class DataFolder(Files):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder.resolve(), confined=True)

    def locate(self, key: str, name: str) -> Path:
        """A plain file, or a folder that holds nothing but plain files and folders."""
        path = self._inside(key, name)
        try:
            if path.is_dir():
                if not all(map(_is_plain, _entries(path))):
                    raise InputError(f"{key}: {name!r} holds a link or a special file")
            elif not path.is_file():
                raise InputError(f"{key}: there is no file {name!r} in the data folder")
        except OSError as error:
            raise InputError(f"{key}: {name!r} cannot be read: {error.strerror}") from None
        return path

    def store(self, run_id: str) -> Path:
        """A run whose attributes and lock are safe to open. For its arrays, `locate` it."""
        name = run_id + SUFFIX
        try:
            if PurePath(name).name == name and name.isprintable():
                path = self._inside("id", name)
                parts = (path / "zarr.json", path / LOCK)
                if all(part.resolve() == part for part in parts) and is_run(path):
                    return path
        except (InputError, OSError, RuntimeError):
            pass
        raise NotFound(f"there is no run {run_id!r}")

    def run_ids(self) -> list[str]:
        return [path.stem for path in self.folder.glob("[!.]*" + SUFFIX)]

    def recordings(self, most: int) -> list[RecordingFile]:
        """Readable files, folders of frames and runs. The least deeply nested are found first."""
        found = filter(None, islice(self._candidates(), _ENTRIES_SEARCHED))
        return sorted(islice(found, most), key=lambda recording: recording.path)

    def free_bytes(self) -> int:
        try:
            return shutil.disk_usage(self.folder).free
        except OSError:  # The disk is gone, which a status must still be able to tell.
            return 0

    def public(self, message: str) -> str:
        """A message that does not give away where things are on this machine."""
        message = message.replace(os.path.join(self.folder, ""), "")  # noqa: PTH118
        message = re.sub(rf"{re.escape(str(self.folder))}(?![\w.-])", "the data folder", message)
        return _LEADING_FOLDERS.sub("", message).encode(errors="replace").decode()

    def _inside(self, key: str, name: str) -> Path:
        # Told from the name alone first: on Windows, merely resolving a path can reach a network.
        written = PurePath(os.path.normpath(name))
        if written.anchor or written.parts[:1] == ("..",):
            raise InputError(f"{key}: the path is absolute, or leads outside the data folder")
        return super().locate(key, name)

    def _candidates(self) -> Iterator[RecordingFile | None]:
        """One item for each entry looked at. A folder of frames stands for them all."""
        folders = deque([self.folder])
        while folders:
            folder = folders.popleft()
            try:
                with os.scandir(folder) as listing:
                    entries = list(filter(_is_visible, islice(listing, _ENTRIES_SEARCHED)))
                frames = {} if folder == self.folder else _frame_sizes(entries)
                if frames:
                    name = folder.relative_to(self.folder).as_posix()
                    yield RecordingFile(path=name, size_bytes=sum(frames.values()))
                for entry in entries:
                    if entry.name not in frames:
                        yield self._recording(entry)
                    if entry.is_dir() and not os.path.lexists(Path(entry, "zarr.json")):
                        folders.append(Path(entry))
            except OSError:
                continue

    def _recording(self, entry: os.DirEntry[str]) -> RecordingFile | None:
        path = Path(entry)
        try:
            if entry.is_file():
                with path.open("rb") as file:
                    size = entry.stat().st_size if _READABLE.match(file.read(64)) else 0
            elif os.path.lexists(path / "zarr.json") and os.path.lexists(path / "raw"):
                size = sum(part.stat(follow_symlinks=False).st_size for part in _entries(path))
            else:
                return None
        except OSError:
            return None
        name = path.relative_to(self.folder).as_posix()
        return RecordingFile(path=name, size_bytes=size) if size else None


def _frame_sizes(entries: list[os.DirEntry[str]]) -> dict[str, int]:
    """Of the numbered files that are each one frame, by name."""
    files = {entry.name: entry for entry in entries if entry.is_file()}
    return {
        name: files[name].stat().st_size
        for names in find_sequences(files).values()
        if len(names) > 1 and _is_one_frame(Path(files[names[0]]))
        for name in names
    }


def _is_one_frame(path: Path) -> bool:
    """Told cheaply: numbered TIFF files may be stacks, and numbered text may be notes."""
    if is_text(path.name):
        with path.open("rb") as file:
            start = file.read(_TEXT_SAMPLE).replace(b"\0", b"")
        return len(re.findall(rb"[\d,;.\s-]", start)) > 0.8 * len(start)
    if path.suffix.lower() not in (".tif", ".tiff"):
        return True
    try:
        with tifffile.TiffFile(path) as tiff:
            return (
                not tiff.pages.is_multipage and (tiff.imagej_metadata or {}).get("images", 1) == 1
            )
    except Exception:  # tifffile raises many kinds.
        return False


def _is_visible(entry: os.DirEntry[str]) -> bool:
    return entry.name[0] != "." and entry.name.isprintable() and _is_plain(entry)


def _is_plain(entry: os.DirEntry[str]) -> bool:
    if entry.is_dir(follow_symlinks=False):
        return Path(entry).resolve() == Path(entry)  # A Windows junction passes for a folder.
    return entry.is_file(follow_symlinks=False)


def _entries(folder: Path) -> Iterator[os.DirEntry[str]]:
    """Everything below a folder, without following links."""
    folders = [folder]
    while folders:
        with os.scandir(folders.pop()) as listing:
            entries = list(listing)
        yield from entries
        folders += [Path(entry) for entry in entries if _is_plain(entry) and entry.is_dir()]
