"""The uplink's thread: it keeps a connection, and feeds it from the store."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import closing

from config.errors import InputError, SlopewatchError
from config.site import Site
from gateway.records import Json, iso_time
from gateway.store import Receipt, Store
from gateway.uplink.backoff import Backoff
from gateway.uplink.bell import Bell
from gateway.uplink.link import Link
from gateway.uplink.outbox import Outbox
from gateway.uplink.payloads import Payloads
from gateway.uplink.window import Window

log = logging.getLogger(__name__)

_LONGEST_RECONNECT_S = 120.0
_LONGEST_RECONNECT_WITH_ALERT_S = 15.0
# A connection that ends sooner does not earn a quick retry.
_STEADY_S = 30.0
_SESSION_S = 7 * 86400
_STATUS_EVERY_S = 6 * 3600.0
_CONFIRM_EVERY_S = 5.0
_LAST_RECORDS_S = 2.0
_FAREWELL_S = 2.0


class Uplink:
    """`confirm` is called on the uplink's thread. The other methods are safe on any thread."""

    def __init__(self, site: Site, confirm: Callable[[Receipt], None]) -> None:
        if site.uplink is None:
            raise InputError("The site file names no broker. Add an [uplink] section with a host.")
        self._site = site
        self._settings = site.uplink
        self._confirm = confirm
        self._payloads = Payloads(site.site.id, site.uplink)
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)
        self._backoff = Backoff(_LONGEST_RECONNECT_S)
        self._alert_backoff = Backoff(_LONGEST_RECONNECT_WITH_ALERT_S)
        self._problem: str | None = None
        self._stop_at = math.inf
        self._fields: dict[str, Json] = {}
        self._reported: tuple[dict[str, Json], int] | None = None
        self._status_due = math.inf
        self._confirm_due = 0.0
        # Each call from outside takes a number. `_flushed` is the last whose records are all out.
        self._progress = threading.Condition()
        self._asked = self._seen = self._flushed = 0

    def start(self) -> None:
        """Returns at once, with or without a network. The database must exist."""
        self._store = Store(self._site.database, readonly=True)
        self._outbox = Outbox(self._store, self._payloads)
        self._bell = Bell()
        self._thread.start()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def wake(self) -> None:
        """New records were committed."""
        with self._progress:
            self._asked += 1
        if self.is_alive():
            self._bell.ring()

    def set_status(self, fields: Mapping[str, Json]) -> None:
        """Replace the daemon's part of the status."""
        if fields != self._fields:
            self._fields = dict(fields)
            self.wake()

    def flush(self, timeout_s: float) -> bool:
        """True once everything committed is acknowledged and its receipt handed over."""
        with self._progress:
            self.wake()
            asked = self._asked
            return self._progress.wait_for(lambda: self._flushed >= asked, timeout_s)

    def stop(self) -> None:
        """Send what can go in a few seconds, and tell ops that the stop is deliberate."""
        if self.is_alive():
            self._stop_at = time.monotonic() + _LAST_RECORDS_S
            self.wake()
            self._thread.join(_LAST_RECORDS_S + _FAREWELL_S + 1)

    def _is_stopping(self) -> bool:
        return self._stop_at < math.inf

    def _run(self) -> None:
        with self._store, closing(self._bell):
            while True:
                began = time.monotonic()
                try:
                    self._connect_and_serve()
                except SlopewatchError as error:
                    self._note_problem(error)
                self._hand_over_receipt()
                if time.monotonic() - began > _STEADY_S + self._settings.ack_timeout:
                    self._backoff.reset()
                    self._alert_backoff.reset()
                wait_s = self._backoff.next_s()
                if not self._outbox.alerts.is_empty():
                    wait_s = min(wait_s, self._alert_backoff.next_s())
                self._rest(wait_s)
                if self._is_stopping():
                    return

    def _rest(self, wait_s: float) -> None:
        """A new alert ends the wait."""
        until = time.monotonic() + wait_s
        while not self._is_stopping() and time.monotonic() < until:
            try:
                if self._refresh():
                    return
                self._note_if_flushed()
            except SlopewatchError as error:
                self._note_problem(error)
            self._bell.wait(until - time.monotonic())

    def _connect_and_serve(self) -> None:
        client_id = f"slopewatch-{self._site.site.id}"
        with closing(Link(self._settings, client_id, _SESSION_S, self._bell)) as link:
            will = self._payloads.status({"state": "lost"})
            link.connect(lambda: time.monotonic() >= self._stop_at, will)
            log.info("Connected to the broker at %s.", link.address)
            self._problem = self._reported = None
            self._outbox.connected(resumed=link.resumed, largest_bytes=link.largest_bytes)
            window = Window(link, self._outbox, self._settings.ack_timeout)
            try:
                self._serve(link, window)
                self._take_leave(link, window)
            finally:
                window.abandon()

    def _serve(self, link: Link, window: Window) -> None:
        while time.monotonic() < self._stop_at:
            self._refresh()
            window.send_alerts()
            if self._reported is None:
                self._report(window)
            window.send_data()
            self._report(window)
            if window.is_idle() or time.monotonic() >= self._confirm_due:
                self._hand_over_receipt()
            if window.is_idle():
                self._note_if_flushed()
                if self._is_stopping() and self._seen == self._asked:
                    return
            due = min(window.deadline(), self._outbox.next_retry(), self._status_due, self._stop_at)
            link.exchange(due - time.monotonic())
            window.take_answers()
            if time.monotonic() >= window.deadline():
                raise link.silence()

    def _take_leave(self, link: Link, window: Window) -> None:
        fields = {**self._fields, "reason": "stopped"}
        self._send_status(window, "asleep", fields, self._outbox.backlog(), None)
        until = time.monotonic() + _FAREWELL_S
        while not window.is_idle() and time.monotonic() < until:
            link.exchange(until - time.monotonic())
            window.take_answers()
            window.send_alerts()
        # Otherwise the last will speaks for us.
        if window.is_idle():
            link.disconnect()

    def _report(self, window: Window) -> None:
        """At connection, on a change, when a backlog has drained, and by the promised time."""
        fields = self._fields
        if self._reported is not None and time.monotonic() < self._status_due:
            reported_fields, reported_backlog = self._reported
            drained = reported_backlog > 0 and self._outbox.is_empty()
            if fields == reported_fields and not drained:
                return
        backlog = max(self._outbox.backlog() - window.records_on_their_way(), 0)
        self._reported = (fields, backlog)
        self._status_due = time.monotonic() + _STATUS_EVERY_S
        self._send_status(window, "online", fields, backlog, _STATUS_EVERY_S)

    def _send_status(
        self,
        window: Window,
        state: str,
        fields: dict[str, Json],
        backlog: int,
        next_s: float | None,
    ) -> None:
        # Contact is made in real time, even when the records are simulated or replayed.
        now = math.floor(time.time())
        next_contact = None if next_s is None else iso_time(now + next_s)
        own = {"state": state, "time": iso_time(now), "backlog": backlog}
        window.send_status(
            self._payloads.status(own | fields | own | {"next_contact": next_contact})
        )

    def _refresh(self) -> bool:
        asked = self._asked
        if asked == self._seen:
            return False
        has_alert = self._outbox.refresh()
        self._seen = asked
        return has_alert

    def _note_if_flushed(self) -> None:
        if self._outbox.is_empty():
            with self._progress:
                self._flushed = self._seen
                self._progress.notify_all()

    def _hand_over_receipt(self) -> None:
        self._confirm_due = time.monotonic() + _CONFIRM_EVERY_S
        if receipt := self._outbox.take_receipt():
            self._confirm(receipt)

    def _note_problem(self, error: SlopewatchError) -> None:
        if str(error) != self._problem and not self._is_stopping():
            log.warning("%s Records wait in the store.", error)
        self._problem = str(error)
