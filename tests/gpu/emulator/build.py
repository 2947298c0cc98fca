"""Compiling with g++, into a cache that is keyed by content."""

import ctypes
import hashlib
import os
import platform
import subprocess
from functools import cache
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

FOLDER = Path(__file__).parent
CACHE = FOLDER / "__pycache__" / "libraries"


class Mode(NamedTuple):
    """A way of compiling kernels, and the libraries that Python must be started with for it."""

    flags: str
    preload: tuple[str, ...] = ()
    link: str = ""


MODES = {
    # Multiplications and additions are fused where the processor can, as they are on a GPU.
    "plain": Mode("-O2 -march=native"),
    "address": Mode(
        "-O1 -g1 -fsanitize=address,undefined,float-cast-overflow,bounds-strict "
        "-fno-sanitize-recover=all",
        ("libasan.so", "libubsan.so", "libstdc++.so"),
    ),
    "thread": Mode("-O1 -g1 -fsanitize=thread", ("libtsan.so",)),
    "coverage": Mode("-O0 --coverage", link="--coverage"),
    "traffic": Mode("-O2 -march=native -fsanitize=thread"),
}
_COMMON = "-std=c++17 -fPIC -fno-exceptions -fcf-protection=none -fno-extern-tls-init"


def compiler(*arguments):
    environment = {key: value for key, value in os.environ.items() if key != "LD_PRELOAD"}
    done = subprocess.run(["g++", *arguments], env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"g++ failed for the emulator:\n{done.stderr}")
    return done.stdout.strip()


@cache
def _surroundings():
    """All that a library depends on besides its own source and flags."""
    headers = [path.read_text("utf-8") for path in sorted(FOLDER.glob("*.h"))]
    return (_COMMON, compiler("--version"), platform.node(), *headers)


def build(source, mode):
    """The path of a shared library. Its source is kept beside it, for reports to refer to."""
    key = hashlib.sha256(repr((source, mode, _surroundings())).encode()).hexdigest()[:20]
    CACHE.mkdir(parents=True, exist_ok=True)
    text, code, partial, library = (CACHE / f"{key}.{end}" for end in ("cpp", "o", "part", "so"))
    with FileLock(CACHE / f"{key}.lock"):
        if not library.exists():
            text.write_text(source, "utf-8")
            compiler(*_COMMON.split(), *mode.flags.split(), "-I", FOLDER, "-c", text, "-o", code)
            # Linked apart, so that the calls that a sanitizer adds go to whatever has been loaded.
            compiler("-shared", *mode.link.split(), code, "-o", partial)
            code.unlink()
            partial.replace(library)
    return library


@cache
def support(file):
    """One of the emulator's own C++ files, loaded so that kernels can link to it."""
    library = build((FOLDER / file).read_text("utf-8"), Mode("-O2"))
    return ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
