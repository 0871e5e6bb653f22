"""Limits on rain, stability, movement and shear, with hysteresis."""

from collections import defaultdict, deque
from collections.abc import Mapping

from config.site import Site
from gateway.alerts.book import AlertBook
from gateway.modes import Modes
from gateway.records import LEVELS, Level, Measurement


class Thresholds:
    def __init__(self, site: Site, book: AlertBook, modes: Modes) -> None:
        self._site = site
        self._settings = site.alerts
        self._book = book
        self._modes = modes
        self._recent: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=3))

    def observe(self, seen: Measurement) -> None:
        settings = self._settings
        if seen.kind == "rain":
            self._rain(seen)
        elif seen.kind == "tensiometer":
            limits = dict(settings.stability)
            if self._judge(seen, "stability", "factor_of_safety", limits, worse=-1):
                self._modes.demand("wet", f"low factor of safety at {seen.sensor}", seen.time)
        for rule, channel, rising in (
            ("movement", "tilt", settings.tilt_deg),
            ("movement", "displacement", settings.displacement_mm),
            ("shear", "reflection_change", settings.shear_mrho),
        ):
            if channel in seen.channels and self._judge(seen, rule, channel, dict(rising)):
                self._modes.demand("event", f"{rule} at {seen.sensor}", seen.time)

    def forget(self, sensor: str) -> None:
        self._recent.pop(sensor, None)

    def _rain(self, seen: Measurement) -> None:
        settings = self._settings.rain
        hour_mm, ratio = seen.good("rain_1h") or 0.0, seen.good("exceedance") or 0.0
        advised = self._judge(seen, "rain", "exceedance", {"advisory": settings.advisory_ratio})
        reason = f"{hour_mm:.1f} mm of rain in an hour, {ratio:.1f} times the rain threshold"
        if advised or hour_mm >= settings.storm_mm_h:
            self._modes.demand("storm", reason, seen.time)
        elif ratio >= 1 or hour_mm >= settings.wet_mm_h:
            self._modes.demand("wet", reason, seen.time)

    def _judge(
        self,
        seen: Measurement,
        rule: str,
        channel: str,
        limits: Mapping[str, float],
        worse: int = 1,
    ) -> bool:
        """Hold or release the alert, and say whether a limit is passed."""
        value = seen.good(channel)
        if value is None:
            return False
        value = abs(value) if worse > 0 else value
        standing = self._book.level(rule, seen.sensor)
        if channel == "tilt":
            # A passing train shakes one or two readings, never three in a row.
            self._recent[seen.sensor].append(value)
            if len(self._recent[seen.sensor]) < 3:
                return False
            value = min(self._recent[seen.sensor])
        held = LEVELS[: LEVELS.index(standing) + 1] if standing else ()
        reached: Level | None = None
        for level in LEVELS:
            slack = self._settings.hysteresis if level in held else 0.0
            if level in limits and worse * value >= worse * limits[level] * (1 - worse * slack):
                reached = level
        unit = seen.channels[channel].unit
        said = f"{seen.sensor}: {channel.replace('_', ' ')} is {value:.3g} {unit}".rstrip()
        if reached is None:
            self._book.release(seen.time, rule, seen.sensor, f"{said}, back within its limit.")
            return False
        self._book.hold(
            seen.time,
            rule,
            seen.sensor,
            reached,
            f"{said}; the {reached} limit is {limits[reached]:g}.",
            measured=value,
            limit=limits[reached],
            unit=unit,
        )
        return True
