"""Telling movement from spikes and shaking: a jump is believed only when it stays or goes on."""

from dataclasses import dataclass, field
from itertools import pairwise

from reduction.noise import Point

_READINGS_TO_BELIEVE = 3
# Longer than a train shakes a sensor in one direction.
_SECONDS_TO_BELIEVE = 20.0
_MOST_DOUBTED = 256
# Moving ground may take a step this many times its last one.
_FASTEST_GAIN = 4.0


def along(change: complex, direction: complex) -> float:
    return (change * direction.conjugate()).real / abs(direction)


@dataclass(slots=True)
class SpikeFilter:
    believed: list[Point] = field(default_factory=list)
    doubted: list[Point] = field(default_factory=list)

    def jump(self) -> complex:
        """From the last believed position to the newest doubted one."""
        return self.doubted[-1][1] - self.believed[-1][1] if self.doubted and self.believed else 0j

    def add(self, point: Point, gate: float) -> list[Point]:
        """The points that are now believed. A change within `gate` is noise."""
        if not self.believed:
            return self._begin(point)
        trend = self._trend(gate)
        if self._follows_on(point, gate, trend):
            self.doubted = [point]
            return self.believe()
        self.doubted = [*self.doubted[-_MOST_DOUBTED:], point]
        while not self._is_one_movement(gate):
            del self.doubted[0]
        onward = bool(trend) and along(self.jump(), trend) > 0
        lasted_s = point[0] - self.doubted[0][0]
        if onward and len(self.doubted) > 1:
            return self.believe()
        if len(self.doubted) >= _READINGS_TO_BELIEVE and lasted_s >= _SECONDS_TO_BELIEVE:
            return self.believe()
        return []

    def believe(self) -> list[Point]:
        points, self.doubted = self.doubted, []
        self.believed = (self.believed + points)[-3:]
        return points

    def _begin(self, point: Point) -> list[Point]:
        """The very first reading may be the shaken one, so start from the middle of three."""
        self.doubted.append(point)
        if len(self.doubted) < _READINGS_TO_BELIEVE:
            return []
        first = self.doubted
        middle = min(first, key=lambda one: sum(abs(one[1] - other[1]) for other in first))
        self.believed, self.doubted = [middle], []
        return [middle]

    def _trend(self, gate: float) -> complex:
        """The velocity, if the last two steps were clear and one way."""
        if len(self.believed) < 3:
            return 0j
        (_, oldest), (before_s, before), (time, position) = self.believed
        step = position - before
        if abs(step) < gate / 2 or along(before - oldest, step) < gate / 4:
            return 0j
        return step / (time - before_s)

    def _follows_on(self, point: Point, gate: float, trend: complex) -> bool:
        time, position = self.believed[-1]
        change = point[1] - position
        if abs(change) <= gate:
            return True
        reach = _FASTEST_GAIN * abs(trend) * (point[0] - time) + gate
        return bool(trend) and abs(change) <= reach and along(change, trend) > 0.9 * abs(change)

    def _is_one_movement(self, gate: float) -> bool:
        """All on one bearing from the last believed point, and none on its way back."""
        origin, heading = self.believed[-1][1], self.jump()
        changes = [position - origin for _, position in self.doubted]
        gone = [along(change, heading) for change in changes]
        straight = all(
            far > 0 and abs(change - far * heading / abs(heading)) <= gate + 0.3 * far
            for change, far in zip(changes, gone, strict=True)
        )
        return straight and all(later >= 0.8 * far - gate for far, later in pairwise(gone))
