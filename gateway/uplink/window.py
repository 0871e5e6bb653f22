"""The messages on their way over one connection.

Bytes already written cannot be overtaken, so data may fill only a couple of seconds of a slow link.
"""

import logging
import math
import time
from collections import deque
from typing import NamedTuple

from gateway.uplink.link import Link, Message
from gateway.uplink.outbox import Outbox
from gateway.uplink.parcel import Parcel

log = logging.getLogger(__name__)

_NARROWEST_BYTES = 6_000
_WIDEST_BYTES = 32_000
_QUICK_ANSWER_S = 0.25
_SLOW_ANSWER_S = 1.0
# The acknowledgement deadline allows for a link this slow.
_SLOWEST_BYTES_PER_S = 1_000

_Outgoing = tuple[Message, Parcel | None]


class _Flight(NamedTuple):
    message: Message
    # A status or a subscription has none.
    parcel: Parcel | None
    sent_at: float


class Window:
    def __init__(self, link: Link, outbox: Outbox, ack_timeout_s: float) -> None:
        self._link = link
        self._outbox = outbox
        self._ack_timeout_s = ack_timeout_s
        self._urgent: deque[_Outgoing] = deque()
        self._data: deque[_Outgoing] = deque()
        self._flights: dict[int, _Flight] = {}
        self._flying_bytes = 0
        self._width_bytes = _NARROWEST_BYTES
        # The size of the last batch, to tell how many to read ahead for.
        self._last_bytes = _NARROWEST_BYTES
        self._answered_at = 0.0
        self._refusals: dict[str, str] = {}
        self.published_bytes = 0

    @property
    def refusal(self) -> str | None:
        """The broker's last complaint about a topic on which it has accepted nothing since."""
        return next(reversed(self._refusals.values()), None)

    def is_idle(self) -> bool:
        return not (self._flights or self._urgent or self._data)

    def deadline(self) -> float:
        """A link that has answered nothing by then is dead, whatever the socket says."""
        for oldest in self._flights.values():
            allowed_s = self._ack_timeout_s + oldest.message.size / _SLOWEST_BYTES_PER_S
            return max(oldest.sent_at, self._answered_at) + allowed_s
        return math.inf

    def subscribe(self, topic: str) -> None:
        """Its answer is awaited as any other, and follows the messages that the broker has kept."""
        if mid := self._link.subscribe(topic, keep_retain_mark=True):
            self._fly(mid, Message(topic, b""), None)

    def send_status(self, message: Message) -> None:
        self._urgent.append((message, None))
        self._send_urgent()

    def send_alerts(self) -> None:
        while parcel := self._outbox.alerts.take(time.monotonic()):
            self._urgent.extend((message, parcel) for message in parcel.messages)
        self._send_urgent()

    def send_data(self) -> None:
        self._outbox.release(time.monotonic())
        burst: list[_Outgoing] = []
        try:
            self._fill(burst)
        finally:
            self._outbox.end_burst()
            self._send(burst)

    def take_answers(self) -> None:
        now = time.monotonic()
        for mid, refusal in self._link.answers:
            if flight := self._flights.pop(mid, None):
                self._answered_at = now
                self._flying_bytes -= flight.message.size
                self._adapt(flight.message.size, now - flight.sent_at)
                if refusal:
                    self._refuse(flight.message, flight.parcel, refusal)
                    continue
                self._refusals.pop(flight.message.topic, None)
                if flight.parcel:
                    self._outbox.accept(flight.parcel)
        self._link.answers.clear()

    def _fill(self, burst: list[_Outgoing]) -> None:
        """As much data as the window has room for. One place stays free for an alert."""
        places = max(self._link.most_in_flight - 1, 1) - len(self._flights)
        room_bytes = self._width_bytes - self._flying_bytes
        while len(burst) < places and not self._outbox.alerts.is_waiting():
            batches = min(max(room_bytes, 0) // self._last_bytes + 1, places - len(burst))
            if not self._data and (parcel := self._outbox.take_data(batches)):
                self._last_bytes = parcel.messages[0].size
                self._data += [(message, parcel) for message in parcel.messages]
            if not self._data:
                return
            room_bytes -= self._data[0][0].size
            if room_bytes < 0 and (self._flights or burst):
                return
            if self._may_go(*(outgoing := self._data.popleft())):
                burst.append(outgoing)

    def _send_urgent(self) -> None:
        while self._urgent and len(self._flights) < self._link.most_in_flight:
            message, parcel = self._urgent.popleft()
            if self._may_go(message, parcel):
                self._fly(self._link.publish(message), message, parcel)

    def _may_go(self, message: Message, parcel: Parcel | None) -> bool:
        if parcel and parcel.refused:
            return False
        if message.size > self._link.largest_bytes:
            self._refuse(message, parcel, "Packet too large")
            return False
        return True

    def _send(self, burst: list[_Outgoing]) -> None:
        if burst:
            mids = self._link.publish_all([message for message, _ in burst])
            for mid, (message, parcel) in zip(mids, burst, strict=True):
                self._fly(mid, message, parcel)

    def _fly(self, mid: int, message: Message, parcel: Parcel | None) -> None:
        self._flights[mid] = _Flight(message, parcel, time.monotonic())
        self._flying_bytes += message.size
        self.published_bytes += message.size

    def _adapt(self, size: int, took_s: float) -> None:
        self._outbox.packer.link_is_quick = is_quick = took_s < _QUICK_ANSWER_S
        if is_quick:
            self._width_bytes = min(self._width_bytes + size, _WIDEST_BYTES)
        elif took_s > _SLOW_ANSWER_S:
            self._width_bytes = _NARROWEST_BYTES

    def _refuse(self, message: Message, parcel: Parcel | None, reason: str) -> None:
        if parcel and parcel.is_incident:
            # Older access rules lack the topic, and the link is sound without it.
            if not parcel.refused:
                parcel.refused = True
                self._outbox.incidents.refuse(reason, time.monotonic())
            return
        refusal = (
            f"The broker refused {message.topic}: {reason}. Check its access rules and size limits."
        )
        if self._refusals.get(message.topic) != refusal:
            self._refusals[message.topic] = refusal
            log.error("%s Records stay stored and are tried again.", refusal)
        if parcel:
            self._outbox.refuse(parcel, time.monotonic())
