"""How long the command takes to answer, and to replay one frame once its kernels are compiled.

Run from the checkout: python -m benchmarks.startup
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import common


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        recording, rig, run = (Path(name, file) for file in ("in.npy", "rig.toml", "out.zarr"))
        common.write_recording(recording, 1, (256, 320))
        rig.write_text(common.RIG)
        commands = {
            "Python alone": [sys.executable, "-c", ""],
            "import numpy": [sys.executable, "-c", "import numpy"],
            "rtproc --help": common.rtproc("--help"),
            "rtproc replay": common.rtproc(
                "replay", recording, "--rig", rig, "--out", run, "--overwrite"
            ),
        }
        call = partial(subprocess.run, check=True, capture_output=True)
        seconds = common.race({key: partial(call, line) for key, line in commands.items()}, 5)
    common.print_machine()
    for key, taken in seconds.items():
        print(f"{key:<15}{taken:6.2f} s {taken / seconds['import numpy']:5.1f} x importing NumPy")


if __name__ == "__main__":
    main()
