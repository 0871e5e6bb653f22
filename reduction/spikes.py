"""Telling movement from spikes and shaking: a jump is believed only when it stays or goes on."""

from dataclasses import dataclass, field
from itertools import pairwise

from reduction.noise import Point

_READINGS_TO_BELIEVE = 3
# Within the time that a train takes to pass, it takes more readings, and they must agree.
TRAIN_S = 90.0
_STILL_READINGS, _STILL_S = 4, 20.0
_MOST_DOUBTED = 256
_MEAN_OVER_S = 30.0
# Moving ground may take a step this many times its last one.
_FASTEST_GAIN = 4.0


def along(change: complex, direction: complex) -> float:
    return (change * direction.conjugate()).real / abs(direction)


@dataclass(slots=True)
class SpikeFilter:
    believed: list[Point] = field(default_factory=list)
    doubted: list[Point] = field(default_factory=list)
    # How far the last believed position is from its recent mean. Frequent readings are judged
    # against that mean, or shaking could lead them away in small steps.
    ahead: complex = 0j

    def jump(self) -> complex:
        """From the last believed position to the newest doubted one."""
        return self.doubted[-1][1] - self.believed[-1][1] if self.doubted and self.believed else 0j

    def add(self, point: Point, gate: float, is_moving: bool) -> list[Point]:
        """The points that are now believed. A change within `gate` is noise."""
        if not self.believed:
            return self._begin(point)
        is_sparse = point[0] - self.believed[0][0] > TRAIN_S
        trend = self._trend(gate) if is_moving or is_sparse else 0j
        if self._follows_on(point, gate, trend):
            time, position = self.believed[-1]
            kept = 0.0 if is_moving else max(1 - (point[0] - time) / _MEAN_OVER_S, 0.0)
            self.ahead = kept * (self.ahead + point[1] - position)
            self.believed, self.doubted = [*self.believed[-2:], point], []
            return [point]
        self.doubted = [*self.doubted[-_MOST_DOUBTED:], point]
        while not self._is_one_movement(gate):
            del self.doubted[0]
        onward = bool(trend) and along(self.jump(), trend) > 0
        lasted_s = point[0] - self.doubted[0][0]
        if onward and len(self.doubted) > 1:
            return self.believe()
        if len(self.doubted) >= _READINGS_TO_BELIEVE and lasted_s >= TRAIN_S:
            return [] if self._ends_in_a_leap(gate) else self.believe()
        is_still = all(abs(position - point[1]) <= gate for _, position in self.doubted)
        if is_still and len(self.doubted) >= _STILL_READINGS and lasted_s >= _STILL_S:
            return self.believe()
        return []

    def believe(self) -> list[Point]:
        points, self.doubted, self.ahead = self.doubted, [], 0j
        self.believed = (self.believed + points)[-3:]
        return points

    def _ends_in_a_leap(self, gate: float) -> bool:
        """Readings that agree vouch for their own position, but not for a larger jump from it."""
        (_, before), (_, position), (_, newest) = self.doubted[-3:]
        is_large = abs(newest - position) > max(gate, abs(self.jump()) / 2)
        return is_large and abs(position - before) <= gate / 2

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
        if abs(change + self.ahead) <= gate:
            return True
        reach = _FASTEST_GAIN * abs(trend) * (point[0] - time) + gate
        return bool(trend) and abs(change) <= reach and along(change, trend) > 0.9 * abs(change)

    def _is_one_movement(self, gate: float) -> bool:
        """All on one bearing from the last believed point, and none on its way back."""
        origin, heading = self.believed[-1][1], self.jump()
        if len(self.doubted) == 1:
            return True
        if not heading:
            return False
        changes = [position - origin for _, position in self.doubted]
        gone = [along(change, heading) for change in changes]
        straight = all(
            far > 0 and abs(change - far * heading / abs(heading)) <= gate + 0.3 * far
            for change, far in zip(changes, gone, strict=True)
        )
        return straight and all(later >= 0.8 * far - gate for far, later in pairwise(gone))
