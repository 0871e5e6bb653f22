"""A manual survey against the in-place string, over the same ground and the same weeks."""

from typing import NamedTuple

import numpy as np

from config.sensors.movement import IpiSensor
from config.site import Site
from gateway.records import Measurement
from gateway.store import Store
from gateway.surveys.records import SurveyProfile
from reduction.casing import tolerance_mm

_NEAR_S = 86400.0


class StringCheck(NamedTuple):
    """Sizes of movement, because the grooves of two casings need not point the same way."""

    probe_mm: float | None
    string_mm: float | None
    doubts: dict[str, str]


def check_string(site: Site, profile: SurveyProfile) -> StringCheck:
    name = profile.sensor or ""
    sensor = site.sensors.get(name)
    if not isinstance(sensor, IpiSensor):
        return _unchecked(f"The site file has no string named {name}.")
    both_axes = bool(sensor.b and profile.b_mm)
    probe = _across_gauges(profile, sensor)
    if probe is None:
        return _unchecked(f"{name} reaches beyond the depths of this survey.")
    then, now = (_nearest(site, name, time) for time in (profile.baseline_time, profile.time))
    if then is None or now is None:
        return _unchecked(f"{name} has no whole reading within a day of the baseline and of this.")
    if then.calibration != now.calibration:
        return _unchecked(f"The settings or baseline of {name} changed between the surveys.")
    top = sensor.depths_m.index(min(sensor.depths_m))
    string = _level_mm(now, top) - _level_mm(then, top)
    probe_mm, string_mm = (abs(moved if both_axes else moved.real) for moved in (probe, string))
    doubts = {}
    if abs(probe_mm - string_mm) > tolerance_mm(sensor.gauge_length_m * len(sensor.depths_m)):
        doubts["string_mismatch"] = (
            f"Over the same depths the probe finds {probe_mm:.1f} mm and {name} "
            f"{string_mm:.1f} mm. Check the string for drift or a stuck sensor, and the survey."
        )
    return StringCheck(probe_mm, string_mm, doubts)


def _unchecked(reason: str) -> StringCheck:
    return StringCheck(None, None, {"string_unchecked": reason})


def _across_gauges(profile: SurveyProfile, sensor: IpiSensor) -> complex | None:
    """The probe's movement, counting only the ground that the string's gauge lengths span."""
    depths_m = profile.depths_m
    step_m = depths_m[1] - depths_m[0]
    edges_m = [*(depth - step_m / 2 for depth in depths_m), depths_m[-1] + step_m / 2]
    middles_m, half_m = np.array(sensor.depths_m), sensor.gauge_length_m / 2
    if middles_m.min() < edges_m[0] or middles_m.max() > edges_m[-1]:
        return None
    moved = [*profile.vectors_mm, profile.shift_mm]
    upper, lower = (np.interp(middles_m + end, edges_m, moved) for end in (-half_m, half_m))
    return complex(np.sum(upper - lower))


def _nearest(site: Site, sensor: str, time: float) -> Measurement | None:
    if not site.database.exists():
        return None
    with Store(site.database, readonly=True) as store:
        stored = store.records(since=time - _NEAR_S, until=time + _NEAR_S, sensors=[sensor])
        whole = (
            record
            for _, record in stored
            if isinstance(record, Measurement) and record.good("displacement") is not None
        )
        return min(whole, key=lambda record: abs(record.time - time), default=None)


def _level_mm(reading: Measurement, level: int) -> complex:
    total = 0j
    for name, axis in (("displacement_a", 1), ("displacement_b", 1j)):
        found = reading.channels.get(name)
        if found and isinstance(found.value, tuple) and level < len(found.value):
            total += axis * (found.value[level] or 0.0)
    return total
