"""The alerts that stand. One event is one alert, however many readings and sensors show it."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace

from config.errors import InputError
from config.site import Site
from gateway.alerts.places import Places
from gateway.journal import Journal
from gateway.records import LEVELS, Alert, Json, Level, iso_time

_PREFIX = "alert/"
# Neighbours that meet one of these rules are seeing the same event.
_SHARED = ("stability", "movement", "rate", "collapse", "shear", "silence")
# Ground that has moved does not go back, so these alarms wait for a person.
_LATCHED = ("movement", "shear")
# These judge noisy values, so their level falls only after it has stayed lower for a time.
_SLOW_TO_FALL = ("rain", "stability", "movement", "rate", "collapse", "shear")
_OLD_NEWS_S = 3600.0


@dataclass(slots=True)
class _Event:
    alert: Alert
    # Tells apart the events of one rule and sensor, such as two faults.
    cause: str = ""
    # By sensor ("" for the whole site): the level, message and details that it shows now.
    findings: dict[str, Json] = field(default_factory=dict)
    # Every sensor that has taken part.
    sensors: list[str] = field(default_factory=list)
    lower_since: float | None = None
    ending: str = ""
    # Over, but latched until it is acknowledged.
    is_over: bool = False

    def worst(self) -> str | None:
        ranks = {sensor: LEVELS.index(found["level"]) for sensor, found in self.findings.items()}
        return max(ranks, key=ranks.__getitem__, default=None)


class AlertBook:
    def __init__(self, site: Site, journal: Journal, state: Mapping[str, Json]) -> None:
        self._settings = site.alerts
        self._places = Places(site)
        self._journal = journal
        self._events = [
            _Event(**{**saved, "alert": Alert(**saved["alert"])})
            for key, saved in state.items()
            if key.startswith(_PREFIX)
        ]
        self._last_ids: dict[str, int] = {}
        self.muted: frozenset[str] = frozenset()

    def standing(self) -> list[Alert]:
        return [event.alert for event in self._events]

    def level(self, rule: str, sensor: str | None, cause: str = "") -> Level | None:
        """What this sensor itself shows."""
        event = self._event_of(rule, sensor or "", cause)
        found = event.findings.get(sensor or "") if event else None
        return found["level"] if found else None

    def hold(
        self,
        time: float,
        rule: str,
        sensor: str | None,
        level: Level,
        message: str,
        cause: str = "",
        **details: Json,
    ) -> None:
        """Say that a rule is met. Ops hear of it only if it is new, or worse than before."""
        if sensor in self.muted:
            return
        key, finding = sensor or "", {"level": level, "message": message, "details": details}
        event = self._event_of(rule, key, cause) or self._event_near(rule, key, cause)
        is_new = event is None
        if event is None:
            identity = self._new_id(time, rule, cause, key)
            event = _Event(Alert(time, identity, rule, level, "raised", sensor, message), cause)
            self._events.append(event)
        before = event.findings.get(key)
        event.findings[key] = finding
        if key not in event.sensors:
            event.sensors.append(key)
        # Ops have dealt with the alarm as it was, so they must hear that it has spread.
        has_spread = (
            level == "alarm"
            and (before is None or before["level"] != level)
            and event.alert.state == "acknowledged"
            and time - event.alert.time >= _OLD_NEWS_S
        )
        if is_new or has_spread or LEVELS.index(level) > LEVELS.index(event.alert.level):
            self._announce(event, key, time)
        elif before is None or before["level"] != level:
            self._review(event, time)
            self._save(event)

    def release(
        self, time: float, rule: str, sensor: str | None, message: str, cause: str = ""
    ) -> None:
        """Say that a rule is no longer met."""
        event = self._event_of(rule, sensor or "", cause)
        if event and event.findings.pop(sensor or "", None):
            event.ending = message
            self._review(event, time)
            self._save(event)

    def renew(self, time: float, rule: str, sensor: str) -> None:
        """Something new has happened under an alert that is already as high as it can be."""
        event = self._event_of(rule, sensor, "")
        if event is None or self.level(rule, sensor) != "alarm" or sensor in self.muted:
            return
        if event.alert.state == "acknowledged" or time - event.alert.time >= _OLD_NEWS_S:
            self._announce(event, sensor, time)

    def notify(
        self, time: float, rule: str, sensor: str | None, level: Level, message: str, cause: str
    ) -> None:
        """Something that happened once. Its alert stands until it is acknowledged."""
        if any(
            (e.alert.rule, e.alert.sensor, e.cause) == (rule, sensor, cause) for e in self._events
        ):
            return
        self.hold(time, rule, sensor, level, message, cause)
        if event := self._event_of(rule, sensor or "", cause):
            event.findings.clear()
            event.is_over, event.ending = True, message
            self._save(event)

    def retire(self, now: float, sensors: Collection[str]) -> None:
        """End the part of sensors that are no longer in the site file."""
        for event in list(self._events):
            for gone in [name for name in event.findings if name and name not in sensors]:
                self.release(now, event.alert.rule, gone, f"{gone} was removed.", event.cause)

    def tick(self, now: float) -> None:
        for event in [event for event in self._events if event.lower_since is not None]:
            self._review(event, now)

    def acknowledge(self, alert_id: str, by: str, now: float) -> Alert:
        event = next((event for event in self._events if event.alert.id == alert_id), None)
        if event is None:
            raise InputError(f"No alert {alert_id!r} stands; copy its id from status or watch.")
        if event.alert.state != "acknowledged":
            details = {**event.alert.details, "acknowledged_by": by}
            self._publish(event, time=now, state="acknowledged", details=details)
        acknowledged = event.alert
        if event.is_over:
            self._clear(event, now, event.ending)
        return acknowledged

    def shift(self, step_s: float) -> None:
        for event in self._events:
            if event.lower_since is not None:
                event.lower_since += step_s
                self._save(event)

    def _event_of(self, rule: str, sensor: str, cause: str) -> _Event | None:
        for event in self._events:
            same = event.alert.rule == rule and event.cause == cause
            if same and not event.is_over and sensor in event.sensors:
                return event
        return None

    def _event_near(self, rule: str, sensor: str, cause: str) -> _Event | None:
        near = self._places.neighbours(sensor) if rule in _SHARED else ()
        for event in self._events:
            ongoing = (event.alert.rule, event.cause) == (rule, cause) and not event.is_over
            if ongoing and any(other in near for other in event.sensors):
                return event
        return None

    def _new_id(self, time: float, *parts: str) -> str:
        stamp = iso_time(time).replace("-", "").replace(":", "")
        identity = "-".join(filter(None, (*parts, stamp)))
        # An event can end and begin again within one stamp.
        count = self._last_ids.pop(identity, 0) + 1
        self._last_ids = dict([*self._last_ids.items(), (identity, count)][-64:])
        return identity if count == 1 else f"{identity}-{count}"

    def _review(self, event: _Event, now: float) -> None:
        """Let the level fall, or the alert end, once that is due."""
        worst, alert = event.worst(), event.alert
        if worst is not None and event.findings[worst]["level"] == alert.level:
            event.lower_since = None
            return
        if event.lower_since is None:
            event.lower_since = now
        if alert.rule in _SLOW_TO_FALL and now - event.lower_since < self._settings.clear_after:
            return
        event.lower_since = None
        latched = alert.rule in _LATCHED and alert.level == "alarm"
        if worst is not None:
            if not latched:
                self._announce(event, worst, now)
        elif latched and alert.state != "acknowledged":
            event.is_over = True
            self._save(event)
        else:
            self._clear(event, now, event.ending)

    def _announce(self, event: _Event, sensor: str, time: float) -> None:
        finding, rule = event.findings[sensor], event.alert.rule
        level, others = finding["level"], [s for s in event.findings if s != sensor]
        given = {key: value for key, value in finding["details"].items() if value is not None}
        details = self._places.details(sensor) | given
        if others:
            details["also"] = others
        details["action"] = self._settings.actions.text(rule, level)
        event.lower_since = None
        self._publish(
            event,
            time=time,
            level=level,
            state="raised",
            sensor=sensor or None,
            message=finding["message"],
            details=details,
        )
        for old in [e for e in self._events if e.is_over and e.alert.rule == rule]:
            if level == "alarm" and rule in _LATCHED and sensor in old.sensors:
                self._clear(old, time, f"Alarm {event.alert.id} takes its place.")

    def _publish(self, event: _Event, **changes: Json) -> None:
        event.alert = replace(event.alert, **changes)
        self._journal.add(event.alert)
        self._save(event)

    def _clear(self, event: _Event, time: float, message: str) -> None:
        self._events.remove(event)
        details = {key: value for key, value in event.alert.details.items() if key != "action"}
        cleared = replace(event.alert, time=time, state="cleared", message=message, details=details)
        self._journal.add(cleared)
        self._journal.save(_PREFIX + cleared.id, None)

    def _save(self, event: _Event) -> None:
        if event in self._events:
            self._journal.save(_PREFIX + event.alert.id, asdict(event))
