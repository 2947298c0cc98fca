import pytest

from tests.run.builders import counts, save
from tests.server.service import serving


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    save(tmp_path / "data/shot.npy", counts(40))
    return tmp_path / "data"


@pytest.fixture
def client(data):
    with serving(data) as client:
        yield client
