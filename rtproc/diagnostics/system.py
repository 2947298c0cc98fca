"""The machine, and what is installed on it."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement

from rtproc.errors import install_hint
from rtproc.version import __version__

_LIBRARIES = ("numpy", "numba", "zarr", "xarray")


def versions() -> dict[str, str | None]:
    return {
        "rtproc": __version__,
        "python": platform.python_version(),
        "system": platform.platform(),
        **{name: _version(name) for name in _LIBRARIES},
    }


def cpu() -> dict[str, Any]:
    import numba

    name = platform.processor() or platform.machine()
    with suppress(OSError):  # Only this file has the name on Linux.
        listing = Path("/proc/cpuinfo").read_text(errors="replace")
        if found := re.search(r"^model name\s*: (.+)", listing, re.MULTILINE):
            name = found[1]
    return {"name": name, "cores": os.cpu_count(), "threads_used": numba.config.NUMBA_NUM_THREADS}


def extras(package: str = "rtproc") -> dict[str, dict[str, Any]]:
    """Each extra that the package declares. A checkout that is not installed declares none."""
    if _version(package) is None:
        return {}
    found: dict[str, dict[str, Any]] = {}
    for extra in metadata.metadata(package).get_all("Provides-Extra", []):
        found[extra] = {"installed": True}
        if missing := sorted(_missing(package, extra)):
            found[extra] = {"installed": False, "missing": missing, "install": install_hint(extra)}
    return found


def _missing(package: str, extra: str) -> set[str]:
    """What an extra asks for on this platform, and is absent or of a version that does not fit."""
    missing = set()
    for wanted in map(Requirement, metadata.requires(package) or []):
        marker = wanted.marker
        if not marker or not marker.evaluate({"extra": extra}) or marker.evaluate({"extra": ""}):
            continue
        version = _version(wanted.name)
        if version is None or not wanted.specifier.contains(version, prereleases=True):
            missing.add(f"{wanted.name}{wanted.specifier}")
        else:
            missing.update(*(_missing(wanted.name, inner) for inner in wanted.extras))
    return missing


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
