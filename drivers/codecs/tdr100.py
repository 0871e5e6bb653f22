"""The TDR100's serial protocol: text commands, and escaped binary replies that end in a CRC."""

import binascii
import re
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

from config.devices.tdr100 import CrcVariant

MOST_POINTS = 2048
# A reflection coefficient lies within 1; ringing and gain error add a little.
LARGEST_RHO = 2.0
# The longest reply, with every byte escaped.
_LONGEST_FRAME = 2 * (5 + 4 * MOST_POINTS + 2)
_UNESCAPED = {b"\xc6": b":", b"\xf3": b"\r", b"\xde": b'"'}
_BAD_ESCAPE = re.compile(rb'"(?![\xc6\xf3\xde])')
_NAME = re.compile(rb"[A-Z_]{4}")
_REFUSALS = {
    (1,): "the command's checksum was wrong; check the serial cable and the baud rate",
    (2, 3, 4, 5, 6): "it did not understand the command; check the serial cable and its firmware",
    (7,): "its calibration failed; switch it off and on",
    (10,): "the value is out of its range; check the sensor's window settings",
    (11, 12): "it timed out; check its supply",
    (18,): "there is no such multiplexer channel; check mux, mux_argument and the address jumpers",
    (19, 20, 21): "it cannot find its pulse; check the coaxial cable for a short at the tester",
}


@dataclass(frozen=True, slots=True)
class Done:
    command: str


@dataclass(frozen=True, slots=True)
class Result:
    command: str
    values: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Refusal:
    code: int

    @property
    def reason(self) -> str:
        known = (text for codes, text in _REFUSALS.items() if self.code in codes)
        return next(known, "it has an internal fault; switch it off and on")


@dataclass(frozen=True, slots=True)
class Damaged:
    reason: str


Reply = Done | Result | Refusal


@dataclass(frozen=True, slots=True)
class Frame:
    """A reply with its escapes undone and its CRC not yet checked."""

    body: bytes
    crc: int

    def passes(self, variant: CrcVariant) -> bool:
        return CRCS[variant](self.body) == self.crc


def encode_command(name: str, argument: float | str | None = None) -> bytes:
    if isinstance(argument, int | float):
        argument = f"{argument:.4f}".rstrip("0").rstrip(".")
    text = (name if argument is None else f"{name} {argument}").encode("ascii")
    return b":%s%02X\r" % (text, sum(text) % 256)


class FrameSplitter:
    """Finds frames in a stream. A colon always starts one, so damage costs only its own frame."""

    def __init__(self) -> None:
        self._open: bytearray | None = None

    @property
    def inside_frame(self) -> bool:
        return self._open is not None

    def feed(self, data: bytes) -> list[Frame | Damaged]:
        found: list[Frame | Damaged] = []
        for piece in re.split(rb"([:\r])", data):
            if piece == b":":
                if self._open is not None:
                    found.append(Damaged("reply cut short"))
                self._open = bytearray()
            elif self._open is None:
                continue
            elif piece == b"\r":
                found.append(_unescape(bytes(self._open)))
                self._open = None
            elif len(self._open) + len(piece) > _LONGEST_FRAME:
                found.append(Damaged("reply too long"))
                self._open = None
            else:
                self._open += piece
        return found


def _unescape(wire: bytes) -> Frame | Damaged:
    if _BAD_ESCAPE.search(wire):
        return Damaged("bad escape")
    plain = re.sub(rb'"(.)', lambda match: _UNESCAPED[match[1]], wire)
    if len(plain) < 5:
        return Damaged("reply cut short")
    return Frame(plain[:-2], int.from_bytes(plain[-2:]))


def parse_reply(frame: Frame, variant: CrcVariant | None) -> Reply | Damaged:
    """What a frame says. With no variant, only its shape is checked."""
    if variant and not frame.passes(variant):
        return Damaged("wrong CRC")
    mark, name, rest = frame.body[:1], frame.body[1:5], frame.body[5:]
    if mark == b"!" and len(name) == 2 and name.isdigit():
        return Refusal(int(name))
    if mark == b"$" and _NAME.fullmatch(name) and not rest:
        return Done(name.decode())
    if mark == b"#" and _NAME.fullmatch(name) and rest and len(rest) % 4 == 0:
        return Result(name.decode(), struct.unpack(f">{len(rest) // 4}f", rest))
    return Damaged("malformed reply")


def waveform_fault(values: tuple[float, ...], points: int) -> str | None:
    """Why the values cannot be the waveform that was asked for, if they cannot."""
    if len(values) != points:
        return f"{len(values)} points instead of {points}"
    # Written so that NaN fails.
    if not all(abs(value) <= LARGEST_RHO for value in values):
        return f"values outside -{LARGEST_RHO:g} to {LARGEST_RHO:g}"
    return None


def detect_crc(frames: Iterable[Frame], agreeing: int = 3) -> CrcVariant | None:
    """The one variant that fits at least `agreeing` different replies, despite damaged others."""
    different = set(frames)
    fitting = [v for v in CRCS if sum(frame.passes(v) for frame in different) >= agreeing]
    return fitting[0] if len(fitting) == 1 else None


_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@cache
def _table_8005() -> list[int]:
    table = []
    for byte in range(256):
        register = byte << 8
        for _ in range(8):
            register = (register << 1) ^ (0x18005 if register & 0x8000 else 0)
        table.append(register)
    return table


def _crc_8005(data: bytes, seed: int) -> int:
    table = _table_8005()
    for byte in data:
        seed = (seed << 8 & 0xFFFF) ^ table[seed >> 8 ^ byte]
    return seed


def _reflected(crc: Callable[[bytes, int], int], data: bytes, seed: int) -> int:
    """The same CRC taken low bit first."""
    value = crc(data.translate(_MIRRORED), seed)
    return int.from_bytes(value.to_bytes(2).translate(_MIRRORED), "little")


CRCS: dict[CrcVariant, Callable[[bytes], int]] = {
    "xmodem": lambda data: binascii.crc_hqx(data, 0),
    "ccitt-false": lambda data: binascii.crc_hqx(data, 0xFFFF),
    "kermit": lambda data: _reflected(binascii.crc_hqx, data, 0),
    "x25": lambda data: _reflected(binascii.crc_hqx, data, 0xFFFF) ^ 0xFFFF,
    "arc": lambda data: _reflected(_crc_8005, data, 0),
    "modbus": lambda data: _reflected(_crc_8005, data, 0xFFFF),
    "buypass": lambda data: _crc_8005(data, 0),
}
