"""TinyOS 1.x serial frames, and the MDA300 packets that XSensor and XMesh firmware put in them."""

import struct
from binascii import crc_hqx
from dataclasses import dataclass
from enum import Enum

_FLAG = b"\x7e"
_LONGEST_FRAME = 2 * (2 + 5 + 255 + 2)  # Headers, payload and CRC, with every byte escaped.
_ACKNOWLEDGEMENT = 0x40
_MESSAGE_AT = {0x41: 2, 0x42: 1}
_SINGLE_HOP_TYPES = frozenset({0x00, 0x32})
_MULTIHOP_TYPES = frozenset({0x0B, 0x0D, 0x31, 0x33})
_HEALTH_TYPE = 0x03
_MULTIHOP_HEADER = struct.Struct("<2xHHx")
_MDA300 = 0x81

_ADC = tuple(f"adc{number}" for number in range(14))
_DIGITAL = tuple(f"digital{number}" for number in range(6))
_BOARD = ("battery", "humidity", "temperature")
_WORDS_BY_PACKET = {
    1: _ADC[:7],
    2: _ADC[7:],
    3: _DIGITAL,
    4: (*_BOARD, "counter"),
    5: ("sequence", *_ADC[:3], *_BOARD),
    6: (*_BOARD, *_ADC[:3], *_DIGITAL[:3]),
    7: _BOARD,  # Three more words follow, but the packet does not say of which channels.
}
_DIFFERENTIAL = frozenset(_ADC[7:11])
_FULL_SCALE = 4095


class Fault(Enum):
    CRC = "a frame is cut off or fails its CRC"
    PROTOCOL = "a frame is not TinyOS 1.x or XMesh"
    LENGTH = "a message is not as long as its header says"
    LAYOUT = "an MDA300 packet is short or has an unknown packet id"


@dataclass(frozen=True, slots=True)
class Message:
    """A sound message that holds no MDA300 readings: health, a heartbeat, another board."""

    type: int
    group: int
    payload: bytes
    node: int | None = None
    sequence: int | None = None


@dataclass(frozen=True, slots=True)
class Report:
    """One MDA300 packet, as raw counts by channel."""

    group: int
    node: int
    sequence: int | None
    packet_id: int
    counts: dict[str, int]


class Parser:
    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Report | Message | Fault]:
        *frames, rest = (self._unfinished + data).split(_FLAG)
        self._unfinished = rest[: _LONGEST_FRAME + 1]
        return [event for frame in frames if frame and (event := _parse_frame(frame))]


def _parse_frame(frame: bytes) -> Report | Message | Fault | None:
    if len(frame) > _LONGEST_FRAME:
        return Fault.CRC
    frame = frame.replace(b"\x7d\x5e", b"\x7e").replace(b"\x7d\x5d", b"\x7d")
    body = frame[:-2]
    if len(body) < 2 or crc_hqx(body, 0) != int.from_bytes(frame[-2:], "little"):
        return Fault.CRC
    if body[0] == _ACKNOWLEDGEMENT:
        return None
    if body[0] not in _MESSAGE_AT:
        return Fault.PROTOCOL
    message = body[_MESSAGE_AT[body[0]] :]
    if len(message) < 5 or message[4] != len(message) - 5:
        return Fault.LENGTH
    return _parse_message(message[2], message[3], message[5:])


def _parse_message(kind: int, group: int, payload: bytes) -> Report | Message | Fault:
    node = sequence = None
    packet = payload if kind in _SINGLE_HOP_TYPES else b""
    if (kind in _MULTIHOP_TYPES or kind == _HEALTH_TYPE) and len(payload) >= _MULTIHOP_HEADER.size:
        node, sequence = _MULTIHOP_HEADER.unpack_from(payload)
        if kind != _HEALTH_TYPE:
            packet = payload[_MULTIHOP_HEADER.size :]
    if len(packet) < 4 or packet[0] != _MDA300:
        return Message(kind, group, payload, node, sequence)
    packet_id = packet[1] & 0x7F  # MoteWorks sets the top bit.
    names = _WORDS_BY_PACKET.get(packet_id)
    if names is None or len(packet) < 4 + 2 * len(names):
        return Fault.LAYOUT
    counts = dict(zip(names, struct.unpack_from(f"<{len(names)}H", packet, 4), strict=True))
    own_sequence = counts.pop("sequence", None)
    if node is None:
        return Report(group, packet[2], own_sequence, packet_id, counts)
    return Report(group, node, sequence, packet_id, counts)


def convert(counts: dict[str, int]) -> tuple[dict[str, float | None], dict[str, tuple[str, ...]]]:
    """Values in mV, V, deg C, per cent and counts, and their quality flags, by channel."""
    values: dict[str, float | None] = {}
    flags: dict[str, tuple[str, ...]] = {}
    for name, count in counts.items():
        value: float | None = float(count)
        if name.startswith("adc"):
            value = _millivolts(name, count)
            if count in (0, _FULL_SCALE):
                flags[name] = ("clipped",)
        elif name == "battery":
            value = 1252.352 / count if 0 < count < 1024 else None
        elif name == "temperature":
            value = _celsius(count)
        elif name == "humidity":
            value = _humidity_percent(count, _celsius(counts["temperature"]))
        if value is None:
            flags[name] = ("out_of_range",)
        values[name] = value
    return values, flags


def _millivolts(channel: str, count: int) -> float | None:
    if count > _FULL_SCALE:
        return None
    return 12.5 * (count / 2048 - 1) if channel in _DIFFERENTIAL else count * 2500 / 4096


def _celsius(count: int) -> float | None:
    # A word that the firmware never filled is 0, which must not pass for -39.6 deg C.
    return (count - 3960) / 100 if 0 < count < 0x3FFF else None


def _humidity_percent(count: int, celsius: float | None) -> float | None:
    if celsius is None or not 0 < count < _FULL_SCALE:
        return None
    return -4 + 0.0405 * count - 2.8e-6 * count**2 + (celsius - 25) * (0.01 + 0.00008 * count)
