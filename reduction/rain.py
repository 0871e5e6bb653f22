"""Rain over sliding windows, and intensity-duration thresholds."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Iterable

HOUR_S = 3600.0
_INSTANT_S = 1e-3
_TRIM_BATCH = 256


class RainWindow:
    """The cumulative curve of recent rain. A total costs one binary search at each end."""

    def __init__(self, span_s: float = 18 * 24 * HOUR_S) -> None:
        self._span_s = span_s
        self._times = array("d")
        self._totals_mm = array("d")

    def add(self, time: float, mm: float, since: float | None = None) -> None:
        """Rain that fell evenly from `since` to `time`, or all at `time`."""
        if mm <= 0:
            return
        times, totals = self._times, self._totals_mm
        start = time - _INSTANT_S if since is None or since >= time else since
        first, last = self._knot(start), self._knot(time)
        # Only the newest point changes, unless the clock has been set back.
        for index in range(first + 1, len(times)):
            share = (times[index] - start) / (time - start) if index < last else 1.0
            totals[index] += share * mm
        expired = bisect_right(times, time - self._span_s) - 1
        if expired >= _TRIM_BATCH:
            del times[:expired], totals[:expired]

    def total(self, duration_s: float, now: float) -> float:
        return self._until(now) - self._until(now - duration_s)

    def shift(self, step_s: float) -> None:
        self._times = array("d", (time + step_s for time in self._times))

    def _knot(self, time: float) -> int:
        """The index of the curve's point at that time, which is added if need be."""
        after = bisect_right(self._times, time)
        if after and self._times[after - 1] == time:
            return after - 1
        self._totals_mm.insert(after, self._until(time))
        self._times.insert(after, time)
        return after

    def _until(self, time: float) -> float:
        times, totals = self._times, self._totals_mm
        after = bisect_right(times, time)
        if after == 0 or after == len(times):
            return totals[max(after - 1, 0)] if times else 0.0
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return totals[after - 1] + share * (totals[after] - totals[after - 1])


def threshold_mm_h(a: float, b: float, duration_s: float) -> float:
    """I = a D^-b, with I in mm/h and D in hours."""
    return a * math.pow(duration_s / HOUR_S, -b)


def exceedance(
    window: RainWindow, now: float, a: float, b: float, durations_s: Iterable[float]
) -> tuple[float, float]:
    """The largest ratio of mean intensity to the threshold, and the duration that gives it."""
    return max(
        (window.total(span_s, now) * HOUR_S / span_s / threshold_mm_h(a, b, span_s), span_s)
        for span_s in durations_s
    )
