"""One pass over the store, thinned to what a plot can show. Peaks always survive."""

import json
from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import lru_cache

from gateway.records import Alert, Channel, Forecast, Measurement
from gateway.store import WAVEFORM, Layout
from gateway.store.browsing import Browser
from gateway.store.errors import unpacking

Point = tuple[float, float]

COLUMNS = 600
MOST_ALERT_STEPS = 500
_MOST_FORECASTS = 2000
_PLOTTED = {
    *("displacement", "tilt", "reflection_change", "rain", "water_content"),
    *("pore_pressure", "factor_of_safety", "battery_v", "panel_w"),
}
# Before 1980 the clock had not been set.
_FIRST_REAL_TIME = 315_532_800.0
_LAST_TIME = 7_258_118_400.0


class Envelope:
    """The lowest and highest point in each column of a plot."""

    def __init__(self) -> None:
        self._columns: dict[int, list[Point]] = {}

    def add(self, column: int, time: float, value: float) -> None:
        ends = self._columns.get(column)
        if ends is None:
            self._columns[column] = [(time, value)] * 2
        elif value < ends[0][1]:
            ends[0] = time, value
        elif value >= ends[1][1]:
            ends[1] = time, value

    def points(self) -> list[Point]:
        return sorted({point for ends in self._columns.values() for point in ends})


@dataclass
class Series:
    sound: Envelope = field(default_factory=Envelope)
    flagged: Envelope = field(default_factory=Envelope)


@dataclass
class History:
    first: float = 0.0
    last: float = 0.0
    measurements: int = 0
    # By channel, then sensor.
    series: dict[str, dict[str, Series]] = field(default_factory=lambda: defaultdict(dict))
    # By gauge: the start, end and millimetres of each reading with rain.
    rain: dict[str, list[tuple[float, float, float]]] = field(default_factory=dict)
    # By sensor, then column: the time and seq of a profile or trace, and whether it is sound.
    curves: dict[str, dict[int, tuple[bool, float, int]]] = field(default_factory=dict)
    alerts: deque[Alert] = field(default_factory=lambda: deque(maxlen=MOST_ALERT_STEPS))
    alert_steps: int = 0
    forecasts: dict[str, deque[Forecast]] = field(default_factory=dict)

    @property
    def column_s(self) -> float:
        return max(self.last - self.first, 1.0) / COLUMNS


def gather(store: Browser, since: float | None, until: float | None) -> History:
    end = _LAST_TIME if until is None else min(until, _LAST_TIME)
    span = store.time_span(max(since or 0.0, _FIRST_REAL_TIME), end)
    if span is None:
        return History()
    history = History(*span)
    with unpacking(store.path):
        _gather_readings(store, history)
    for _, event in store.records(since=history.first, until=end, types=[Alert, Forecast]):
        if isinstance(event, Alert):
            history.alerts.append(event)
            history.alert_steps += 1
        elif isinstance(event, Forecast):
            history.forecasts.setdefault(event.sensor, deque(maxlen=_MOST_FORECASTS)).append(event)
    return history


def _gather_readings(store: Browser, history: History) -> None:
    first, column_s = history.first, history.column_s
    rain_read_at: dict[str, float] = {}
    for seq, time, layout, body in store.bodies(first, history.last):
        history.measurements += 1
        sensor, column, values = layout.sensor, int((time - first) / column_s), None
        plotted, curve_is_sound = _plan(layout)
        for index, channel, is_sound in plotted:
            values = values or json.loads(f"[{body}]")
            if not isinstance(value := values[index], float | int):
                continue
            if channel == "rain":
                wet = history.rain.setdefault(sensor, [])
                if value > 0:
                    wet.append((rain_read_at.get(sensor, time), time, value))
                rain_read_at[sensor] = time
                continue
            series = history.series[channel].get(sensor)
            if series is None:
                series = history.series[channel][sensor] = Series()
            (series.sound if is_sound else series.flagged).add(column, time, value)
        if curve_is_sound is not None:
            marks, mark = history.curves.setdefault(sensor, {}), (curve_is_sound, time, seq)
            marks[column] = max(mark, marks.get(column, mark))


@lru_cache(1024)
def _plan(layout: Layout) -> tuple[list[tuple[int, str, bool]], bool | None]:
    """Where the plotted channels are in a row; and if it has a curve, whether that is sound."""
    stored = [channel for channel in layout.channels if channel[0] != WAVEFORM]
    sample = Measurement(0, "", "", {name: Channel(0.0, "", flags) for name, _, flags in stored})
    plotted = [
        (index, name, sample.good(name) is not None)
        for index, (name, _, _) in enumerate(stored)
        if name in _PLOTTED
    ]
    has_curve = any(name in (WAVEFORM, "displacement_a") for name, _, _ in layout.channels)
    return plotted, all(is_sound for _, _, is_sound in plotted) if has_curve else None
