"""Rain, sun and frost at 52 degrees north, for one run. Times are Unix seconds."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.weather import DAY_S, HOUR_S

Array = NDArray[np.float64]

NEW_YEAR = 1_767_225_600.0
YEAR_S = 365 * DAY_S
# The storm that sets off a slip. Stable slopes have it too, or heavy rain would give a slip away.
STORM_H, STORM_MM_H = 12.0, 10.0
_STORMS_A_YEAR, _SHOWERS_A_YEAR = 2, 80
_FROSTS_A_YEAR, _LONGEST_FROST_S = 3, 8 * DAY_S
_STEP_S = 600.0
_LATITUDE, _TROPIC = math.radians(52), math.radians(23.4)


class Spell(NamedTuple):
    begins: float
    ends: float

    def covers(self, times: Array) -> NDArray[np.bool_]:
        return (self.begins <= times) & (times < self.ends)


def between(chance: np.random.Generator, low: float, high: float) -> float:
    """Each doubling is as likely as the next."""
    return math.exp(chance.uniform(math.log(low), math.log(high)))


def arrivals(chance: np.random.Generator, a_year: float, begins: float, ends: float) -> list[float]:
    count = chance.poisson(a_year * (ends - begins) / YEAR_S)
    return sorted(chance.uniform(begins, ends, count).tolist())


class Climate:
    """Each array has a value for each of `times`. Weather may have begun before the run."""

    def __init__(self, chance: np.random.Generator, run: Spell, storm_at: float | None) -> None:
        self.times = np.arange(run.begins, run.ends + _STEP_S, _STEP_S)
        self._season = -np.cos(math.tau * (self.times - NEW_YEAR + 10 * DAY_S) / YEAR_S)
        frosts = _frosts(chance, run, storm_at)
        self.is_frozen = np.zeros(len(self.times), bool)
        # From 0 to 1. A stake planted in a frost is heaved only from then on.
        self.heave = np.zeros(len(self.times))
        for frost in frosts:
            self.is_frozen |= frost.covers(self.times)
            frozen_s = np.minimum(self.times, frost.ends) - max(frost.begins, run.begins)
            grown = -np.expm1(-np.maximum(frozen_s, 0) / (36 * HOUR_S))
            left = np.exp(-np.maximum(self.times - frost.ends, 0) / (12 * HOUR_S))
            self.heave = np.maximum(self.heave, grown * left)
        self.rains = _rains(chance, run, storm_at)
        self.rain_mm_h = np.zeros(len(self.times))
        for rain, mm_h in self.rains.items():
            self.rain_mm_h += mm_h * (rain.covers(self.times) & ~self.is_frozen)
        self._fallen_mm = (np.cumsum(self.rain_mm_h) - self.rain_mm_h) * _STEP_S / HOUR_S
        clear = self._wander(chance, DAY_S, 0.15, 1.15) * self._wander(chance, HOUR_S, 0.8, 1.1)
        clear = np.where(self.rain_mm_h > 0, 0.1, np.minimum(clear, 1))
        # From 0 to 1 at a clear midsummer noon, as a stake that takes a while to warm feels it.
        self.sun = _lagged(self._sun_height() * clear, 0.5 * HOUR_S)
        afternoon = np.cos(math.tau * (self.times - 15 * HOUR_S) / DAY_S)
        daily = (1 + (4 + 2 * self._season) * _lagged(clear, 3 * HOUR_S)) * afternoon
        usual = 11 + 6 * self._season + self._wander(chance, 4 * DAY_S, -3, 3)
        self.air_c = _lagged(np.where(self.is_frozen, -4, usual), 4 * HOUR_S) + daily

    def at(self, times: Array, values: Array) -> Array:
        return np.interp(times, self.times, values)

    def fallen_mm(self, time: float) -> float:
        step, into_s = divmod(time - float(self.times[0]), _STEP_S)
        return float(self._fallen_mm[int(step)] + self.rain_mm_h[int(step)] * into_s / HOUR_S)

    def _wander(self, chance: np.random.Generator, each_s: float, low: float, high: float) -> Array:
        knots = np.arange(self.times[0], self.times[-1] + each_s, each_s)
        return np.asarray(np.interp(self.times, knots, chance.uniform(low, high, len(knots))))

    def _sun_height(self) -> Array:
        north, noon = _TROPIC * self._season, -np.cos(math.tau * self.times / DAY_S)
        sine = math.sin(_LATITUDE) * np.sin(north) + math.cos(_LATITUDE) * np.cos(north) * noon
        return np.asarray(np.maximum(sine, 0) / math.cos(_LATITUDE - _TROPIC))


def _frosts(chance: np.random.Generator, run: Spell, storm_at: float | None) -> list[Spell]:
    """They begin from December to February. A slip's storm brings the thaw."""
    frosts = []
    for begins in arrivals(chance, 4 * _FROSTS_A_YEAR, run.begins - _LONGEST_FROST_S, run.ends):
        ends = min(begins + chance.uniform(2 * DAY_S, _LONGEST_FROST_S), storm_at or math.inf)
        if (begins - NEW_YEAR + 31 * DAY_S) % YEAR_S < YEAR_S / 4 and begins < ends:
            frosts.append(Spell(begins, ends))
    return frosts


def _rains(chance: np.random.Generator, run: Spell, storm_at: float | None) -> dict[Spell, float]:
    """Each with its mm/h."""
    since = run.begins - DAY_S
    showers = {
        Spell(begins, begins + between(chance, 1, 24) * HOUR_S): between(chance, 0.3, 5)
        for begins in arrivals(chance, _SHOWERS_A_YEAR, since, run.ends)
    }
    storms = [storm_at] if storm_at else arrivals(chance, _STORMS_A_YEAR, since, run.ends)
    return showers | {Spell(begins, begins + STORM_H * HOUR_S): STORM_MM_H for begins in storms}


def _lagged(values: Array, lag_s: float) -> Array:
    weights = np.exp(-np.arange(0, 5 * lag_s, _STEP_S) / lag_s)
    padded = np.pad(values, (len(weights) - 1, 0), "edge")
    return np.asarray(np.convolve(padded, weights / weights.sum(), "valid"), float)
