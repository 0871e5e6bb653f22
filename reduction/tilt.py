"""Tilt of an accelerometer from its baseline, in any mounting."""

import math
from collections.abc import Sequence

Vector = Sequence[float]


def _dot(first: Vector, second: Vector) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _unit(vector: Vector) -> Vector:
    size = math.hypot(*vector)
    return [part / size for part in vector]


class TiltFrame:
    """Two level directions at the baseline: the sensor's two most level axes, in x, y, z order."""

    def __init__(self, baseline: Vector) -> None:
        self._axes = [_unit(baseline)]
        upright = max(range(3), key=lambda axis: abs(baseline[axis]))
        for axis in (axis for axis in range(3) if axis != upright):
            direction = [float(index == axis) for index in range(3)]
            for known in self._axes:
                along = _dot(direction, known)
                direction = [d - along * k for d, k in zip(direction, known, strict=True)]
            self._axes.append(_unit(direction))

    def tilt_deg(self, gravity: Vector) -> tuple[float, float]:
        """Components of the angle from the baseline, positive where that axis's reading grew.

        Their hypotenuse is the angle between the two gravity vectors.
        """
        along, x, y = (_dot(gravity, axis) for axis in self._axes)
        across = math.hypot(x, y)
        angle = math.degrees(math.atan2(across, along))
        return (angle * x / across, angle * y / across) if across else (angle, 0.0)


def mean_and_shake(bursts: Sequence[Sequence[float]]) -> tuple[Vector, float]:
    """The mean of a burst on each axis, and the root mean square of the vector about it."""
    means = [sum(burst) / len(burst) for burst in bursts]
    variance = sum(
        sum((value - mean) * (value - mean) for value in burst) / len(burst)
        for burst, mean in zip(bursts, means, strict=True)
    )
    return means, math.sqrt(variance)
