"""The bodies of PakCtrl and BMP5 messages, after their type and transaction number."""

import struct
from dataclasses import dataclass
from typing import Any

from config.errors import SlopewatchError
from drivers.codecs.campbell_numbers import EPOCH_S

# A reply has its command's type with the top bit set.
REPLY = 0x80
HELLO, BYE, HELLO_REQUEST, DELIVERY_FAILURE = 0x09, 0x0D, 0x0E, 0x81
COLLECT, CLOCK, PROGRAM, READ_FILE, PLEASE_WAIT = 0x09, 0x17, 0x18, 0x1D, 0xA1
_NANOSECONDS = 1_000_000_000


class MalformedError(SlopewatchError):
    """A message with a good signature that does not hold what its type promises."""


class Body:
    """Reads big-endian values in turn."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    @property
    def left(self) -> int:
        return len(self.data) - self.position

    def take(self, count: int) -> bytes:
        if count > self.left:
            raise MalformedError("it ends too soon")
        self.position += count
        return self.data[self.position - count : self.position]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(">" + layout, self.take(struct.calcsize(">" + layout)))

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def text(self) -> str:
        end = self.data.find(b"\0", self.position)
        if end < 0:
            raise MalformedError("a text has no end")
        return self.take(end + 1 - self.position)[:-1].decode("latin-1")

    def seconds(self) -> float:
        return nsec_seconds(*self.unpack("ii"))

    def time(self) -> float:
        """On the logger's clock, counted as Unix time is."""
        return EPOCH_S + self.seconds()


def nsec_seconds(seconds: int, nanoseconds: int) -> float:
    # Loggers have been seen to send nanoseconds that are out of range.
    return seconds + (nanoseconds / _NANOSECONDS if 0 <= nanoseconds < _NANOSECONDS else 0)


@dataclass(frozen=True, slots=True)
class Program:
    """A logger's programming statistics."""

    os: str
    serial: str
    state: int
    program: str
    program_signature: int
    compiled: float
    result: str

    @property
    def is_running(self) -> bool:
        return self.state == 1


def read_program(body: Body) -> Program:
    os, _, serial, _ = body.text(), body.integer(2), body.text(), body.text()
    return Program(
        os, serial, body.integer(1), body.text(), body.integer(2), body.time(), body.text()
    )


def describe(protocol: int, kind: int, body: Body) -> dict[str, object]:
    """The fields of a message, for people. What is not understood stays as hex."""
    fields: dict[str, object] = {}
    if protocol == 0 and kind & ~REPLY == HELLO:
        names = "is_router", "hop_metric", "verify_interval"
        fields.update(zip(names, body.unpack("BBH"), strict=True))
    elif protocol == 1 and kind in (COLLECT, CLOCK, PROGRAM, READ_FILE):
        fields["security_code"] = body.integer(2)
        fields |= _command_fields(kind, body)
    elif protocol == 1 and kind & ~REPLY in (COLLECT, CLOCK, PROGRAM, READ_FILE):
        fields["result"] = body.integer(1)
        fields |= _reply_fields(kind & ~REPLY, body) if body.left else {}
    if body.left:
        fields["data"] = body.take(body.left).hex()
    return fields


def _command_fields(kind: int, body: Body) -> dict[str, object]:
    if kind == CLOCK:
        return {"adjust_s": body.seconds()}
    if kind == READ_FILE:
        name = body.text()
        return dict(
            zip(("file", "close", "offset", "swath"), (name, *body.unpack("BIH")), strict=True)
        )
    if kind == COLLECT:
        return dict(zip(("mode", "table", "table_signature"), body.unpack("BHH"), strict=True))
    return {}


def _reply_fields(kind: int, body: Body) -> dict[str, object]:
    if kind == CLOCK:
        return {"time": body.time()}
    if kind == READ_FILE:
        return {"offset": body.integer(4)}
    if kind == PROGRAM:
        found = read_program(body)
        named = ("os", "serial", "state", "program", "program_signature", "compiled")
        return {name: getattr(found, name) for name in named} | {"compile_result": found.result}
    return {}
