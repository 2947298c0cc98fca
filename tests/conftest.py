import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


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
