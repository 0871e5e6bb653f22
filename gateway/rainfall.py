"""Rolling totals and intensity-duration exceedance, added to each rain reading."""

from dataclasses import replace

from config.site import Site
from gateway.records import Channel, Measurement
from reduction.rain import RainWindow, exceedance

_HOUR_S = 3600.0
_TOTALS_H = (1, 24, 72)
_DURATIONS_S = tuple(hours * _HOUR_S for hours in (1, 2, 3, 6, 12, 24, 48, 72))


class Rainfall:
    def __init__(self, site: Site) -> None:
        self._settings = site.alerts.rain
        self._window = RainWindow()
        self._previous: float | None = None

    def add(self, seen: Measurement) -> None:
        rain_mm = seen.channels["rain"].value
        if isinstance(rain_mm, float | int):
            self._window.add(seen.time, rain_mm, since=self._previous)
            self._previous = seen.time

    def with_totals(self, seen: Measurement) -> Measurement:
        self.add(seen)
        channels = dict(seen.channels)
        for hours in _TOTALS_H:
            total_mm = self._window.total(hours * _HOUR_S, seen.time)
            channels[f"rain_{hours}h"] = Channel(round(total_mm, 2), "mm")
        curve = self._settings.curve_a, self._settings.curve_b
        ratio, _ = exceedance(self._window, seen.time, *curve, _DURATIONS_S)
        channels["exceedance"] = Channel(round(ratio, 2), "")
        return replace(seen, channels=channels)
