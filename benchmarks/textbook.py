"""The published rules as they are printed: the baselines for the warning benchmarks."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from reduction.errors import ReductionError
from reduction.textbook_forecast import GOOD_FIT, inverse_velocities, textbook_line

_READINGS = 10
Series = Sequence[tuple[float, float]]


def inverse_velocity(series: Series) -> Iterator[tuple[float, float]]:
    """Velocity over 3 samples, and a line through the last 7 inverses with R^2 over 0.8."""
    for end in range(_READINGS, len(series) + 1):
        try:
            line = textbook_line(inverse_velocities(series[end - _READINGS : end]))
        except ReductionError:
            continue
        if line and line.r_squared > GOOD_FIT and series[end - 1][1] > series[end - _READINGS][1]:
            yield series[end - 1][0], line.failure_time


def episodes(times: Sequence[float], apart_s: float) -> int:
    return bool(times) + sum(later - time > apart_s for time, later in pairwise(times))


def hours_above_curve(rain_mm: Sequence[float], a: float, b: float, hold_h: int) -> list[bool]:
    """For hourly rain, against I = a D^-b over windows of 1 to 72 h."""
    total = np.concatenate([np.zeros(72), np.cumsum(rain_mm)])
    above = np.zeros(len(rain_mm), dtype=bool)
    for hours in range(1, 73):
        above |= total[72:] - total[72 - hours : -hours] > a * hours ** (1 - b)
    return [bool(x) for x in np.convolve(above, np.ones(hold_h + 1))[: len(above)]]
