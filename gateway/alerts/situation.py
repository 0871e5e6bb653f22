"""What the rules share: the alerts, the mode, and what each has learnt that others need."""

import math
from collections.abc import Mapping

from config.alerts import Limits
from config.site import Site
from gateway.alerts.book import AlertBook
from gateway.alerts.rechecks import Rechecks
from gateway.journal import Journal
from gateway.modes import Modes
from gateway.records import LEVELS, Json, Level, rank

# Slopes fail after the rain stops, and some pause before they go.
_RAIN_COUNTS_FOR_S = 24 * 3600.0
_CREEP_COUNTS_FOR_S = 6 * 3600.0
_READINGS_TO_FALL = {"movement": 5, "rate": 2}


class Situation:
    def __init__(
        self, site: Site, book: AlertBook, modes: Modes, journal: Journal, state: Mapping[str, Json]
    ) -> None:
        self.site = site
        self.settings = site.alerts
        self.book = book
        self.modes = modes
        self.journal = journal
        self.state = state
        self.places = book.places
        self.rechecks = Rechecks(self.places, site)
        # By sensor and rule: the level that the sensor shows by itself, before any agreement.
        self._own: dict[str, dict[str, Level]] = state.get("levels") or {}
        self._readings_lower: dict[tuple[str, str], int] = {}
        # By sensor, or "" for rain: until when a silence would be ominous.
        self._risk_until: dict[str, float] = state.get("risk") or {}
        # By sensor: the time of its last reading, if that was a large jump not yet confirmed.
        self.jumped: dict[str, float] = {}
        # Why the ground is ready to fail in rain, by sensor.
        self.weakened: dict[str, str] = state.get("weakened") or {}
        # Rain in the last 72 h at the wettest gauge; None until one has been read.
        self.recent_rain_mm: float | None = None

    def own_level(self, sensor: str, rule: str) -> Level | None:
        return self._own.get(sensor, {}).get(rule)

    def judge(
        self, sensor: str, rule: str, value: float, limits: Mapping[Level, float]
    ) -> Level | None:
        """The level that a growing value has reached. One already held is left with hysteresis."""
        held, reached = rank(self.own_level(sensor, rule)), None
        for level, limit in limits.items():
            slack = self.settings.hysteresis if rank(level) <= held else 0.0
            if value >= limit * (1 - slack):
                reached = level
        # With sparse readings, a time says little of how often the value has been lower.
        lower = self._readings_lower.pop((sensor, rule), 0) + 1
        if rank(reached) < held and lower < _READINGS_TO_FALL.get(rule, 1):
            self._readings_lower[sensor, rule] = lower
            return LEVELS[held]
        self.set_own_level(sensor, rule, reached)
        return reached

    def set_own_level(self, sensor: str, rule: str, level: Level | None) -> None:
        if level == self.own_level(sensor, rule):
            return
        levels = self._own.setdefault(sensor, {})
        if level is None:
            del levels[rule]
        else:
            levels[rule] = level
        self.journal.save("levels", self._own)

    def with_agreement(self, sensor: str, level: Level, *rules: str) -> tuple[Level, list[str]]:
        """One level higher if neighbours, of any family, show as much under these rules."""
        agreeing = sorted(
            other
            for other in set(self.places.neighbours(sensor)) - self.book.muted
            if any(rank(self.own_level(other, rule)) >= rank(level) for rule in rules)
        )
        return LEVELS[min(rank(level) + bool(agreeing), len(LEVELS) - 1)], agreeing

    def note_rain(self, time: float) -> None:
        self._note_risk("", time + _RAIN_COUNTS_FOR_S)

    def note_creep(self, sensor: str, time: float, interval_s: float = 0.0) -> None:
        self._note_risk(sensor, time + max(_CREEP_COUNTS_FOR_S, 3 * interval_s))

    def is_raining_hard(self) -> bool:
        return any("rain" in levels for levels in self._own.values())

    def has_rained(self, time: float) -> bool:
        return time <= self._risk_until.get("", -math.inf)

    def has_crept(self, sensor: str, time: float) -> bool:
        return time <= self._risk_until.get(sensor, -math.inf)

    def has_crept_near(self, sensor: str, time: float) -> bool:
        return any(self.has_crept(one, time) for one in (sensor, *self.places.neighbours(sensor)))

    def is_moving_near(self, sensor: str) -> bool:
        """Enough for an alert, or in a jump that is not yet confirmed."""
        return any(
            one in self.jumped or self._own.get(one, {}).keys() & {"movement", "rate", "shear"}
            for one in (sensor, *self.places.neighbours(sensor))
        )

    def set_weakened(self, sensor: str, why: str | None) -> None:
        if why:
            self.weakened[sensor] = why
        elif self.weakened.pop(sensor, None) is None:
            return
        self.journal.save("weakened", self.weakened)

    def shift(self, step_s: float) -> None:
        for key, until in self._risk_until.items():
            self._risk_until[key] = until + step_s
        self.journal.save("risk", self._risk_until)
        self.jumped = {sensor: time + step_s for sensor, time in self.jumped.items()}
        self.rechecks.shift(step_s)

    def _note_risk(self, key: str, until: float) -> None:
        self._risk_until[key] = max(until, self._risk_until.get(key, until))
        self.journal.save("risk", self._risk_until)


def by_level(limits: Limits) -> dict[Level, float]:
    return {"advisory": limits.advisory, "warning": limits.warning, "alarm": limits.alarm}
