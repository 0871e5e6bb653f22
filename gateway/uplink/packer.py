"""Stored rows to parcels that the broker will take."""

import logging
from collections.abc import Iterable

from gateway.records import Measurement, Record
from gateway.store import WAVEFORM, Row, Spans, Store
from gateway.store.spans import Span
from gateway.uplink.link import LARGEST_PACKET_BYTES, Message
from gateway.uplink.parcel import Parcel
from gateway.uplink.payloads import Payloads
from gateway.uplink.read_ahead import ReadAhead
from gateway.uplink.waveforms import Summary, is_news

log = logging.getLogger(__name__)

# With its names, a full batch takes under two seconds at 20 kbit/s.
_BATCH_BYTES = 3000
_ROW_BYTES = 22
_BATCH_ROWS = 64
_LONG_BACKLOG_ROWS = 250
_SUCCESSES_BEFORE_GROWING = 50


class Packer:
    def __init__(self, store: Store, payloads: Payloads) -> None:
        self._store = store
        self._payloads = payloads
        self.read_ahead = ReadAhead(store)
        self.largest_bytes = LARGEST_PACKET_BYTES
        # Then packing, and not the link, is what keeps the modem on for a long backlog.
        self.link_is_quick = False
        self._batch_bytes = _BATCH_BYTES
        self._rows_last_time = _BATCH_ROWS
        self._successes = 0
        self._waveforms_accepted: dict[str, Summary] = {}
        self._waveforms_sent: dict[str, Summary] = {}

    def pack(
        self, wanted: Iterable[Span], *, with_waveforms: bool, batches: int = 1
    ) -> Parcel | None:
        """One batch from the start of `wanted`. It has no messages if those rows are deleted.

        Rows are read for this many `batches`.
        """
        rows: list[Row] = []
        spans: list[Span] = []
        room, quickly = _BATCH_ROWS, False
        for first, last in wanted:
            quickly = self.link_is_quick and last - first >= _LONG_BACKLOG_ROWS
            spans.append((first, min(last, first + room - 1)))
            likely_last = min(last, spans[-1][1] + (batches - 1) * self._rows_last_time)
            rows += self.read_ahead.rows(*spans[-1], likely_last)
            room -= spans[-1][1] - first + 1
            if not room:
                break
        if not rows:
            return Parcel(spans, []) if spans else None
        taken, message = self._fit(rows, quickly)
        self._rows_last_time = len(taken)
        if len(taken) < len(rows):
            end = taken[-1][0]
            spans = [(first, min(last, end)) for first, last in spans if first <= end]
        parcel = Parcel(Spans(spans).runs() if len(spans) > 1 else spans, [message])
        if with_waveforms:
            self._add_changed_waveforms(parcel, taken)
        return parcel

    def waveform(self, seq: int) -> Message | None:
        record = self._store.record(seq) if self._store.packed(seq, seq) else None
        if not (isinstance(record, Measurement) and WAVEFORM in record.channels):
            return None
        message = self._payloads.waveform(seq, record)
        if message.size <= self.largest_bytes:
            return message
        log.warning(
            "A waveform of %s is over the broker's limit of %d bytes, and is only stored. "
            'Raise the limit, or set encoding = "compact".',
            record.sensor,
            self.largest_bytes,
        )
        return None

    def accepted(self, parcel: Parcel) -> None:
        self._waveforms_accepted |= parcel.waveforms
        self._successes += 1
        if self._successes % _SUCCESSES_BEFORE_GROWING == 0:
            self._batch_bytes = min(2 * self._batch_bytes, _BATCH_BYTES)

    def refused(self, parcel: Parcel) -> None:
        self._batch_bytes = max(min(self._batch_bytes, parcel.messages[0].size) // 3, 1)
        self._successes = 0
        self.forget_unanswered()

    def forget_unanswered(self) -> None:
        self._waveforms_sent = dict(self._waveforms_accepted)

    def _fit(self, rows: list[Row], quickly: bool) -> tuple[list[Row], Message]:
        count, room_bytes = 0, self._batch_bytes
        for row in rows:
            count += 1
            room_bytes -= len(row[3]) + _ROW_BYTES
            if room_bytes <= 0:
                break
        while True:
            rows = rows[:count]
            events = [
                (seq, self._store.record(seq)) for seq, _, layout, _ in rows if layout is None
            ]
            message = self._data(rows, events, quickly)
            if message.size <= self.largest_bytes or count == 1:
                return rows, message
            count //= 2

    def _data(self, rows: list[Row], events: list[tuple[int, Record]], quickly: bool) -> Message:
        try:
            return self._payloads.data(rows, events, quickly=quickly)
        except ValueError:
            # Reading each row in full reports the damaged one, so that the store is mended.
            for row in rows:
                self._store.record(row[0])
            raise

    def _add_changed_waveforms(self, parcel: Parcel, rows: list[Row]) -> None:
        for seq, _, layout, values in rows:
            if layout is None or not layout.has_waveform:
                continue
            summary = Summary(layout, values)
            if is_news(summary, self._waveforms_sent):
                self._waveforms_sent[layout.sensor] = parcel.waveforms[layout.sensor] = summary
                if message := self.waveform(seq):
                    parcel.messages.append(message)
