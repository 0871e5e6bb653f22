import pytest

from config.errors import InputError
from config.text import decode_text, read_text

TEXT = "time,tilt °\n2024-01-01,0.5\n"


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "utf-32-le",
        "utf-32-be",
        "cp1252",
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding), "a.csv") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04rest", "spreadsheet"),
        (b"a,b\n1,\x01\x02", "binary data, first on line 2"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        decode_text(data, "a.csv")


def test_files_that_cannot_be_read_are_named(tmp_path):
    path = tmp_path / "a.csv"
    with pytest.raises(InputError, match="does not exist"):
        read_text(path, 4)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 4)
    path.write_text("12345")
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(path, 4)
    assert read_text(path, 5) == "12345"


def test_zero_bytes_that_only_pad_are_dropped():
    assert decode_text(b"gauge\0,1\n\0\0probe,2\n\0", "a.csv") == "gauge,1\nprobe,2\n"
