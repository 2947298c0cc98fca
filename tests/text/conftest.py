import pytest


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Turns text into the path of a file that holds it."""
    path = tmp_path_factory.mktemp("text") / "table.csv"

    def save(text):
        path.write_text(text, encoding="utf-8")
        return path

    return save
