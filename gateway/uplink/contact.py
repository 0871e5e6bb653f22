"""One connection, from the broker's welcome to the farewell."""

import math
import time

from gateway.uplink.desk import Desk
from gateway.uplink.link import Link
from gateway.uplink.reporter import Reporter
from gateway.uplink.window import Window

FAREWELL_S = 2.0
_CONFIRM_EVERY_S = 5.0
_LONGEST_WAIT_FOR_A_REPLY_S = 120.0
# Counting costs a system call, which is too much for each message of a long backlog.
_COUNT_EVERY_BYTES = 20_000


class Contact:
    def __init__(self, desk: Desk, link: Link, waking_s: float) -> None:
        """`waking_s` is the time to allow for bringing the link back."""
        self._desk = desk
        self._link = link
        self._waking_s = waking_s
        self._window = Window(link, desk.outbox, desk.settings.ack_timeout)
        self._reporter = Reporter(desk.payloads)
        self._linger_until = self._await_replies_until = -math.inf
        self._confirm_due = 0.0
        self._refusal: str | None = None
        self._counted_bytes = self._published_when_counted = 0

    def serve(self) -> None:
        """Returns once the link may close. Raises `LinkError` if it is lost first."""
        desk, link = self._desk, self._link
        desk.replies_owed = 0
        desk.catch_up()
        self.count()
        with desk.despite_the_store():
            desk.outbox.connected(resumed=link.resumed, largest_bytes=link.largest_bytes)
        try:
            self._window.send_alerts()
            self._window.subscribe(desk.payloads.command_topic)
            self._linger_until = time.monotonic() + desk.settings.linger
            self._work()
            self._take_leave()
        finally:
            self._window.take_answers()
            self._take_commands()
            desk.outbox.disconnected(time.monotonic())

    def count(self) -> None:
        total_bytes = self._link.wire_bytes()
        self._desk.spend(total_bytes - self._counted_bytes)
        self._counted_bytes = total_bytes
        self._published_when_counted = self._window.published_bytes

    def _work(self) -> None:
        desk, window = self._desk, self._window
        while time.monotonic() < desk.stop_at:
            desk.catch_up()
            self._take_commands()
            self._send()
            now = time.monotonic()
            due = min(window.deadline(), desk.outbox.next_retry(), self._reporter.due, desk.stop_at)
            if window.is_idle() or now >= self._confirm_due:
                self._confirm_due = now + _CONFIRM_EVERY_S
                desk.hand_over_receipt()
                desk.update(last_contact=self._link.heard_at)
            if window.is_idle():
                desk.note_if_flushed()
                closes_at = self._closes_at()
                if desk.is_stopping() or now >= closes_at:
                    return
                due = min(due, closes_at)
            self._exchange(due)
            if time.monotonic() >= window.deadline():
                raise self._link.silence()

    def _send(self) -> None:
        desk, window = self._desk, self._window
        window.send_alerts()
        uncounted_bytes = window.published_bytes - self._published_when_counted
        if window.is_idle() or uncounted_bytes > _COUNT_EVERY_BYTES:
            self.count()
        if self._reporter.due == -math.inf:
            self._report()
        with desk.despite_the_store():
            desk.ration_newest()
            window.send_data()
        self._report()

    def _exchange(self, until: float) -> None:
        window = self._window
        self._link.exchange(until - time.monotonic())
        window.take_answers()
        if window.refusal != self._refusal:
            self._refusal = window.refusal
            self._desk.update(last_problem=window.refusal)

    def _take_commands(self) -> None:
        desk, received = self._desk, self._link.received
        if received:
            desk.commands += (m for m in received if m.topic == desk.payloads.command_topic)
            received.clear()
            self._linger_until = time.monotonic() + desk.settings.linger
            self._await_replies_until = time.monotonic() + _LONGEST_WAIT_FOR_A_REPLY_S
        desk.hand_over_commands()

    def _closes_at(self) -> float:
        desk = self._desk
        replies_until = self._await_replies_until if desk.replies_owed else -math.inf
        return max(desk.duty.closes_at(), self._linger_until, replies_until)

    def _report(self) -> None:
        outbox, fields = self._desk.outbox, self._desk.status_fields()
        if self._reporter.is_due(fields, drained=self._window.is_idle() and not outbox.backlog()):
            waiting = outbox.backlog() - outbox.records_in_flight() - outbox.alerts.in_flight()
            self._window.send_status(self._reporter.online(fields, max(waiting, 0)))

    def _take_leave(self) -> None:
        desk, window = self._desk, self._window
        fields, next_s, patience_s = desk.status_fields(), None, FAREWELL_S
        desk.is_summoned = False
        if desk.is_stopping():
            fields = {**fields, "reason": "stopped"}
        else:
            desk.duty.close(time.monotonic())
            next_s = (desk.duty.interval_s() or 0.0) + self._waking_s
            patience_s = desk.settings.ack_timeout
        window.send_status(self._reporter.asleep(fields, desk.outbox.backlog(), next_s))
        until = time.monotonic() + patience_s
        while not window.is_idle() and time.monotonic() < min(until, desk.stop_at + FAREWELL_S):
            self._exchange(until)
            desk.catch_up()
            window.send_alerts()
        if not window.is_idle():
            # The last will speaks for us.
            raise self._link.silence()
        self._link.disconnect()
