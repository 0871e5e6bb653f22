"""The floor: the level that confirmed movement has, whatever might explain it."""

from typing import NamedTuple

from gateway.alerts.follower import Follower
from gateway.alerts.situation import Saved
from gateway.records import Level

_CONFIRMED_SIGMAS = 4.0


class Floor(NamedTuple):
    level: Level
    moved: float
    since: str
    # The limit that it has passed.
    passed: Level


def floor_of(sensor: Follower, told: Saved) -> Floor | None:
    """`told` counts the multiples of the alarm limit, and notes when ops are owed a new one."""
    history, limits, time = sensor.history, sensor.limits, sensor.history.now.time
    total = history.total()
    excess = total - sensor.allowed(time - history.baseline_time)
    multiples = told.get("multiples", 0)
    if excess >= (multiples + 1) * limits.alarm:
        told.put("multiples", int(excess / limits.alarm))
        told.put("multiple_until", time + sensor.settings.period)
        told.put("owed_at", time)
    elif multiples and excess < (multiples - 0.5) * limits.alarm:
        told.put("multiples", max(round(excess / limits.alarm), 0))
        told.put("multiple_until", None)
    if (reach := history.reach()) >= limits.alarm + sensor.allowance:
        return Floor("warning", reach, "within a day", "alarm")
    if told.lasts("multiple_until", time):
        return Floor("warning", total, "since its baseline", "alarm")
    if total < _CONFIRMED_SIGMAS * sensor.motion.moved.noise:
        # A position within the noise is confirmed by the mean of a day.
        excess -= total - abs(history.centre + history.now.drift - history.baseline[0])
    slack = sensor.settings.hysteresis if told.get("is_past_warning") else 0.0
    told.put("is_past_warning", excess >= limits.warning * (1 - slack) or None)
    is_past = "is_past_warning" in told
    return Floor("advisory", total, "since its baseline", "warning") if is_past else None
