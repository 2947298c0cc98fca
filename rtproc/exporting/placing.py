"""Outputs that appear whole or not at all, and never in place of something else."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rtproc.errors import InputError
from rtproc.exporting.csv import is_export
from rtproc.store.files import sync
from rtproc.store.reader import is_run


def _check(path: Path, folder: bool, overwrite: bool) -> None:
    for parent in (*path.parent.resolve().parents, path.parent.resolve(), path):
        if is_run(parent):
            raise InputError(f"the output {path} would be written into the run {parent}")
    if not os.path.lexists(path):
        return
    if not (is_export(path) if folder else path.is_file()):
        kind = "a folder of exported frames alone" if folder else "a file"
        raise InputError(f"the output {path} exists and is not {kind}, so it is not overwritten")
    if not overwrite:
        raise InputError(
            f"the output {path} already exists; choose another name, or give --overwrite"
        )


@contextmanager
def drafting(outputs: Sequence[Path], folder: bool, overwrite: bool) -> Iterator[Path]:
    """Yields a hidden folder beside the outputs, in which to write them under their own names."""
    beside = outputs[0].parent
    try:
        for path in outputs:
            _check(path, folder, overwrite)
        beside.mkdir(parents=True, exist_ok=True)
        hidden = tempfile.TemporaryDirectory(prefix=".rtproc-export-", dir=beside)
    except OSError as error:
        raise InputError(f"the output {outputs[0]} cannot be created: {error.strerror}") from None
    with hidden:
        drafts = Path(hidden.name)
        yield drafts
        for path in outputs:
            sync(drafts / path.name)
            _check(path, folder, overwrite)  # The name may have been taken in the meantime.
        for path in outputs:
            if folder and path.exists():  # No system replaces a full folder in one step.
                path.rename(Path(tempfile.mkdtemp(dir=drafts), "replaced"))
            (drafts / path.name).replace(path)
