"""The status message, and when one is worth its bytes."""

import math
import time
from collections.abc import Mapping

from gateway.records import Json, iso_time
from gateway.uplink.link import Message
from gateway.uplink.payloads import Payloads

_STATUS_EVERY_S = 6 * 3600.0


class Reporter:
    """For one connection."""

    def __init__(self, payloads: Payloads) -> None:
        self._payloads = payloads
        self._fields: Mapping[str, Json] | None = None
        self._had_backlog = False
        self.due = -math.inf

    def is_due(self, fields: Mapping[str, Json], *, drained: bool) -> bool:
        """At connection, on a change, when a backlog has drained, and by the promised time."""
        news = fields != self._fields or (drained and self._had_backlog)
        return news or time.monotonic() >= self.due

    def online(self, fields: Mapping[str, Json], backlog: int) -> Message:
        self._fields, self._had_backlog = fields, backlog > 0
        self.due = time.monotonic() + _STATUS_EVERY_S
        return self._status("online", fields, backlog, _STATUS_EVERY_S)

    def asleep(self, fields: Mapping[str, Json], backlog: int, next_s: float | None) -> Message:
        return self._status("asleep", fields, backlog, next_s)

    def _status(
        self, state: str, fields: Mapping[str, Json], backlog: int, next_s: float | None
    ) -> Message:
        # Contact is made in real time, even when the records are simulated or replayed.
        now = time.time()
        next_contact = None if next_s is None else iso_time(math.ceil(now + next_s))
        own = {"state": state, "time": iso_time(math.floor(now)), "backlog": backlog}
        return self._payloads.status({**own, **fields, **own, "next_contact": next_contact})
