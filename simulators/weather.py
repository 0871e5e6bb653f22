"""Rain, warmth, sun and trains on the simulated embankment. Times are Unix seconds."""

import math
import random
from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

HOUR_S = 3600.0
DAY_S = 86400.0

_MEAN_TEMPERATURE_C = 14.0
_DAILY_SWING_C = 7.0
_SPELL_SWING_C = 3.0
_SPELL_S = 11 * DAY_S
# The depth at which the daily wave has fallen to 1/e.
_DAMPING_DEPTH_M = 0.15
_TRAIN_SLOT_S = 1200.0
_TRAIN_PASSES_S = 20.0


class Shower(NamedTuple):
    """Steady rain. `start_h` counts from the start of the simulation; showers may overlap."""

    start_h: float
    hours: float
    mm_h: float


class Weather:
    def __init__(self, start: float, showers: Iterable[Shower] = (), seed: int = 0) -> None:
        self._start = start
        self._seed = seed
        changes = [(0.0, 0.0)]
        for shower in showers:
            changes += [
                (shower.start_h, shower.mm_h),
                (shower.start_h + shower.hours, -shower.mm_h),
            ]
        changes.sort()
        self._hours = [hour for hour, _ in changes]
        self._mm_h = [max(round(rate, 9), 0.0) for rate in accumulate(c for _, c in changes)]
        spans = zip(self._mm_h, self._hours, self._hours[1:], strict=False)
        self._totals_mm = [0.0, *accumulate(rate * (end - begin) for rate, begin, end in spans)]

    def rain_mm(self, time: float) -> float:
        """All the rain from the start until `time`."""
        hour = max(time - self._start, 0.0) / HOUR_S
        span = bisect_right(self._hours, hour) - 1
        return self._totals_mm[span] + self._mm_h[span] * (hour - self._hours[span])

    def temperature_c(self, time: float, depth_m: float = 0.0) -> float:
        """A daily wave that peaks at 15:00 UTC, on top of slower warm and cool spells."""
        daily = _DAILY_SWING_C * _heat_wave(time - 15 * HOUR_S, DAY_S, depth_m)
        spell = _SPELL_SWING_C * _heat_wave(time - self._start, _SPELL_S, depth_m)
        return _MEAN_TEMPERATURE_C + daily + spell

    def sunshine(self, time: float) -> float:
        """From 0 at night to 1 at noon under a clear sky."""
        raining = self.rain_mm(time + 60) > self.rain_mm(time)
        return max(-math.cos(math.tau * time / DAY_S), 0.0) * (0.15 if raining else 1.0)

    def train_is_passing(self, time: float) -> bool:
        slot, into_slot_s = divmod(time - self._start, _TRAIN_SLOT_S)
        arrives_s = _train_arrives_s(self._seed, round(slot))
        return arrives_s <= into_slot_s < arrives_s + _TRAIN_PASSES_S


@lru_cache(maxsize=8)
def _train_arrives_s(seed: int, slot: int) -> float:
    return random.Random(f"{seed}/{slot}").uniform(0, _TRAIN_SLOT_S - _TRAIN_PASSES_S)


def _heat_wave(since_peak_s: float, period_s: float, depth_m: float) -> float:
    """A surface wave of size 1, weaker and later with depth."""
    lag = depth_m / (_DAMPING_DEPTH_M * math.sqrt(period_s / DAY_S))
    return math.exp(-lag) * math.cos(math.tau * since_peak_s / period_s - lag)
