"""Modbus RTU instruments."""

import struct
from collections.abc import Callable, Iterator, Mapping

from simulators.terminal import Device

_REQUEST_BYTES = 8


def _sealed(body: bytes) -> bytes:
    """The CRC as a long division of the bits in the order that they are sent."""
    bits = "".join(f"{byte:08b}"[::-1] for byte in body)
    rest = (int(bits, 2) << 16) ^ (0xFFFF << len(bits))
    while rest.bit_length() > 16:
        rest ^= 0x18005 << (rest.bit_length() - 17)
    return body + int(f"{rest:016b}"[::-1], 2).to_bytes(2, "little")


class Server(Device):
    """Serves `registers()`, by wire address, to one read function."""

    def __init__(
        self, registers: Callable[[], Mapping[int, int]], address: int = 1, function: int = 3
    ) -> None:
        self.address = address
        self.silent = False
        self.delay_s = 0.0
        self._registers = registers
        self._function = function
        self._heard = b""

    def write(self, register: int, value: int) -> bool:
        return False

    def receive(self, data: bytes) -> Iterator[bytes | float]:
        for byte in data:
            frame = self._heard = (self._heard + bytes([byte]))[-_REQUEST_BYTES:]
            if len(frame) == _REQUEST_BYTES and _sealed(frame[:-2]) == frame:
                self._heard = b""
                if frame[0] == self.address and not self.silent:
                    yield self.delay_s
                    yield _sealed(frame[:1] + self._reply(frame[1:-2]))

    def _reply(self, request: bytes) -> bytes:
        function, first, number = struct.unpack(">BHH", request)
        if function == 6 and self.write(first, number):
            return request
        if function == self._function and 1 <= number <= 125:
            table, wanted = self._registers(), range(first, first + number)
            if all(register in table for register in wanted):
                words = ((table[register] % 65536).to_bytes(2) for register in wanted)
                return bytes([function, 2 * number]) + b"".join(words)
        return bytes([function + 128 & 255, 2])


class RainCounter(Server):
    def __init__(self, total_mm: Callable[[], float], address: int = 1) -> None:
        super().__init__(lambda: {0: round(total_mm() * 10)}, address)


class StringSensor(Server):
    """A Geokon sensor. `reading` gives the A and B angles and the temperature."""

    def __init__(self, reading: Callable[[], tuple[float, float, float]], address: int) -> None:
        self._latest = dict.fromkeys(range(0x100, 0x108), 0)
        self._reading = reading
        super().__init__(lambda: self._latest, address)

    def write(self, register: int, value: int) -> bool:
        if register == 0x118 and value:
            a, b, temperature = self._reading()
            words = struct.unpack("<8H", struct.pack("<4f", a, b, 0, temperature))
            self._latest = dict(enumerate(words, 0x100))
        return register == 0x118
