"""Every rule of a site, and the order in which they see a reading."""

import logging
from collections.abc import Mapping
from typing import Protocol

from gateway.alerts.cuts import CutRule
from gateway.alerts.follower import FOLLOWED_KINDS
from gateway.alerts.health import HealthRules
from gateway.alerts.movement import MovementRules
from gateway.alerts.rain import RainRule
from gateway.alerts.shear import ShearRule
from gateway.alerts.silence import SilenceRules
from gateway.alerts.situation import Situation
from gateway.alerts.soil_checks import SoilChecks
from gateway.alerts.stability import StabilityRule
from gateway.rainfall import Rainfall
from gateway.records import Measurement

log = logging.getLogger(__name__)

_SOIL_KINDS = ("tensiometer", "moisture", "tdr_probe")


class Rule(Protocol):
    def observe(self, seen: Measurement, now: float) -> None: ...


class Rules:
    def __init__(self, situation: Situation, rainfall: Mapping[str, Rainfall]) -> None:
        self._situation = situation
        self.silence = SilenceRules(situation)
        self.movement: dict[str, MovementRules] = {}
        self._for_sensor: dict[str, list[Rule]] = {}
        self._failed: set[tuple[str, str]] = set()
        soil = SoilChecks(situation)
        stability = StabilityRule(situation, soil)
        for name, sensor in situation.site.sensors.items():
            rules: list[Rule] = [self.silence]
            if sensor.kind in FOLLOWED_KINDS:
                self.movement[name] = MovementRules(name, situation)
                rules.append(self.movement[name])
            if sensor.kind == "tdr_cable":
                rules.append(ShearRule(name, situation))
            if sensor.kind in ("ipi", "tdr_cable"):
                rules.append(CutRule(name, situation))
            if sensor.kind == "rain":
                rules += [RainRule(name, situation, rainfall[name]), soil]
            if sensor.kind in _SOIL_KINDS:
                rules += [soil, stability]
            self._for_sensor[name] = [*rules, HealthRules(name, situation, self._creeps)]

    def observe(self, seen: Measurement, now: float) -> None:
        for rule in self._for_sensor[seen.sensor]:
            try:
                rule.observe(seen, now)
            except Exception:  # noqa: BLE001  One rule's fault must not silence the others.
                self.report_fault(seen.sensor, type(rule).__name__, now)

    def report_fault(self, sensor: str, where: str, now: float) -> None:
        """Call while handling the exception."""
        if (sensor, where) in self._failed:
            return
        self._failed.add((sensor, where))
        log.exception("%s failed on a reading of %s.", where, sensor)
        message = f"A reading of {sensor} could not be judged, through a fault in slopewatch."
        self._situation.book.notify(now, "health", sensor, "warning", message, "fault")

    def shift(self, step_s: float) -> None:
        self._situation.shift(step_s)
        self.silence.shift(step_s)
        for rules in self.movement.values():
            rules.follower.shift(step_s)
            rules.collapse.shift(step_s)

    def _creeps(self, sensor: str) -> bool | None:
        rules = self.movement.get(sensor)
        return None if rules is None else rules.follower.motion.rate is not None
