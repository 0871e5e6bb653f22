"""Sensors that stop reporting: rule `silence` if a slip may have buried them, else `health`."""

import math
from collections.abc import Collection, Iterable

from gateway.alerts.dropouts import Dropouts
from gateway.alerts.presence import Presence
from gateway.alerts.rechecks import MOVING_KINDS
from gateway.alerts.situation import Situation
from gateway.alerts.words import span_text
from gateway.records import Level, Measurement, iso_time, rank

# How unlikely a run of lost packets must be. Rain is common, so it needs the longer run.
_CHANCE_AFTER_CREEP, _CHANCE_OTHERWISE = 1e-2, 1e-4
_SHORTEST_INTERVAL_S = 30.0
# Sensors buried by one slip go within this time of each other.
_TOGETHER_S = 3 * 3600.0
_BUS_LOST_AFTER_S, _SENSOR_LOST_AFTER_S = 300.0, 1800.0
_FAULTY_READS = 3
_RETRY_AFTER_S = (30.0, 30.0, 300.0)


class SilenceRules:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._sensors = sensors = situation.site.sensors
        devices, book = situation.site.devices, situation.book
        self._presence: dict[str, Presence] = {}
        for name, sensor in sensors.items():
            interval_s = getattr(devices.get(sensor.device), "report_interval", None)
            known_lost = book.level("health", name, "silent") or book.level("silence", name)
            was_working = f"baseline/{name}" in situation.state and not known_lost
            self._presence[name] = Presence(
                interval_s and max(interval_s, _SHORTEST_INTERVAL_S), was_working
            )
        ports = {n: getattr(devices.get(s.device), "port", s.device) for n, s in sensors.items()}
        self._bus = {name: [n for n in sensors if ports[n] == ports[name]] for name in sensors}
        self._dropouts = Dropouts(situation, self._presence)
        self._errors: dict[str, str] = {}
        self._faulty_reads: dict[str, int] = {}
        self._started = False
        self._next_due = -math.inf

    def observe(self, seen: Measurement, now: float) -> None:
        name = seen.sensor
        main = next(iter(seen.raw.values()), None)
        if main is None or (isinstance(main, tuple) and main.count(None) == len(main)):
            self._miss(name, now)
            return
        presence = self._presence[name]
        is_back = presence.misses or presence.heard_at == -math.inf
        if presence.has_dropped_out:
            self._dropouts.note_return(name, now)
        presence.hear(now)
        self._next_due = min(self._next_due, presence.due_at)
        if is_back:
            book, said = self._situation.book, f"{name} is reporting again."
            book.release(now, "silence", name, said)
            book.release(now, "health", name, said, "silent")
            book.release(now, "health", None, said, self._bus_cause(name))

    def finished(
        self, device: str, unanswered: Collection[str], error: str | None, now: float
    ) -> None:
        """A read is over. Without an error nothing was missed: a logger may have no new record."""
        self._errors[device] = error or ""
        self._judge_device(device, error if not unanswered else None, now)
        for name in unanswered if error else ():
            if self._presence[name].interval_s is None:
                self._miss(name, now)

    def tick(self, now: float) -> None:
        if now < self._next_due:
            return
        for name, presence in self._presence.items():
            if not self._started:
                presence.expect(now)
            elif now >= presence.due_at:
                self._miss(name, now)
        self._started = True
        self._next_due = self.next_deadline()

    def next_deadline(self) -> float:
        return min((presence.due_at for presence in self._presence.values()), default=math.inf)

    def shift(self, step_s: float) -> None:
        self._next_due = -math.inf
        for presence in self._presence.values():
            presence.shift(step_s)
        self._dropouts.shift(step_s)

    def _judge_device(self, device: str, error: str | None, now: float) -> None:
        """It gives its readings but also an error, such as a supply that will not switch off."""
        book, cause = self._situation.book, f"device-{device}"
        self._faulty_reads[device] = self._faulty_reads.get(device, 0) + 1 if error else 0
        if self._faulty_reads[device] >= _FAULTY_READS:
            book.hold(now, "health", None, "advisory", f"Device {device}: {error}", cause)
        elif not error:
            book.release(now, "health", None, f"Device {device} reports no fault now.", cause)

    def _miss(self, name: str, now: float) -> None:
        situation, presence = self._situation, self._presence[name]
        presence.miss(now)
        if presence.misses == 1:
            watched = presence.was_working and self._sensors[name].kind in MOVING_KINDS
            presence.after_creep = watched and (
                situation.has_crept_near(name, now) or name in situation.jumped
            )
            fading = situation.book.level("health", name, "battery")
            presence.in_rain = watched and situation.has_rained(now) and not fading
        if presence.was_working and presence.is_beyond(_CHANCE_OTHERWISE):
            presence.has_dropped_out |= not self._is_bus_silent(name)
        if presence.interval_s is None and presence.misses <= len(_RETRY_AFTER_S):
            situation.rechecks.read_at(name, now + _RETRY_AFTER_S[presence.misses - 1])
        if not (self._judge_slip(name, now) or situation.book.level("silence", name)):
            self._judge_health(name, now)

    def _is_ominous(self, name: str) -> bool:
        presence = self._presence[name]
        if presence.after_creep:
            return presence.is_beyond(_CHANCE_AFTER_CREEP)
        return presence.in_rain and presence.is_beyond(_CHANCE_OTHERWISE)

    def _judge_slip(self, name: str, now: float) -> bool:
        situation, presence = self._situation, self._presence[name]
        if not self._is_ominous(name):
            return False
        crept = {n for n in self._bus[name] if situation.has_crept(n, presence.first_miss_at)}
        crept.update(situation.jumped)
        if self._is_bus_silent(name) and not crept.issuperset(self._bus[name]):
            return False
        together_s = max(_TOGETHER_S, presence.silent_s / presence.misses)
        others = [
            other
            for other in self._adjacent(name)
            if self._is_ominous(other)
            and abs(self._presence[other].first_miss_at - presence.first_miss_at) <= together_s
        ]
        level: Level = "alarm"
        if len(others) == 1 and situation.book.level("silence", name) != "alarm":
            level = "warning" if self._dropouts.may_explain(name, others[0], now) else "alarm"
        elif not others:
            was_fast = rank(situation.own_level(name, "rate")) >= rank("warning")
            # Alone, it takes more than creep too small for an alert.
            has_moved = any(situation.own_level(name, rule) for rule in ("rate", "movement"))
            is_known = name in situation.jumped or (name in crept and has_moved)
            if not is_known or not presence.is_beyond(_CHANCE_OTHERWISE):
                return False
            # A sensor that is failing may also give one wild reading and then none.
            is_expected = presence.in_rain or situation.has_crept_near(name, now)
            level = "alarm" if was_fast or (name in situation.jumped and is_expected) else "warning"
        self._hold_slip([name, *others], level, now)
        return True

    def _hold_slip(self, names: list[str], level: Level, now: float) -> None:
        situation, presence = self._situation, self._presence[names[0]]
        after = "after movement there" if presence.after_creep else "during or after rain"
        labels = " and ".join(situation.places.label(name) for name in sorted(names))
        since = iso_time(round(presence.first_miss_at - presence.grace_s))
        if situation.book.level("silence", names[0]) != level:
            situation.modes.demand("event", f"silence at {names[0]}", now)
            situation.rechecks.rouse(names[0], now)
        for name in sorted(names):
            situation.book.hold(
                now,
                "silence",
                name,
                level,
                f"Possible slip: {labels} fell silent at {since}, {after}.",
                measured=presence.misses,
                unit="missed reports",
                evidence={"silent": sorted(names), "after_creep": presence.after_creep},
            )

    def _judge_health(self, name: str, now: float) -> None:
        situation, presence = self._situation, self._presence[name]
        device = self._sensors[name].device
        is_wired = device in situation.site.devices
        if not presence.is_beyond(_CHANCE_OTHERWISE) or not (is_wired or presence.was_working):
            return
        why = self._errors.get(device) or "Check its power, cable or radio."
        if is_wired and self._is_bus_silent(name):
            if presence.silent_s >= _BUS_LOST_AFTER_S or presence.after_creep:
                blind = ", ".join(self._bus[name])
                moving = " The ground there was moving." if presence.after_creep else ""
                message = f"Nothing on the bus of {device} is reporting: {blind}.{moving} {why}"
                situation.book.hold(now, "health", None, "warning", message, self._bus_cause(name))
        elif presence.silent_s >= _SENSOR_LOST_AFTER_S:
            label, span = situation.places.label(name), span_text(presence.silent_s)
            message = f"{label} has given no reading for {span}. {why if is_wired else ''}".strip()
            situation.book.hold(now, "health", name, "advisory", message, "silent")

    def _is_bus_silent(self, name: str) -> bool:
        """No sensor on its port has been heard since this one was due."""
        presence = self._presence[name]
        since = presence.first_miss_at
        return all(self._presence[other].heard_at <= since for other in self._bus[name])

    def _bus_cause(self, name: str) -> str:
        return f"bus-{self._sensors[self._bus[name][0]].device}"

    def _adjacent(self, name: str) -> Iterable[str]:
        """With no chainage to go by, sensors stand in the order of the site file."""
        if self._sensors[name].chainage_m is not None:
            return sorted(self._situation.places.neighbours(name))
        row = [n for n in self._bus[name] if self._sensors[n].kind in MOVING_KINDS]
        at = row.index(name)
        return row[max(at - 1, 0) : at] + row[at + 1 : at + 2]
