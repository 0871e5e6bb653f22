"""Text from a file, however an editor, a logger or a spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from config.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAVE_AS_TEXT = "Save it as plain text (a table as CSV) and give that file."
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet, document or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"\x1f\x8b": "a gzip archive",
    b"SQLite format 3": "a database",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# Fixed-width exports pad a value with zero bytes, and a power cut leaves them between lines.
_PADDING = re.compile(r"(?<=\n)\x00+|(?<!\x00)\x00++(?=[,;\t\n\"])")
_SNIFF_BYTES = 4096


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, -16 or -32, or else Windows-1252. Lines then end in a bare newline."""
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {what}, not text. {_SAVE_AS_TEXT}")
    # Files joined end to end hold a mark in the middle; DOS and power cuts pad the end.
    text = _decode(data, name).replace("\ufeff", "").rstrip("\x00\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = _PADDING.sub("", text) if "\x00" in text else text
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{name} holds binary data, first on line {line}. {_SAVE_AS_TEXT}")
    return text


def read_text(path: Path, max_bytes: int) -> str:
    """Read and decode a user's file, refusing one of more than `max_bytes`."""
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for, so the read is limited as well.
            too_large = path.stat().st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give the name of a file.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its path and permissions."
        ) from None
    if too_large or len(data) > max_bytes:
        raise InputError(
            f"{path} is larger than the limit of {max_bytes:,} bytes. "
            "Check that it is the right file, or split it."
        )
    return decode_text(data, str(path))


def _decode(data: bytes, name: str) -> str:
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide)
        except UnicodeDecodeError:
            raise InputError(
                f"{name} looks like {wide.upper()} text but is damaged or cut short. "
                "Save it again as UTF-8."
            ) from None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from the mark or from where the zero bytes of Latin letters fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SNIFF_BYTES]
    mostly_zero = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    encodings: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return encodings.get(mostly_zero)
