"""An in-place inclinometer string: displacement profiles and the depth of shear."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

from config.sensors.movement import AxisCalibration, IpiSensor
from config.site import Site
from drivers.contract import Value
from gateway.records import Channel, Json
from gateway.sensors.contract import Memory, Reducer
from gateway.sensors.inputs import MISSING, plain
from reduction.inclinometer import shear_depth_m, summed_from_bottom, temperature_corrected
from reduction.polynomial import polynomial

Levels = Sequence[float | None]
_POSSIBLE_C = (-60.0, 100.0)


class IpiReducer:
    def __init__(self, sensor: IpiSensor) -> None:
        self._sensor = sensor
        self._count = len(sensor.depths_m)
        self._calibration = sensor.calibration * (self._count // len(sensor.calibration))
        self._axes = ("a", "b") if sensor.b else ("a",)
        self._zeros: tuple[Json, dict[str, Levels]] = None, {}

    def reduce(self, time: float, raw: Mapping[str, Value], memory: Memory) -> dict[str, Channel]:
        depths_m = self._sensor.depths_m
        celsius = [
            value if value is not None and _POSSIBLE_C[0] <= value <= _POSSIBLE_C[1] else None
            for value in self._levels(raw.get("temperature"))
        ]
        readings = {axis: self._tilts(raw.get(axis)) for axis in self._axes}
        flags: tuple[str, ...] = ()
        if _is_blank(readings, memory.running):
            readings, flags = dict.fromkeys(self._axes, (None,) * self._count), ("all_zero",)
        offsets = {axis: self._offsets_mm(axis, readings[axis], celsius) for axis in self._axes}
        flags += self._join_baseline(readings, offsets, celsius, memory)
        zeros = self._zeros_mm(memory.baseline)
        increments = {
            axis: [
                None if now is None or then is None else now - then
                for now, then in zip(offsets[axis], zeros[axis], strict=True)
            ]
            for axis in self._axes
        }
        if any(isinstance(v := raw.get(a), tuple) and len(v) != self._count for a in self._axes):
            flags += ("wrong_length",)
        channels = {}
        for axis, moved in increments.items():
            profile = summed_from_bottom(moved, depths_m)
            rounded = tuple(None if mm is None else round(mm, 2) for mm in profile)
            doubt = ("incomplete",) if None in profile else ()
            channels[f"displacement_{axis}"] = Channel(rounded, "mm", flags + doubt)
        channels |= self._summary(list(increments.values()), flags)
        if "temperature" in raw:
            known = [value for value in celsius if value is not None]
            mean_c = fmean(known) if known else None
            channels["temperature"] = plain(mean_c, "degC", 1, *_POSSIBLE_C)
        return channels

    def _summary(self, increments: list[Levels], flags: tuple[str, ...]) -> dict[str, Channel]:
        """From the sound sensors alone, so that one dead sensor does not hide a slip above it."""
        sound = {
            depth: level
            for depth, *level in zip(self._sensor.depths_m, *increments, strict=True)
            if None not in level
        }
        if not sound:
            null = flags + MISSING
            return {
                "displacement": Channel(None, "mm", null),
                "shear_depth": Channel(None, "m", null),
            }
        if len(sound) < self._count:
            flags += ("incomplete",)
        top_mm = math.hypot(*map(sum, zip(*sound.values(), strict=True)))
        depth_m = shear_depth_m([math.hypot(*level) for level in sound.values()], list(sound))
        return {
            "displacement": Channel(round(top_mm, 2), "mm", flags),
            "shear_depth": Channel(None if depth_m is None else round(depth_m, 2), "m", flags),
        }

    def _levels(self, value: Value) -> Levels:
        if isinstance(value, tuple):
            return value if len(value) == self._count else (None,) * self._count
        return (value,) * self._count

    def _tilts(self, value: Value) -> Levels:
        # One temperature may serve the whole string, but one tilt may not.
        return self._levels(value if isinstance(value, tuple) else (value,))

    def _offsets_mm(self, axis: str, readings: Levels, celsius: Levels) -> Levels:
        return [
            self._offset_mm(
                reading, getattr(level, axis), None if c is None else c - level.nominal_c
            )
            for reading, c, level in zip(readings, celsius, self._calibration, strict=True)
        ]

    def _offset_mm(
        self, reading: float | None, sheet: AxisCalibration, warming_c: float | None
    ) -> float | None:
        if reading is None or (warming_c is None and sheet.needs_temperature):
            return None
        corrected = temperature_corrected(reading, warming_c or 0.0, sheet.s, sheet.f)
        match self._sensor.input:
            case "degrees":
                sine = math.sin(math.radians(corrected)) if abs(corrected) <= 90 else math.inf
            case "sine":
                sine = corrected
            case "volts":
                sine = polynomial(sheet.c, corrected) / 1000
        return 1000 * self._sensor.gauge_length_m * sine if abs(sine) <= 1 else None

    def _join_baseline(
        self,
        readings: Mapping[str, Levels],
        offsets: Mapping[str, Levels],
        celsius: Levels,
        memory: Memory,
    ) -> tuple[str, ...]:
        """Each sensor's first sound reading is its zero. A string of another shape starts anew.

        Zeros are raw, with their temperatures, so a mended calibration moves nothing.
        """
        old = memory.baseline
        shape = [self._sensor.input, self._count]
        fits = isinstance(old, dict) and old.get("shape") == shape
        zeros = self._zeros_mm(old) if fits else {}
        joined = dict(old) if fits else {"shape": shape}
        for axis in self._axes:
            joined[axis] = levels = list(joined.get(axis) or [[None, None]] * self._count)
            for level, zero_mm in enumerate(zeros.get(axis) or [None] * self._count):
                if zero_mm is None and offsets[axis][level] is not None:
                    levels[level] = [readings[axis][level], celsius[level]]
        if joined != old:
            memory.baseline = joined
        return () if fits or old is None else ("baseline_reset",)

    def _zeros_mm(self, baseline: Json) -> dict[str, Levels]:
        if self._zeros[0] is not baseline:
            zeros = {
                axis: self._offsets_mm(axis, *zip(*baseline[axis], strict=True))
                for axis in self._axes
                if axis in baseline
            }
            self._zeros = baseline, zeros
        return self._zeros[1]


def _is_blank(readings: Mapping[str, Levels], running: dict[str, Json]) -> bool:
    """A string that has leant never reads exactly 0 throughout, but one with no power does."""
    given = [value for levels in readings.values() for value in levels if value is not None]
    if any(given):
        running["has_leant"] = True
        return False
    return len(given) > 1 and "has_leant" in running


def build(sensor: IpiSensor, site: Site) -> Reducer:
    return IpiReducer(sensor)
