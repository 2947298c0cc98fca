"""Loading producers, and taking one camera for this process alone."""

import ctypes
import hashlib
import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
from genicam import gentl
from harvesters.core import Harvester, ParameterKey, ParameterSet

from rtproc.errors import InputError
from rtproc.sources.camera.link import CameraBusy

_SEARCH_BESIDE_AND_PATH = 0x8
"""Windows's LOAD_WITH_ALTERED_SEARCH_PATH. Makers put a producer's libraries on PATH, where ctypes
would not look."""
_IN_USE = (gentl.AccessDeniedException, gentl.ResourceInUseException, gentl.BusyException)


class _Failures(logging.Handler):
    """harvesters only logs a producer's failure to start or to search, and lists fewer cameras."""

    def __init__(self, warnings: list[str]) -> None:
        super().__init__()
        self._warnings = warnings

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.msg, gentl.GenericException):
            self._warnings.append(f"a producer failed, so cameras may be missing: {record.msg}")


class Devices:
    def __init__(self, producers: Sequence[str]) -> None:
        log = logging.Logger("harvesters", logging.WARNING)
        log.addHandler(logging.NullHandler())
        self._harvester = Harvester(config=ParameterSet({ParameterKey.LOGGER: log}))
        self.warnings: list[str] = []
        for path in producers:
            try:  # harvesters would pass over a bad one in silence.
                ctypes.CDLL(path, winmode=_SEARCH_BESIDE_AND_PATH)["GCInitLib"]
            except (OSError, AttributeError) as error:
                self.warnings.append(f"{path} cannot be loaded as a GenTL producer: {error}")
            else:
                self._harvester.add_file(path)
        if len(self.warnings) == len(producers):
            raise InputError("\n".join(self.warnings))
        log.addHandler(failures := _Failures(self.warnings))
        self._harvester.update()
        log.removeHandler(failures)
        self.cameras: dict[int, dict[str, str]] = {}
        """By their place in the harvester's list. Two producers may see the same one."""
        for index, device in enumerate(self._harvester.device_info_list):
            facts = device.property_dict
            camera = {
                "serial": facts["serial_number"] or facts["id_"],
                "vendor": facts["vendor"] or "",
                "model": facts["model"] or "",
            }
            if camera not in self.cameras.values():
                self.cameras[index] = camera

    def choose(self, serial: str | None) -> int:
        fitting = [i for i, camera in self.cameras.items() if serial in (None, camera["serial"])]
        if len(fitting) == 1:
            return fitting[0]
        if not self.cameras:
            advice = "no camera was found; check its cable, its power and the producer"
            raise InputError("\n".join([advice, *self.warnings]))
        found = ", ".join('"{serial}" ({model})'.format(**each) for each in self.cameras.values())
        if serial is None:
            raise InputError(f"there are several cameras; choose one by its serial: {found}")
        count = "more than one" if fitting else "no"
        raise InputError(f'{count} camera has the serial "{serial}"; there are {found}')

    @contextmanager
    def take(self, index: int) -> Iterator[Any]:
        """Gives its acquirer. Not every producer keeps other processes out, so a lock does too."""
        camera = self.cameras[index]
        name = hashlib.sha256(ascii((Path.home(), camera)).encode()).hexdigest()[:16]
        lock = filelock.FileLock(Path(tempfile.gettempdir(), f"rtproc-camera-{name}.lock"))
        config = ParameterSet({ParameterKey.ENABLE_AUTO_CHUNK_DATA_UPDATE: False})
        try:
            lock.acquire(timeout=0.3)
            acquirer = self._harvester.create(index, config=config)
        except (filelock.Timeout, *_IN_USE):
            raise CameraBusy(
                f'the camera "{camera["serial"]}" is in use by another run or program'
            ) from None
        try:
            if len(acquirer.data_streams) != 1:
                raise InputError(f"the camera has {len(acquirer.data_streams)} streams, not one")
            yield acquirer
        finally:
            acquirer.destroy()
            lock.release()

    def close(self) -> None:
        self._harvester.reset()
