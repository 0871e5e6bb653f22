"""PakBus packets: delimiters, quoting, the signature and the header."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

DELIMITER = b"\xbd"
BROADCAST = 4095
RING, READY, FINISHED = 0x9, 0xA, 0xB
PAKCTRL, BMP5 = 0, 1
_LONGEST = 1010
_EXPECT_MORE, _NORMAL_PRIORITY = 1, 1


class Fault(Enum):
    LENGTH = "bad length"
    SIGNATURE = "bad signature"


@dataclass(frozen=True, slots=True)
class Packet:
    """A link-state packet has no protocol and no nodes. `message` starts with its type."""

    link_state: int
    to_address: int
    from_address: int
    protocol: int | None = None
    to_node: int | None = None
    from_node: int | None = None
    message: bytes = b""
    expect_more: int = _EXPECT_MORE
    priority: int = _NORMAL_PRIORITY


def signature(data: bytes, seed: int = 0xAAAA) -> int:
    high, low = divmod(seed, 256)
    for byte in data:
        high, low = low, ((low << 1 | low >> 7) + high + byte) & 0xFF
    return high << 8 | low


def nullifier(data: bytes) -> bytes:
    """The two bytes that bring the signature to zero."""
    state, ending = signature(data), b""
    for _ in range(2):
        byte = bytes([-signature(b"\0", state) & 0xFF])
        state, ending = signature(byte, state), ending + byte
    return ending


def encode(packet: Packet) -> bytes:
    body = struct.pack(
        ">HH",
        packet.link_state << 12 | packet.to_address,
        packet.expect_more << 14 | packet.priority << 12 | packet.from_address,
    )
    if packet.protocol is not None:
        nodes = packet.protocol << 12 | (packet.to_node or 0), packet.from_node or 0
        body += struct.pack(">HH", *nodes) + packet.message
    body += nullifier(body)
    return DELIMITER + body.replace(b"\xbc", b"\xbc\xdc").replace(b"\xbd", b"\xbc\xdd") + DELIMITER


class Parser:
    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> Iterator[Packet | Fault]:
        *frames, rest = (self._partial + data).split(DELIMITER)
        # Enough of an endless frame is kept for it to be refused as too long.
        self._partial = rest[: 2 * _LONGEST + 2]
        return iter([_packet(frame) for frame in frames if frame])


def _packet(quoted: bytes) -> Packet | Fault:
    whole = quoted.replace(b"\xbc\xdd", b"\xbd").replace(b"\xbc\xdc", b"\xbc")
    if len(whole) != 6 and not 10 <= len(whole) <= _LONGEST:
        return Fault.LENGTH
    if signature(whole):
        return Fault.SIGNATURE
    link, sender = struct.unpack_from(">HH", whole)
    addressing = link >> 12, link & 0xFFF, sender & 0xFFF
    urgency = sender >> 14, sender >> 12 & 3
    if len(whole) == 6:
        return Packet(*addressing, None, None, None, b"", *urgency)
    target, source = struct.unpack_from(">HH", whole, 4)
    return Packet(*addressing, target >> 12, target & 0xFFF, source & 0xFFF, whole[8:-2], *urgency)
