"""The DDI string that a METER probe sends at power-on."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_NUMBER = rb"-?\d{1,7}(?:\.\d{1,7})?"
_FRAME = re.compile(rb"\t(%b(?: %b){0,8})\r([A-Za-z])([ -_])([0-o])" % (_NUMBER, _NUMBER))


@dataclass(frozen=True, slots=True)
class Frame:
    type_letter: str
    values: tuple[float, ...]


def _crc6(data: bytes) -> int:
    crc = 0x3F
    for byte in data:
        for shift in range(7, -1, -1):
            crc = (crc << 1 & 0x3F) ^ (0x27 if (crc >> 5 ^ byte >> shift) & 1 else 0)
    return crc


def frames(data: bytes) -> Iterator[Frame | None]:
    """One for each TAB; None where what follows it is damaged."""
    for start in re.finditer(rb"\t", data):
        match = _FRAME.match(data, start.start())
        if (
            match
            and sum(match[0][:-2]) % 64 + 32 == match[3][0]
            and _crc6(match[0][:-1]) + 48 == match[4][0]
        ):
            yield Frame(match[2].decode(), tuple(map(float, match[1].split())))
        else:
            yield None
