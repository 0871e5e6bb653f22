"""A Hydreon RG-15, polled for its running total, so that asking twice loses no rain."""

from collections.abc import Iterator

from config.devices.rg15 import Rg15Device
from drivers.codecs.rg15 import Event, Fault, Notice, Parser, Reading
from drivers.contract import DeviceError, NoReplyError, Request, Sample
from drivers.port import Port

_SET_MODES = b"P\nH\nM\n"  # Polled, high resolution, metric.
_POLL = b"R\n"
_MOST_POLLS = 6
_MOST_UNANSWERED_POLLS = 2
_MOST_WAITING_CHUNKS = 16
_ROUNDING_MM = 0.015


def _confirms(later: Reading, earlier: Reading) -> bool:
    """With no checksum, one wrong digit would be a cloudburst. So two replies must agree."""
    rise_mm = later.total_mm - earlier.total_mm
    return rise_mm == 0 or (rise_mm > 0 and abs(rise_mm - later.since_last_mm) < _ROUNDING_MM)


class Rg15Reader:
    def __init__(self, settings: Rg15Device) -> None:
        self._settings = settings
        self._parser = Parser()
        self._modes_set = False
        self._heard = False
        # Kept through failed reads, until a sample can carry them.
        self._notices: set[Notice] = set()
        self._last_total_mm = 0.0

    def read(self, port: Port, request: Request) -> Iterator[Sample]:
        reading = self._confirmed_reading(port)
        flags = sorted(notice.value for notice in self._notices)
        if reading.total_mm < self._last_total_mm:
            flags.append("counter_reset")
        self._notices.clear()
        self._last_total_mm = reading.total_mm
        values = {
            "rain": reading.total_mm,
            "rain_event": reading.event_mm,
            "rain_rate": reading.rate_mm_h,
        }
        yield Sample(values, flags=dict.fromkeys(values, tuple(flags)) if flags else {})

    def _confirmed_reading(self, port: Port) -> Reading:
        self._heard = False
        earlier = None
        unanswered = 0
        for _ in range(_MOST_POLLS):
            reply = self._poll(port)
            if isinstance(reply, Reading):
                if earlier and _confirms(reply, earlier):
                    return reply
                earlier = reply
            elif reply is None:
                self._modes_set = False
                unanswered += 1
                if unanswered == _MOST_UNANSWERED_POLLS:
                    break
        if not self._heard:
            raise NoReplyError(
                f"No reply from the RG-15 on {port.path}; check its power and both data wires."
            )
        raise DeviceError(
            f"The RG-15 on {port.path} gave no two readings that agree; check the cable, and "
            f"that the gauge talks at {self._settings.baud} baud."
        )

    def _poll(self, port: Port) -> Reading | Fault | None:
        self._take_waiting_input(port)
        port.write(_POLL if self._modes_set else _SET_MODES + _POLL)
        self._modes_set = True
        for data in port.chunks(self._settings.timeout):
            self._heard = True
            if replies := self._note(self._parser.feed(data)):
                return replies[-1]
        return None

    def _take_waiting_input(self, port: Port) -> None:
        """Its readings are stale, but it may tell of a restart or a fault."""
        for _ in range(_MOST_WAITING_CHUNKS):
            data = port.receive(0)
            if not data:
                return
            if self._note(self._parser.feed(data)):
                self._modes_set = False  # A polled gauge sends no reading unasked.
        port.discard_input()

    def _note(self, events: list[Event]) -> list[Reading | Fault]:
        replies: list[Reading | Fault] = []
        for event in events:
            if isinstance(event, Notice):
                self._notices.add(event)
            else:
                replies.append(event)
            # A restart goes back to the DIP switches. Inches betray one that we did not hear.
            if event is Notice.RESTARTED or (isinstance(event, Reading) and event.sent_in_inches):
                self._modes_set = False
        return replies


def build(settings: Rg15Device) -> Rg15Reader:
    return Rg15Reader(settings)
