"""A subscription to one site or to all, which outlives broker restarts."""

import logging
import queue
import secrets
import threading
import time
from collections import deque
from contextlib import closing, suppress
from typing import Any, Self

from pydantic import ValidationError

from config.errors import InputError, SlopewatchError
from config.explain import explain
from config.uplink import UplinkSettings
from config.values import check_name
from gateway.lines import Line
from gateway.ops.messages import decode
from gateway.ops.repeats import Repeats
from gateway.uplink.backoff import Backoff
from gateway.uplink.bell import Bell
from gateway.uplink.link import Link, LinkError, Message

log = logging.getLogger(__name__)

_DEFAULTS = {"keepalive": "60 s", "ack_timeout": "10 s"}
_SESSION_S = 3600
_LONGEST_RECONNECT_S = 5.0
# Past this the broker is left to hold the rest.
_MOST_MESSAGES_WAITING = 10_000
_STOP_LIMIT_S = 2.0
_LONGEST_REASON = 200


class Subscriber:
    """Subscribed on entry. `settings` are further keys of `[uplink]`, such as `prefix` or `tls`."""

    def __init__(self, host: str, port: int, site: str | None = None, **settings: Any) -> None:
        try:
            given = {"host": host, "port": port, **_DEFAULTS, **settings}
            self._settings = UplinkSettings.model_validate(given)
            self._root = f"{self._settings.prefix}/"
            self._filter = f"{self._root}{'+' if site is None else check_name(site)}/#"
        except ValidationError as error:
            raise InputError("\n".join(explain(error, UplinkSettings))) from None
        except ValueError as error:
            raise InputError(f"The site {error}.") from None
        self._client_id = f"slopewatch-watch-{secrets.token_hex(6)}"
        self._messages: queue.Queue[Message] = queue.Queue(_MOST_MESSAGES_WAITING)
        self._lines: deque[Line] = deque()
        self._repeats = Repeats()
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        self._bell = Bell()
        try:
            link = self._subscribe()
        except BaseException:
            self._bell.close()
            raise
        self._thread = threading.Thread(target=self._run, args=[link], name="watch", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._bell.ring()
        self._thread.join(_STOP_LIMIT_S)

    def get(self, timeout_s: float) -> Line | None:
        """The next line, or None if none comes in time."""
        deadline = time.monotonic() + timeout_s
        while not self._lines:
            try:
                message = self._messages.get(timeout=max(deadline - time.monotonic(), 0.0))
            except queue.Empty:
                if not (self._thread.is_alive() or self._stopping.is_set()):
                    raise SlopewatchError("The subscription has failed. Start it again.") from None
                return None
            self._take(message)
        return self._lines.popleft()

    def _take(self, message: Message) -> None:
        site, _, subtopic = message.topic.removeprefix(self._root).partition("/")
        try:
            self._lines += self._repeats.drop(decode(site, subtopic, message.payload))
        except ValueError as error:
            topic, reason = message.topic[:_LONGEST_REASON], str(error)[:_LONGEST_REASON]
            log.warning("Skipped a malformed message on %a: %a.", topic, reason)

    def _subscribe(self) -> Link:
        link = Link(self._settings, self._client_id, _SESSION_S, self._bell)
        try:
            link.connect(self._stopping.is_set)
            link.subscribe(self._filter)
            link.wait_until(lambda: bool(link.answers), self._stopping.is_set)
            if refusal := link.answers[0].refusal:
                raise LinkError(
                    f"The broker at {link.address} refused a subscription to {self._filter}: "
                    f"{refusal}. Check its access rules for this user."
                )
        except BaseException:
            link.close()
            raise
        return link

    def _run(self, link: Link | None) -> None:
        with closing(self._bell):
            while link:
                with closing(link):
                    try:
                        self._listen(link)
                    except LinkError as error:
                        log.warning("%s No alert can arrive until it is back.", error)
                link = self._resubscribe()

    def _listen(self, link: Link) -> None:
        while not self._stopping.is_set():
            for message in link.received:
                self._pass_on(message)
            link.received.clear()
            link.exchange(self._settings.keepalive)
        link.disconnect(forget_session=True)

    def _pass_on(self, message: Message) -> None:
        while not self._stopping.is_set():
            with suppress(queue.Full):
                self._messages.put(message, timeout=_STOP_LIMIT_S / 2)
                return

    def _resubscribe(self) -> Link | None:
        backoff = Backoff(_LONGEST_RECONNECT_S)
        while not self._stopping.wait(backoff.next_s()):
            with suppress(SlopewatchError):
                link = self._subscribe()
                log.warning("The broker at %s is back.", link.address)
                return link
        return None
