import pytest

from rtproc.errors import InputError
from rtproc.text import read_text

TEXT = "T (°C);t (µs)\n1;2\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *[("", e) for e in ("utf-8", "cp1252", "utf-16-le", "utf-16-be")],
        *[("\ufeff", e) for e in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")],
    ],
)
def test_encodings_and_newlines(tmp_path, mark, encoding, newline):
    (tmp_path / "a").write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize("content", [bytes(range(256)), bytes(64), b"PK\3\4", b"\xff\xfe1"])
def test_binary(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "a")


@pytest.mark.parametrize(("name", "message"), [("a", "does not exist"), ("", "folder")])
def test_no_file(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name)
