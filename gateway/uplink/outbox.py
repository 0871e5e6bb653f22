"""What to send next, and what the broker's answers mean. It touches no socket and no clock."""

import logging
import math
from collections.abc import Iterator
from itertools import islice

from gateway.records import Alert, Measurement
from gateway.store import Receipt, Row, Spans, Store
from gateway.store.spans import Span
from gateway.uplink.alert_queue import AlertQueue
from gateway.uplink.backoff import Backoff
from gateway.uplink.link import LARGEST_PACKET_BYTES, Message
from gateway.uplink.parcel import Parcel
from gateway.uplink.payloads import Payloads, has_waveform

log = logging.getLogger(__name__)

# With its names, a full batch takes under two seconds at 20 kbit/s.
_BATCH_BYTES = 3000
_ROW_BYTES = 22
_BATCH_ROWS = 64
_SUCCESSES_BEFORE_GROWING = 50
_LONGEST_DATA_RETRY_S = 900.0


class Outbox:
    """Alerts; then each sensor's newest reading; then new records; then history, oldest first."""

    def __init__(self, store: Store, payloads: Payloads) -> None:
        self._store = store
        self._payloads = payloads
        self.alerts = AlertQueue(payloads)
        # Ahead of the store's own copy, which the writer thread brings up to date a little later.
        self._delivered = store.delivered()
        self._unconfirmed = Spans()
        self._last_seq = store.last_seq()
        # Delivered, on its way, set aside, or an alert.
        self._claimed = Spans()
        self._set_aside: list[Span] = []
        self._newest: list[int] = []
        self._live_from = 1
        self._largest_bytes = LARGEST_PACKET_BYTES
        self._batch_bytes = _BATCH_BYTES
        self._successes = 0
        self._lost_last_time = False
        self._paused = False
        self._backoff = Backoff(_LONGEST_DATA_RETRY_S)
        self._retry_at = math.inf
        self.alerts.add(self._undelivered_alerts())

    def connected(self, *, resumed: bool, largest_bytes: int) -> None:
        """A broker that has forgotten our session may have lost the standing alerts too."""
        self._largest_bytes = largest_bytes
        self._last_seq = self._store.last_seq()
        self._live_from = self._last_seq + 1
        self._paused = False
        steps = self._undelivered_alerts()
        self._claimed = Spans([*self._delivered, *self._set_aside, *_singly(steps)])
        if not resumed:
            steps += [step for step in self._store.standing() if step[0] in self._delivered]
        self.alerts.restart(steps)
        newest = [seq for seq in self._store.latest_seqs() if seq <= self._last_seq]
        self._newest = newest if self.backlog() > len(newest) + len(steps) else []

    def refresh(self) -> bool:
        """Take up newly committed records. True if an alert is among them."""
        last_seq = self._store.last_seq()
        if last_seq == self._last_seq:
            return False
        steps = self._store.alerts(self._last_seq + 1, last_seq)
        self._last_seq, self._paused = last_seq, False
        self._claimed.update(_singly(steps))
        self.alerts.add(steps)
        return bool(steps)

    def backlog(self) -> int:
        return len(Spans(self._delivered.gaps(self._last_seq)))

    def is_empty(self) -> bool:
        return next(self._delivered.gaps(self._last_seq), None) is None

    def next_retry(self) -> float:
        return min(self._retry_at, self.alerts.retry_at)

    def release(self, now: float) -> None:
        """After a wait, try again: first whatever has not been tried, then what was refused."""
        if now < self._retry_at:
            return
        self._paused, self._retry_at = False, math.inf
        if next(self._claimed.gaps(self._last_seq), None):
            self._retry_at = now + self._backoff.next_s()
            return
        self._claimed, self._set_aside = Spans(Spans(self._set_aside).gaps(self._last_seq)), []

    def take_data(self) -> Parcel | None:
        if self._paused:
            return None
        self._newest = [seq for seq in self._newest if seq not in self._claimed]
        rows: list[Row] = []
        spans = Spans((seq, seq) for seq in self._newest) if self._newest else self._unclaimed()
        for first, last in islice(spans, _BATCH_ROWS):
            last = min(last, first + _BATCH_ROWS - len(rows) - 1)
            rows += self._store.packed(first, last)
            if len(rows) >= _BATCH_ROWS:
                break
        if not rows:
            return None
        parcel = self._pack(rows)
        self._claimed.update(parcel.spans)
        return parcel

    def accept(self, parcel: Parcel) -> None:
        """One of its messages was accepted."""
        parcel.accepted += 1
        if parcel.accepted < len(parcel.messages):
            return
        self._delivered.update(parcel.spans)
        self._unconfirmed.update(parcel.spans)
        if parcel.alert:
            self.alerts.accept(parcel.alert)
            return
        self._paused = self._lost_last_time = False
        self._successes += 1
        if self._successes % _SUCCESSES_BEFORE_GROWING == 0:
            self._batch_bytes = min(2 * self._batch_bytes, _BATCH_BYTES)
        if self.is_empty():
            self._backoff.reset()

    def refuse(self, parcel: Parcel, now: float) -> None:
        """Set it aside, so that it blocks nothing, and try smaller batches."""
        if parcel.refused:
            return
        parcel.refused = True
        if parcel.alert:
            self.alerts.refuse(parcel.spans[0][0], parcel.alert, now)
            return
        self._set_aside += parcel.spans
        self._batch_bytes = max(min(self._batch_bytes, parcel.messages[0].size) // 3, 1)
        self._successes = 0
        self._paused = True
        if self._retry_at == math.inf:
            self._retry_at = now + self._backoff.next_s()

    def lost(self, oldest: Parcel, now: float) -> None:
        """Some brokers answer an oversized message only by hanging up, each time."""
        if oldest.alert:
            return
        if self._lost_last_time:
            self.refuse(oldest, now)
        self._lost_last_time = True

    def take_receipt(self) -> Receipt | None:
        spans, self._unconfirmed = tuple(self._unconfirmed), Spans()
        return Receipt(spans) if spans else None

    def _undelivered_alerts(self) -> list[tuple[int, Alert]]:
        gaps = self._delivered.gaps(self._last_seq)
        return [step for gap in gaps for step in self._store.alerts(*gap)]

    def _unclaimed(self) -> Iterator[Span]:
        gaps = list(self._claimed.gaps(self._last_seq))
        live = [(max(a, self._live_from), b) for a, b in gaps if b >= self._live_from]
        return iter(live or gaps)

    def _pack(self, rows: list[Row]) -> Parcel:
        count, size = 0, 0
        while count < len(rows) and size < self._batch_bytes:
            size += len(rows[count][3]) + _ROW_BYTES
            count += 1
        while True:
            rows = rows[:count]
            events = [(seq, self._store.record(seq)) for seq, _, layout, _ in rows if not layout]
            message = self._payloads.data(rows, events)
            if message.size <= self._largest_bytes or count == 1:
                break
            count //= 2
        first, last = rows[0][0], rows[-1][0]
        unbroken = last - first + 1 == len(rows)
        spans = [(first, last)] if unbroken else list(Spans((row[0], row[0]) for row in rows))
        return Parcel(spans, [message, *self._waveforms(rows)])

    def _waveforms(self, rows: list[Row]) -> Iterator[Message]:
        for seq in [seq for seq, _, layout, _ in rows if layout and has_waveform(layout)]:
            if isinstance(measurement := self._store.record(seq), Measurement):
                message = self._payloads.waveform(seq, measurement)
                if message.size <= self._largest_bytes:
                    yield message
                    continue
                log.warning(
                    "A waveform of %s is over the broker's limit of %d bytes, and is only stored. "
                    'Raise the limit, or set encoding = "compact".',
                    measurement.sensor,
                    self._largest_bytes,
                )


def _singly(steps: list[tuple[int, Alert]]) -> list[Span]:
    return [(seq, seq) for seq, _ in steps]
