"""The alerts that stand. One event is one alert, however often a rule sees it."""

from collections.abc import Mapping
from dataclasses import asdict, replace

from gateway.journal import Journal
from gateway.records import Alert, Json, Level, iso_time

_PREFIX = "alert/"


class AlertBook:
    def __init__(self, journal: Journal, state: Mapping[str, Json]) -> None:
        self._journal = journal
        saved = (Alert(**fields) for key, fields in state.items() if key.startswith(_PREFIX))
        self._standing = {(alert.rule, alert.sensor): alert for alert in saved}

    def standing(self) -> list[Alert]:
        return list(self._standing.values())

    def level(self, rule: str, sensor: str) -> Level | None:
        alert = self._standing.get((rule, sensor))
        return alert.level if alert else None

    def hold(
        self, time: float, rule: str, sensor: str, level: Level, message: str, **details: Json
    ) -> None:
        """Raise the alert, or raise it again under the same id if its level has changed."""
        before = self._standing.get((rule, sensor))
        if before and before.level == level:
            return
        stamp = iso_time(time).replace("-", "").replace(":", "")
        identity = before.id if before else f"{rule}-{sensor}-{stamp}"
        alert = Alert(time, identity, rule, level, "raised", sensor, message, details)
        self._standing[rule, sensor] = alert
        self._journal.add(alert)
        self._journal.save(_PREFIX + identity, asdict(alert))

    def release(self, time: float, rule: str, sensor: str, message: str) -> None:
        if alert := self._standing.pop((rule, sensor), None):
            self._journal.add(replace(alert, time=time, state="cleared", message=message))
            self._journal.save(_PREFIX + alert.id, None)
