"""From one sensor's positions to how far it has moved, how fast, and when it may fail."""

from dataclasses import dataclass, field
from typing import NamedTuple

from reduction.inverse_velocity import Window, failure_window
from reduction.noise import Point, Quantum, Scatter
from reduction.spikes import SpikeFilter, along
from reduction.thermal import ThermalDrift
from reduction.track import Rate, Track

_GATE_SIGMAS = 5.0
_REST_SIGMAS = 6.0
_FEWEST_IN_A_PERIOD = 4
_SMOOTHED_OVER = 4
_WANDER_SCALES = 4
# The largest believable drift per degree C, as a share of the least movement.
_MOST_DRIFT_SHARE = 0.2


class Tuning(NamedTuple):
    """In the unit of the positions."""

    # The smallest movement that matters.
    least: float
    # Ground that moves less than this in a period is at rest.
    rest: float
    period_s: float
    # Slower than this, per second, does not stop the sensor's noise from being learnt.
    slow: float


class Moved(NamedTuple):
    since_rest: float = 0.0
    since_s: float = 0.0
    in_period: float = 0.0
    noise: float = 0.0
    # The noise of means over several readings, where that is more.
    wander: float = 0.0


@dataclass(slots=True)
class Motion:
    spikes: SpikeFilter = field(default_factory=SpikeFilter)
    scatter: Scatter = field(default_factory=Scatter)
    quantum: Quantum = field(default_factory=Quantum)
    thermal: ThermalDrift = field(default_factory=ThermalDrift)
    track: Track = field(default_factory=Track)
    # The last three readings, believed or not.
    readings: list[Point] = field(default_factory=list)
    # What resets of the instrument have taken off its reading, and the last of those steps.
    offset: complex = 0j
    last_reset: Point | None = None
    rest: Point | None = None
    moved: Moved = field(default_factory=Moved)
    rate: Rate | None = None
    forecast: Window | None = None

    @property
    def interval_s(self) -> float:
        return self.readings[-1][0] - self.readings[-2][0] if len(self.readings) > 1 else 0.0

    def add(
        self, point: Point, tuning: Tuning, celsius: float | None = None, zero: complex = 0j
    ) -> bool:
        """Whether the reading is believed. `zero` is where an instrument that was reset reads."""
        if self.readings and point[0] <= self.readings[-1][0]:
            return False
        if self.readings:
            self.quantum.add(abs(point[1] - self.readings[-1][1]))
        self.readings = [*self.readings[-2:], point]
        if len(self.readings) == 3 and self._is_calm(tuning):
            self.scatter.add(self.readings[0], self.readings[1], point, tuning.least / 6)
        before = self.spikes.believed[-1][1] if self.spikes.believed else point[1]
        believed = self.spikes.add(point, self.gate(tuning), not self._is_calm(tuning))
        return self._follow(believed, before, tuning, celsius, zero)

    def believe(self, tuning: Tuning, zero: complex = 0j) -> None:
        """Take the doubted readings as true, on evidence from elsewhere."""
        before = self.spikes.believed[-1][1]
        self._follow(self.spikes.believe(), before, tuning, None, zero)

    def splice(self, position: complex) -> None:
        """The sensor has a new zero: it now reads `position` where it last read something else."""
        if self.spikes.believed:
            step = position - self.spikes.believed[-1][1]
            self.offset -= step
            self.spikes = SpikeFilter([(at, old + step) for at, old in self.spikes.believed])
            self.readings = [(at, old + step) for at, old in self.readings]

    def shift(self, step_s: float) -> None:
        self.track.shift(step_s)
        for points in (self.readings, self.spikes.believed, self.spikes.doubted):
            points[:] = [(time + step_s, position) for time, position in points]
        self.rest = self.rest and (self.rest[0] + step_s, self.rest[1])
        self.thermal.time = None

    def gate(self, tuning: Tuning) -> float:
        return max(_GATE_SIGMAS * self.scatter.sigma, 1.5 * self.quantum.size, tuning.least / 2)

    def _is_calm(self, tuning: Tuning) -> bool:
        return not (self.rate and self.rate.is_clear and abs(self.rate.velocity) >= tuning.slow)

    def _follow(
        self,
        points: list[Point],
        before: complex,
        tuning: Tuning,
        celsius: float | None,
        zero: complex,
    ) -> bool:
        if not points:
            return False
        jumped = abs(points[0][1] - before) > self.gate(tuning)
        if jumped and len(points) > 1 and self._is_reset(before, points[0], zero, tuning):
            self.offset -= points[0][1] - before
        time, position = points[-1]
        calm = self._is_calm(tuning)
        if celsius is not None:
            most = _MOST_DRIFT_SHARE * tuning.least
            self.thermal.add(time, position + self.offset, celsius, most, calm and not jumped)
        for at, reading in points:
            point = at, reading + self.offset - self.thermal.drift
            self.track.add(point, tuning.least, self.quantum.size, tuning.period_s, calm)
        self._judge(point, tuning)
        return True

    def _is_reset(self, before: complex, point: Point, zero: complex, tuning: Tuning) -> bool:
        """Ground does not jump back. A step that undoes a recent reset ends a dropout."""
        (time, after), gate = point, self.gate(tuning)
        step, earlier = after - before, self.last_reset
        is_fresh = earlier and time - earlier[0] < tuning.period_s
        if earlier and is_fresh and abs(step + earlier[1]) <= gate + 0.1 * abs(step):
            self.last_reset = None
            return True
        recent = self.track.scales[0].points[:-1]
        if (
            sum(abs(after + self.offset - self.thermal.drift - was) <= gate for _, was in recent)
            > 2
        ):
            # It is only coming back from a brief excursion.
            return False
        to_zero = min(abs(after), abs(after - zero)) <= min(gate + 0.1 * abs(step), abs(step) / 3)
        is_axis = not (before.imag or after.imag)
        rewound = is_axis and 0 <= along(after, before or 1) <= 0.8 * abs(before)
        if to_zero or rewound:
            self.last_reset = time, step
        return to_zero or rewound

    def _judge(self, point: Point, tuning: Tuning) -> None:
        time, position = point
        finest = self.track.scales[0].points
        recent = [earlier for _, earlier in finest[-_SMOOTHED_OVER:]]
        mean = sum(recent) / len(recent)
        if abs(position - mean) <= _GATE_SIGMAS * self.scatter.sigma:
            position = mean
        began = min(time - tuning.period_s, finest[-min(_FEWEST_IN_A_PERIOD, len(finest))][0])
        earlier = self.track.position_at(began)
        noise = max(self.scatter.sigma, self.quantum.size / 2)
        in_period = abs(position - earlier[1])
        if self.rest is None or in_period < max(tuning.rest, _REST_SIGMAS * noise):
            self.rest = earlier
        wander = max(scale.scatter.sigma for scale in self.track.scales[:_WANDER_SCALES])
        since_rest = abs(position - self.rest[1])
        self.moved = Moved(since_rest, time - self.rest[0], in_period, noise, max(wander, noise))
        moving = self.track.current()
        rates = [scale.rate for scale in moving if scale.rate]
        self.rate = next((rate for rate in rates if rate.is_clear), rates[0] if rates else None)
        self.forecast = None
        if self.rate and self.rate.is_clear:
            times = self.track.failure_times(moving)
            if times and (soonest := self.track.soonest_failure(tuning.least)):
                times.append(soonest)
            self.forecast = failure_window(times, time, self.interval_s)
