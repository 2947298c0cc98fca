"""The emulator changes CuPy for the rest of a process, so tests start processes for it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.gpu import emulator

ROOT = Path(__file__).parents[2]


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | environment
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def emulated(*arguments, **environment):
    if reason := emulator.missing():
        pytest.skip(reason)
    return python("-m", "tests.gpu.emulator", *arguments, **environment)


def has_gpu():
    """Asks CUDA and not rtproc, which would turn down a GPU on which its kernels are wrong."""
    return python("-c", "import cupy; assert cupy.cuda.runtime.getDeviceCount()").returncode == 0


def assert_succeeded(process):
    assert process.returncode == 0, process.stdout + process.stderr
