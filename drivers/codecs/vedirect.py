"""The text blocks of Victron's VE.Direct."""

import re
from enum import Enum

Block = dict[str, str]

_HEX = rb":[0-9A-Fa-f]{1,160}\n"
_HEX_FRAME = re.compile(_HEX)
# A HEX frame may interrupt a block anywhere but before the checksum byte, which can be ":".
_BLOCK_END = re.compile((b"(?:%b){0,8}" % _HEX).join(b"%c" % letter for letter in b"Checksum\t"))
_FIELDS = re.compile(rb"(?:\r\n[!-~]{1,16}\t[ -~]{0,64})+\r\nChecksum\t")
# The first labels of a main block and of a battery monitor's history block.
_OPENERS = (b"\r\nPID\t", b"\r\nH1\t")
_LONGEST_BLOCK = 4096
_INTEGER = re.compile(r"[-+]?\d{1,10}")

# Label: field, and how many of the device's units make one of ours.
_MEASUREMENTS = {
    "V": ("battery_v", 1000),
    "I": ("battery_a", 1000),
    "VPV": ("panel_v", 1000),
    "PPV": ("panel_w", 1),
    "IL": ("load_a", 1000),
    "SOC": ("charge_percent", 10),
    "CE": ("consumed_ah", 1000),
    "H19": ("yield_total_kwh", 100),
    "H20": ("yield_today_kwh", 100),
    "CS": ("charger_state", 1),
    "ERR": ("error_code", 1),
}


class Fault(Enum):
    CHECKSUM = "a block is cut off or fails its checksum"


class Parser:
    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Block | Fault]:
        stream = self._unfinished + data
        events: list[Block | Fault] = []
        start = 0
        while (end := _BLOCK_END.search(stream, start)) and end.end() < len(stream):
            text = stream[max(start, end.end() - _LONGEST_BLOCK) : end.end()]
            block = _parse_block(_HEX_FRAME.sub(b"", text), stream[end.end()])
            events.append(block or Fault.CHECKSUM)
            # If the checksum byte itself was lost, the byte in its place opens the next block.
            start = end.end() + bool(block)
        self._unfinished = stream[max(start, len(stream) - _LONGEST_BLOCK) :]
        return events


def _parse_block(text: bytes, checksum: int) -> Block | None:
    # The text may begin with the remains of a block that lost its end. Few starts are tried,
    # because each is another chance for damage to pass an 8-bit sum.
    for start in (text.find(b"\r\n"), max(text.rfind(opener) for opener in _OPENERS)):
        if start >= 0 and (sum(text[start:]) + checksum) % 256 == 0:
            if not _FIELDS.fullmatch(text, start):
                continue
            lines = text[start:].decode("ascii").split("\r\n")[1:-1]
            block = dict(line.split("\t") for line in lines)
            if len(block) == len(lines):
                return block
    return None


def convert(block: Block) -> dict[str, float | None]:
    """The block's measurements by field. One that is not a number, such as "---", is None."""
    return {
        field: int(block[label]) / divisor if _INTEGER.fullmatch(block[label]) else None
        for label, (field, divisor) in _MEASUREMENTS.items()
        if label in block
    }
