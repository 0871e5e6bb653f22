"""An in-place inclinometer string: displacement profiles and the depth of shear."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

from config.sensors.movement import AxisCalibration, IpiSensor
from config.site import Site
from drivers.contract import Value
from gateway.records import Channel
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

    def reduce(self, time: float, raw: Mapping[str, Value], memory: Memory) -> dict[str, Channel]:
        depths_m = self._sensor.depths_m
        celsius = [
            value if value is not None and _POSSIBLE_C[0] <= value <= _POSSIBLE_C[1] else None
            for value in self._levels(raw.get("temperature"))
        ]
        offsets = {axis: self._offsets_mm(axis, raw.get(axis), celsius) for axis in self._axes}
        flags = self._join_baseline(offsets, memory)
        increments = {
            axis: [
                None if now is None else now - then
                for now, then in zip(offsets[axis], memory.baseline[axis], strict=True)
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

    def _offsets_mm(self, axis: str, readings: Value, celsius: Levels) -> Levels:
        # One temperature may serve the whole string, but one tilt may not.
        given = readings if isinstance(readings, tuple) else (readings,)
        return [
            self._offset_mm(
                reading, getattr(level, axis), None if c is None else c - level.nominal_c
            )
            for reading, c, level in zip(
                self._levels(given), celsius, self._calibration, strict=True
            )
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

    def _join_baseline(self, offsets: Mapping[str, Levels], memory: Memory) -> tuple[str, ...]:
        """Each sensor's first sound reading is its zero. A string of another shape starts anew."""
        old = memory.baseline
        fits = isinstance(old, dict) and all(len(old.get(a, ())) == self._count for a in offsets)
        joined = {
            axis: [
                now if then is None else then
                for now, then in zip(levels, old[axis] if fits else levels, strict=True)
            ]
            for axis, levels in offsets.items()
        }
        if joined != old:
            memory.baseline = joined
        return () if fits or old is None else ("baseline_reset",)


def build(sensor: IpiSensor, site: Site) -> Reducer:
    return IpiReducer(sensor)
