"""Peak memory and time of `rtproc replay`, for a recording and for one ten times as long.

Run from the checkout: python -m benchmarks.memory
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import common

SHAPE, SHORT = (256, 320), 320


def replay(folder: Path, count: int) -> tuple[float, float]:
    recording, rig, run = (folder / name for name in ("in.npy", "rig.toml", "out.zarr"))
    common.write_recording(recording, count, SHAPE)
    rig.write_text(common.RIG)
    shutil.rmtree(run, ignore_errors=True)
    return common.peak_of(
        common.rtproc("replay", recording, "--rig", rig, "--out", run, "--backend", "cpu")
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        replay(Path(name), 32)  # Compiles the kernels, if that is still to do.
        results = {count: replay(Path(name), count) for count in (SHORT, 10 * SHORT)}
    common.print_machine()
    for count, (megabytes, seconds) in results.items():
        print(f"{count:6,} frames {megabytes:6.0f} MB {seconds:6.1f} s")
    memory, taken = np.divide(results[10 * SHORT], results[SHORT])
    print(f"ten times the frames: {memory:.2f} x the memory, {taken:.1f} x the time")


if __name__ == "__main__":
    main()
