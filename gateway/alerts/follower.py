"""One movement sensor's readings as a `Motion`, which is kept over restarts."""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from config.alerts import Alerts, Limits
from config.sensors import Sensor
from config.sensors.base import NOT_CALIBRATION
from gateway.journal import Journal
from gateway.records import Json, Measurement
from gateway.sensors.inputs import number
from reduction.motion import Motion, Tuning

FOLLOWED_KINDS = ("mems", "ipi", "displacement")
# A restart replays the readings stored since the last snapshot, so snapshots can be rare.
SNAPSHOT_EVERY_S = 6 * 3600.0
_FEWEST_READINGS_PER_SNAPSHOT = 6
# The number is still the best that there is, and a slip must not hide behind a dead thermometer.
_USABLE_FLAGS = ("incomplete", "uncorrected", "baseline_reset")
_CLOCK_SET_BACK_S = 3600.0
_ROUNDING_S = 0.001


class Quantity(NamedTuple):
    unit: str
    limits: Limits
    rates_per_h: Limits
    allowance: float
    # The smallest movement that makes a rate, as a share of the advisory limit.
    least_share: float


@cache
def _snapshots() -> TypeAdapter[Motion]:
    return TypeAdapter(Motion)


def snapshot_time(sensor: str, state: Mapping[str, Json]) -> float | None:
    saved = state.get(f"motion/{sensor}")
    return saved["time"] if saved else None


class Follower:
    def __init__(
        self, name: str, sensor: Sensor, settings: Alerts, journal: Journal, saved: Json
    ) -> None:
        self.name = name
        self.is_tilt = sensor.kind == "mems"
        self.quantity = quantity = (
            Quantity("deg", settings.tilt_deg, settings.rate_deg_h, settings.allowance_deg, 0.5)
            if self.is_tilt
            else Quantity(
                "mm", settings.displacement_mm, settings.rate_mm_h, settings.allowance_mm, 0.2
            )
        )
        rest = quantity.limits.advisory
        slow = quantity.rates_per_h.advisory / 3600
        self.tuning = Tuning(
            quantity.least_share * rest, rest + quantity.allowance, settings.period, slow
        )
        self._gain: float = getattr(sensor, "gain", 1.0)
        self._journal = journal
        self._settings_mark = sensor.model_dump_json(exclude=NOT_CALIBRATION)
        self.motion = Motion()
        self._saved_at = -math.inf
        self._unsaved = 0
        self.reads_zero = False
        # Which of a string's sensors are left out of its sum.
        self._gaps: list[int] = []
        self._new_zero = self._recalibrated = self._has_only_baseline = False
        if saved:
            self._restore(saved)

    def take(self, seen: Measurement) -> bool | None:
        """Whether the reading is believed, or None if it has no position."""
        position = self._position(seen)
        if position is None:
            return None
        if self._has_only_baseline and not self._new_zero:
            self._start_from_baseline(seen.time, position)
        motion = self.motion
        if motion.readings and seen.time < motion.readings[-1][0] - _CLOCK_SET_BACK_S:
            motion.shift(seen.time - motion.readings[-1][0] - motion.interval_s - 1)
        gaps = _gaps_in(seen)
        flags = seen.channels["tilt" if self.is_tilt else "displacement"].quality
        if self._new_zero or gaps != self._gaps or "baseline_reset" in flags:
            motion.splice(position)
            self._gaps, self._new_zero = gaps, False
        signal = number(seen.raw.get("signal"))
        zero = 0j if signal is None else position - self._gain * signal
        self.reads_zero = not self.is_tilt and min(
            abs(position), abs(position - zero)
        ) <= motion.gate(self.tuning)
        believed = motion.add((seen.time, position), self.tuning, seen.good("temperature"), zero)
        self._unsaved += 1
        is_stale = abs(seen.time - self._saved_at) >= SNAPSHOT_EVERY_S
        if is_stale and self._unsaved >= _FEWEST_READINGS_PER_SNAPSHOT:
            self.save()
        return believed

    def recall(self, seen: Measurement) -> None:
        """A stored reading. Stored times are rounded, so the snapshot's own may look newer."""
        if seen.time > self._saved_at + _ROUNDING_S and not self._new_zero:
            self.take(seen)

    def end_recall(self, has_baseline: bool) -> None:
        """Stored readings are all in. Under another calibration the next one may step."""
        self._new_zero |= self._recalibrated
        self._has_only_baseline = has_baseline and not self.motion.spikes.believed

    def expect_new_zero(self) -> None:
        self._new_zero = True
        self.save()

    def shift(self, step_s: float) -> None:
        self.motion.shift(step_s)
        self.save()

    def save(self) -> None:
        if not self.motion.readings:
            return
        self._saved_at, self._unsaved = self.motion.readings[-1][0], 0
        snapshot = {
            "time": self._saved_at,
            "motion": _snapshots().dump_python(self.motion, mode="json"),
            "gaps": self._gaps,
            "new_zero": self._new_zero,
            "settings": self._settings_mark,
        }
        self._journal.save(f"motion/{self.name}", snapshot)

    def _start_from_baseline(self, time: float, position: complex) -> None:
        """With the history lost, movement since the baseline may be a slip that nobody has seen."""
        self._has_only_baseline = False
        if abs(position) >= self.quantity.limits.warning:
            self.motion = Motion()
            for seconds_ago in (3, 2, 1):
                self.motion.add((time - seconds_ago * _ROUNDING_S, 0j), self.tuning)

    def _restore(self, saved: Json) -> None:
        try:
            self.motion = _snapshots().validate_python(saved["motion"])
        except ValidationError:
            return
        self._saved_at, self._gaps = saved["time"], saved["gaps"]
        self._new_zero = saved["new_zero"]
        self._recalibrated = saved["settings"] != self._settings_mark

    def _position(self, seen: Measurement) -> complex | None:
        if not self.is_tilt:
            moved = seen.good("displacement", _USABLE_FLAGS)
            return None if moved is None else complex(moved)
        x, y = seen.good("tilt_x", _USABLE_FLAGS), seen.good("tilt_y", _USABLE_FLAGS)
        return None if x is None or y is None else complex(x, y)


def _gaps_in(seen: Measurement) -> list[int]:
    if seen.kind != "ipi" or "incomplete" not in seen.channels["displacement"].quality:
        return []
    inputs = [value for value in seen.raw.values() if isinstance(value, tuple)]
    # -1 stands for a sensor that gives a number, but an impossible one.
    return [-1, *(at for at, level in enumerate(zip(*inputs, strict=False)) if None in level)]
