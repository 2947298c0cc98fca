"""Peak memory and time of `rtproc replay`, for a recording and for one ten times as long.

Run from the checkout: python -m benchmarks.memory
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks import common

SHAPE, SHORT = (256, 320), 320


def peak_of(command: list[str]) -> tuple[float, float]:
    """Megabytes resident, and seconds."""
    start, peak = time.perf_counter(), 0
    child = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while child.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, child.memory_info().rss)
        time.sleep(0.02)
    if child.returncode:
        raise SystemExit(f"{' '.join(command)} failed")
    return peak / 1e6, time.perf_counter() - start


def replay(folder: Path, count: int) -> tuple[float, float]:
    block = common.scene(32, SHAPE)
    frames = np.lib.format.open_memmap(folder / "in.npy", "w+", block.dtype, (count, *SHAPE))
    frames.reshape(-1, *block.shape)[...] = block
    del frames
    (folder / "rig.toml").write_text(common.RIG)
    paths = [str(folder / name) for name in ("in.npy", "rig.toml", "out.zarr")]
    options = ["--rig", paths[1], "--out", paths[2], "--overwrite", "--backend", "cpu"]
    return peak_of([sys.executable, "-m", "rtproc", "replay", paths[0], *options])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        replay(Path(name), 32)  # Compiles the kernels, if that is still to do.
        results = {count: replay(Path(name), count) for count in (SHORT, 10 * SHORT)}
    common.print_machine()
    for count, (megabytes, seconds) in results.items():
        print(f"{count:6,} frames {megabytes:6.0f} MB {seconds:6.1f} s")
    print(f"ten times the frames: {results[10 * SHORT][0] / results[SHORT][0]:.2f} x the memory")


if __name__ == "__main__":
    main()
