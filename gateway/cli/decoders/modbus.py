"""Modbus RTU requests and replies of functions 3, 4 and 6, as raw bytes."""

import struct
from collections.abc import Iterator

from drivers.codecs.sdi12 import reflected_crc16
from gateway.cli.decoders import Decoded, Rejected


def decode(data: bytes) -> Iterator[Decoded]:
    at, in_step = 0, True
    while at < len(data):
        if found := _frame(data[at : at + 255]):
            size, fields = found
            yield {"address": data[at], "function": data[at + 1] & 0x7F} | fields
            at, in_step = at + size, True
        else:
            if in_step:
                yield Rejected("bad CRC or unknown function")
            at, in_step = at + 1, False


def _frame(data: bytes) -> tuple[int, dict[str, object]] | None:
    def ends_at(size: int) -> bool:
        return len(data) >= size and reflected_crc16(data[:size], 0xFFFF) == 0

    if len(data) < 5:
        return None
    function, length = data[1:3]
    if function > 0x80 and ends_at(5):
        return 5, {"exception": length}
    if function in (3, 4) and length and length % 2 == 0 and ends_at(length + 5):
        return length + 5, {"words": list(struct.unpack_from(f">{length // 2}H", data, 3))}
    if function in (3, 4, 6) and ends_at(8):
        register, number = struct.unpack_from(">HH", data, 2)
        return 8, {"register": register, "value" if function == 6 else "count": number}
    return None
