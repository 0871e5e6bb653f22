"""Published rainfall thresholds for shallow slips."""

import math
from typing import NamedTuple

from reduction.errors import ReductionError


class RainCurve(NamedTuple):
    """I = a D^-b, in mm/h and hours, and the durations that it was drawn for, where known."""

    a: float
    b: float
    shortest_h: float = 0.0
    longest_h: float = math.inf

    def intensity_mm_h(self, hours: float) -> float:
        if not 0 < hours < math.inf:
            raise ReductionError(f"The duration is {hours:g} h; give one above 0.")
        return self.a * math.pow(hours, -self.b)

    def covers(self, hours: float) -> bool:
        return self.shortest_h <= hours <= self.longest_h


PUBLISHED = {
    "caine": RainCurve(14.82, 0.39, 0.166, 240),
    "guzzetti": RainCurve(2.20, 0.44, 0.1, 1000),
    "seattle": RainCurve(82.73, 1.13),
}


def seattle_3_day_mm(earlier_15_days_mm: float) -> float:
    """The rain in 72 h that passes Seattle's cumulative threshold; 0 once any would."""
    return max(88.9 - 0.67 * earlier_15_days_mm, 0.0)
