"""A subscription that outlives broker restarts, driven by the thread that owns it."""

import logging
import math
import time
from collections.abc import Callable

from paho.mqtt import client as mqtt

from config.errors import SlopewatchError
from config.uplink import UplinkSettings
from gateway.ops.connection import checked_site, subscribe
from gateway.uplink.backoff import Backoff
from gateway.uplink.bell import Bell
from gateway.uplink.link import Link, LinkError, Message

log = logging.getLogger(__name__)

# Alerts first, so that a broker that drops retained messages past its queue limit keeps these.
_SUBTOPICS = ("alert/+", "status", "data", "reply")
# A session for a client that will not come back under the same id.
PASSING_SESSION_S = 3600
_LONGEST_RECONNECT_S = 5.0
_LARGEST_BATCH = 500
_LARGEST_BATCH_BYTES = 1 << 20
_LONGEST_BATCH_S = 0.2


class _ConfirmingLink(Link):
    """The broker holds each message until `confirm`, so a crash loses none."""

    def __init__(self, settings: UplinkSettings, client_id: str, session_s: int, bell: Bell):
        super().__init__(
            settings, client_id, session_s, bell, lasting_id=session_s > PASSING_SESSION_S
        )
        self._client.manual_ack_set(True)
        self._unconfirmed: list[tuple[int, int]] = []

    def confirm(self) -> None:
        for mid, qos in self._unconfirmed:
            self._client.ack(mid, qos)
        self._unconfirmed.clear()

    def _on_message(self, _: object, __: object, message: mqtt.MQTTMessage) -> None:
        self._unconfirmed.append((message.mid, message.qos))
        super()._on_message(_, __, message)


class Feed:
    def __init__(
        self,
        settings: UplinkSettings,
        site: str | None,
        client_id: str,
        session_s: int,
        cancelled: Callable[[], bool],
    ) -> None:
        self._settings = settings
        self._root = f"{settings.prefix}/"
        level = "+" if site is None else checked_site(site)
        self._filters = [f"{self._root}{level}/{subtopic}" for subtopic in _SUBTOPICS]
        self._session = (client_id, session_s)
        self._cancelled = cancelled
        self._link: _ConfirmingLink | None = None
        self._backoff = Backoff(_LONGEST_RECONNECT_S)
        self._retry_at = -math.inf
        # Ringing it ends the wait in `take`.
        self.bell = Bell()
        self.connections = 0
        # Why there is no connection.
        self.problem: str | None = None

    @property
    def resumed(self) -> bool:
        """The broker had kept the session, and with it what was published meanwhile."""
        return self._link is not None and self._link.resumed

    def connect(self) -> None:
        link = _ConfirmingLink(self._settings, *self._session, self.bell)
        try:
            link.connect(self._cancelled)
            subscribe(link, self._filters, self._cancelled)
        except BaseException:
            link.close()
            raise
        self._link, self.problem = link, None
        self.connections += 1

    def take(self, timeout_s: float) -> list[Message]:
        """What has arrived. Call `confirm` once it is safe, and before taking more."""
        if self._link is None:
            self._reconnect(timeout_s)
            return []
        link = self._link
        try:
            link.exchange(0 if link.received else timeout_s)
            _drain(link)
        except LinkError as error:
            link.close()
            self._link = None
            self._note(error)
        for answer in link.answers:
            if answer.refusal:
                log.warning("The broker refused a command: %s. Check its rules.", answer.refusal)
        link.answers.clear()
        messages, link.received = link.received, []
        return messages

    def confirm(self) -> None:
        if self._link:
            self._link.confirm()

    def split(self, topic: str) -> tuple[str, str]:
        """The site, and the rest."""
        site, _, subtopic = topic.removeprefix(self._root).partition("/")
        return site, subtopic

    def send_command(self, site: str, payload: bytes) -> None:
        if self._link:
            self._link.publish(Message(f"{self._root}{site}/command", payload))

    def close(self, *, forget_session: bool) -> None:
        if self._link:
            self._link.disconnect(forget_session=forget_session)
            self._link.close()
        self.bell.close()

    def _reconnect(self, timeout_s: float) -> None:
        if (wait_s := self._retry_at - time.monotonic()) > 0:
            self.bell.wait(min(wait_s, timeout_s))
            return
        had_problem = self.problem is not None
        try:
            self.connect()
        except SlopewatchError as error:
            self._note(error)
            return
        self._backoff.reset()
        if had_problem:
            log.warning("The broker at %s:%s is back.", self._settings.host, self._settings.port)

    def _note(self, error: SlopewatchError) -> None:
        if str(error) != self.problem and not self._cancelled():
            log.warning("%s No alert can arrive until it is back.", error)
        self.problem = str(error)
        self._retry_at = time.monotonic() + self._backoff.next_s()


def _drain(link: Link) -> None:
    """One exchange reads one packet, and a batch shares the cost of a commit."""
    until = time.monotonic() + _LONGEST_BATCH_S
    count = size = 0
    while count < len(link.received) < _LARGEST_BATCH and time.monotonic() < until:
        size += sum(message.size for message in link.received[count:])
        count = len(link.received)
        if size >= _LARGEST_BATCH_BYTES:
            return
        link.exchange(0)
