import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# The cores are taken by the tests' own processes, and OpenBLAS's idle threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

LONGEST = ("tests/gpu/", "tests/diagnostics/", "tests/test_install.py", "tests/test_portability.py")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="run the slow checks at full size")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("thorough"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("thorough")])
        items[:] = [item for item in items if not item.get_closest_marker("thorough")]
    # A long test at the end would leave the other processes idle.
    items.sort(key=lambda item: not item.nodeid.startswith(LONGEST))
    # All that has been imported stays for good, so the collector need not go through it again.
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def thorough(request):
    return request.config.getoption("thorough")


@pytest.fixture(scope="session")
def backend():
    """The back end that the tests in tests/kernels run on."""
    return os.environ.get("RTPROC_TEST_BACKEND", "cpu")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which are other people's and stay outside the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RTPROC_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("no real recordings: set RTPROC_TEST_DATA to their folder")
    return folder
