import pytest

from jaxdike import InputError
from jaxdike.tables._text import MAX_BYTES, read_text

TEXT = 'name = "Groot-Ammers é€"\nformat = 1\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *((mark, e) for mark in ("", "\ufeff") for e in ("utf-8", "utf-16-le", "utf-16-be")),
        ("\ufeff", "utf-32-le"),
        ("\ufeff", "utf-32-be"),
        ("", "cp1252"),
    ],
)
def test_encodings_and_line_ends(tmp_path, mark, encoding, newline):
    path = tmp_path / "dike.toml"
    path.write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(path) == (TEXT, encoding == "cp1252")


@pytest.mark.parametrize("data", [b"PK\x03\x04\x14\x00\x06\x00\x08", b"\x81\x8d", b"\xff\xfea"])
def test_binary_files_are_refused(tmp_path, data):
    path = tmp_path / "dike.xlsx"
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"dike\.xlsx: This is not a text file"):
        read_text(path)


def test_size_limit(tmp_path):
    path = tmp_path / "dike.toml"
    path.write_bytes(b"#" * (MAX_BYTES + 1))
    with pytest.raises(InputError, match="limit of 10 MB"):
        read_text(path)
