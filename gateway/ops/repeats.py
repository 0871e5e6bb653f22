"""Recognising what a subscriber has had already. QoS 1 may deliver a message twice."""

from collections.abc import Hashable

from gateway.lines import Line
from gateway.store import WAVEFORM

_REMEMBERED = 100_000


class _Recent:
    """At least the last `_REMEMBERED` keys, as hashes."""

    def __init__(self) -> None:
        self._newer: set[int] = set()
        self._older: set[int] = set()

    def is_new(self, key: Hashable) -> bool:
        digest = hash(key)
        known = digest in self._newer or digest in self._older
        self._newer.add(digest)
        if len(self._newer) >= _REMEMBERED:
            self._older, self._newer = self._newer, set()
        return not known


class Repeats:
    """The time is part of each key, so that a gateway with a new database is still heard."""

    def __init__(self) -> None:
        self._records = _Recent()
        # Apart, because a retained alert comes again at each connection, however old it is.
        self._alerts = _Recent()
        self._statuses: dict[str, int] = {}

    def drop(self, lines: list[Line]) -> list[Line]:
        """The lines of one message, without the repeats."""
        verdicts: dict[Hashable, bool] = {}
        return [line for line in lines if self._is_new(line, verdicts)]

    def _is_new(self, line: Line, verdicts: dict[Hashable, bool]) -> bool:
        site, kind = line["site"], line["type"]
        if kind == "status":
            if len(self._statuses) >= _REMEMBERED:
                self._statuses.clear()
            before, self._statuses[site] = self._statuses.get(site), hash(repr(line))
            return before != self._statuses[site]
        if kind == "reply":
            return self._records.is_new((site, line["id"], line["time"]))
        record = (site, kind, line["seq"], line["time"])
        if kind == "alert":
            return self._alerts.is_new((*record, line["id"], line["level"], line["state"]))
        key = (
            (*record, line["sensor"], line["channel"] == WAVEFORM) if kind == "reading" else record
        )
        if key not in verdicts:
            verdicts[key] = self._records.is_new(key)
        return verdicts[key]
