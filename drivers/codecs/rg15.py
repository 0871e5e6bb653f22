"""The lines of text that a Hydreon RG-15 sends. They carry no checksum."""

import re
from dataclasses import dataclass
from enum import Enum

_LONGEST_LINE = 512
_MM_PER_INCH = 25.4
_NUMBER = rb" *(\d{1,7}\.\d{1,4}) *"
_READING = re.compile(
    rb"Acc%b(mm|in), *EventAcc%b\2, *TotalAcc%b\2, *RInt%b(?:mmph|iph)" % ((_NUMBER,) * 4)
)
_RESTART = re.compile(rb"PwrDays|HYDREON MODEL")


class Notice(Enum):
    """Each value is the quality flag that the notice puts on the next reading."""

    RESTARTED = "device_restarted"
    LENS_BAD = "lens_bad"
    EMITTER_SATURATED = "emitter_saturated"


class Fault(Enum):
    READING = "a reading is cut off or garbled"


@dataclass(frozen=True, slots=True)
class Reading:
    since_last_mm: float
    event_mm: float
    total_mm: float
    rate_mm_h: float
    sent_in_inches: bool


Event = Reading | Notice | Fault


class Parser:
    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Event]:
        *lines, rest = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = rest[-_LONGEST_LINE:]
        return [event for line in lines if line for event in _parse_line(line[-_LONGEST_LINE:])]


def _parse_line(line: bytes) -> list[Event]:
    """Searched, not matched: a cut-off line runs straight into the next one."""
    events: list[Event] = []
    if _RESTART.search(line):
        events.append(Notice.RESTARTED)
    if b"LensBad" in line:
        events.append(Notice.LENS_BAD)
    if b"EmSat" in line:
        events.append(Notice.EMITTER_SATURATED)
    if match := _READING.search(line):
        inches = match[2] == b"in"
        since_last, event, total, rate = (
            round(float(number) * (_MM_PER_INCH if inches else 1), 5)
            for number in match.group(1, 3, 4, 5)
        )
        events.append(Reading(since_last, event, total, rate, inches))
    elif b"Acc" in line or b"RInt" in line:
        events.append(Fault.READING)
    return events
