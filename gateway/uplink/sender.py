"""The uplink, as the daemon uses it."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping

from config.errors import InputError
from config.site import Site
from gateway.records import Alert, Incident, Json
from gateway.store import Receipt
from gateway.uplink.contact import FAREWELL_S
from gateway.uplink.courier import Courier
from gateway.uplink.desk import Desk
from gateway.uplink.state import LinkState

_LAST_RECORDS_S = 2.0


class Uplink:
    """Callbacks run on the uplink's thread, and must not block.

    The methods are safe on any thread, also before `start`. Only `flush` and `stop` wait.
    """

    def __init__(self, site: Site, confirm: Callable[[Receipt], None]) -> None:
        if site.uplink is None:
            raise InputError("The site file names no broker. Add an [uplink] section with a host.")
        self._desk = Desk(site, site.uplink, confirm)
        self._thread: threading.Thread | None = None
        self._fields: dict[str, Json] = {}
        self._incidents: list[Incident] = []
        self._saving_s: float | None = None

    def start(self) -> None:
        """Returns at once, with or without a network. The database must exist."""
        courier = Courier(self._desk, self._desk.open())
        self._thread = threading.Thread(target=courier.run, name="uplink", daemon=True)
        self._thread.start()

    def is_alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def state(self) -> LinkState:
        return self._desk.state

    def on_change(self, callback: Callable[[], None]) -> None:
        """Called when the link connects, fails, sleeps or wakes, and when thinning changes."""
        self._desk.on_change = [*self._desk.on_change, callback]

    def wake(self) -> None:
        """New records were committed."""
        self._desk.post(self._desk.expect_records)

    def set_status(self, fields: Mapping[str, Json]) -> None:
        """Replace the daemon's part of the status. Its `mode` picks the contact interval."""
        if fields != self._fields:
            self._fields = copy = dict(fields)
            self._desk.post(lambda: self._desk.set_fields(copy))

    def set_incidents(self, standing: list[Incident]) -> None:
        """The broker is to retain these and no others. A sleeping link stays asleep."""
        if standing != self._incidents:
            self._incidents = standing
            self._desk.post(lambda: self._desk.set_incidents(standing))

    def on_command(self, callback: Callable[[bytes, bool], None]) -> None:
        """It gets each payload on `command` and whether that was retained, early ones too.

        A duty-cycled link stays open for the `reply` to each, for two minutes at most.
        """
        self._desk.on_command = callback
        self._desk.post(self._desk.hand_over_commands)

    def reply(self, document: Mapping[str, Json]) -> None:
        """Opens the link. It outlasts a lost connection, but not a restart."""
        desk = self._desk
        message = desk.payloads.reply(document)

        def queue() -> None:
            desk.replies_owed = max(desk.replies_owed - 1, 0)
            desk.send_errand(message)

        desk.post(queue)

    def resend(self, first_seq: int, last_seq: int) -> None:
        """Send delivered records again as history, up to `MOST_RECORDS_RESENT` at a time.

        An alert step comes as an `alert` line in the `events` of `data`, and so pages nobody.
        """
        self._desk.post(lambda: self._desk.outbox.resend(first_seq, last_seq))

    def send_waveform(self, seq: int) -> None:
        """Whatever the budget. Nothing is sent if that record has no waveform."""
        desk = self._desk

        def queue() -> None:
            if 0 < seq <= desk.store.last_seq() and (message := desk.outbox.packer.waveform(seq)):
                desk.send_errand(message)

        desk.post(queue)

    def send_unstored(self, alerts: Iterable[Alert]) -> None:
        """Alerts that could not be stored go first, with a null `seq`. Repeats are ignored."""
        steps = list(alerts)
        self._desk.post(lambda: self._desk.send_unstored(steps))

    def hold_open(self, seconds: float) -> None:
        """Open a sleeping link, and keep it open for at least this long."""
        until = time.monotonic() + seconds
        self._desk.post(lambda: self._desk.duty.hold(until))

    def set_saving(self, contact_every_s: float | None) -> None:
        """Make contact no oftener than this, or with None as the site file says.

        An alert still opens the link at once.
        """
        if contact_every_s != self._saving_s:
            self._saving_s = contact_every_s
            self._desk.post(lambda: self._desk.duty.save(contact_every_s))

    def flush(self, timeout_s: float) -> bool:
        """True once everything committed is acknowledged and its receipt handed over.

        It opens a sleeping link, but does not overrule the budget.
        """
        done, until = threading.Event(), time.monotonic() + timeout_s
        self._desk.post(lambda: self._desk.begin_flush(done, until))
        return done.wait(timeout_s)

    def stop(self) -> None:
        """Send what can go in a few seconds, and tell ops that the stop is deliberate."""
        if self._thread and self._thread.is_alive():
            self.wake()
            self._desk.stop_at = time.monotonic() + _LAST_RECORDS_S
            self.wake()
            self._thread.join(_LAST_RECORDS_S + FAREWELL_S + 1)
