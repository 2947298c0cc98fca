"""What keeps a command quick to start."""

import subprocess
import sys

from rtproc import Processor, Rig

RIG = 'calibration = { kind = "temperature", unit = "K" }'


def printed(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    ).stdout


def test_help_loads_no_large_library():
    code = "import atexit, sys, rtproc.cli; atexit.register(lambda: print(*sys.modules))\n"
    words = set(printed(code + "rtproc.cli.main(['--help'])").split())
    assert "replay" in words
    assert not words & {"numpy", "numba", "pint", "pydantic", "xarray", "matplotlib", "fastapi"}


def test_a_second_process_compiles_nothing():
    Processor(Rig.loads(RIG), (4, 4), backend="cpu").close()
    code = f"""if True:
        import numba.core.event, rtproc
        with numba.core.event.install_recorder("numba:compile") as recorder:
            with rtproc.Processor(rtproc.Rig.loads({RIG!r}), (9, 7), backend="cpu") as processor:
                import numpy
                maps = processor.process(numpy.full((1, 9, 7), 300, "uint16"), [0])
        print(len(recorder.buffer), round(maps.temperature.max()))
    """
    assert printed(code).split() == ["0", "27"]
