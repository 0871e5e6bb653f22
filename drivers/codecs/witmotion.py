"""The 11-byte frames that WitMotion boards stream."""

import re
import struct
from dataclasses import dataclass
from enum import Enum

from config.devices.witmotion import TemperatureScale

ACCELERATION = 0x51
_FRAME = struct.Struct("<xB4hB")
_HEADER = re.compile(rb"\x55[\x50-\x5a\x5f]")
# By frame type: the value of 32768 counts, in g, deg/s and deg.
_FULL_SCALE = {ACCELERATION: 16.0, 0x52: 2000.0, 0x53: 180.0}


class Fault(Enum):
    NOISE = "bytes between frames are cut off or fail their checksum"


@dataclass(frozen=True, slots=True)
class Frame:
    type: int
    words: tuple[int, ...]

    def axes(self) -> tuple[float, ...]:
        """Acceleration, rate of turn or angles, according to the type."""
        return tuple(word * _FULL_SCALE[self.type] / 32768 for word in self.words[:3])

    def celsius(self, scale: TemperatureScale) -> float:
        """The temperature in an acceleration frame."""
        return self.words[3] / 100 if scale == "new" else self.words[3] / 340 + 36.53


class Parser:
    def __init__(self) -> None:
        self._unfinished = b""
        self._in_noise = False

    def feed(self, data: bytes) -> list[Frame | Fault]:
        """A run of bad bytes gives one fault, however it was chunked."""
        stream = self._unfinished + data
        events: list[Frame | Fault] = []
        at, last_start = 0, len(stream) - _FRAME.size
        while at <= last_start:
            header = _HEADER.search(stream, at)
            if header and header.start() == at:
                kind, *words, checksum = _FRAME.unpack_from(stream, at)
                if sum(stream[at : at + _FRAME.size - 1]) % 256 == checksum:
                    events.append(Frame(kind, tuple(words)))
                    self._in_noise = False
                    at += _FRAME.size
                    continue
            if not self._in_noise:
                events.append(Fault.NOISE)
                self._in_noise = True
            at = max(header.start(), at + 1) if header else len(stream) - 1
        self._unfinished = stream[at:]
        return events
