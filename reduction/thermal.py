"""Drift with temperature, learnt from a sensor's own daily swings."""

import math
from dataclasses import dataclass

_DAY_S = 86400.0
_MEMORY_S = 30 * _DAY_S
# Within one day, creep cannot be told from warming.
_LEARNS_FOR_S = 2 * _DAY_S
# As much evidence against any drift as half a day of 1 degree C off the mean.
_DOUBT = 0.5 * _DAY_S
# Failed thermometers give codes such as 85 and -127, or leap as no box in the open does.
_POSSIBLE_C = (-50.0, 75.0)
_LEAP_C, _FASTEST_C_PER_S = 15.0, 10 / 3600


@dataclass(slots=True)
class ThermalDrift:
    """A regression of position on temperature, each less its one-day running mean."""

    time: float | None = None
    celsius: float = 0.0
    mean_celsius: float = 0.0
    mean_position: complex = 0j
    covariance: complex = 0j
    variance: float = 0.0
    learnt_s: float = 0.0
    # The drift so far. It is summed step by step, so a new coefficient causes no jump.
    drift: complex = 0j

    @property
    def is_learnt(self) -> bool:
        return self.learnt_s >= _LEARNS_FOR_S

    def is_believable(self, time: float, celsius: float) -> bool:
        most = math.inf if self.time is None else _LEAP_C + _FASTEST_C_PER_S * (time - self.time)
        return _POSSIBLE_C[0] <= celsius <= _POSSIBLE_C[1] and abs(celsius - self.celsius) <= most

    def per_celsius(self, most: float) -> complex:
        if not self.is_learnt:
            return 0j
        slope = self.covariance / (self.variance + _DOUBT)
        return slope if abs(slope) <= most else slope * most / abs(slope)

    def add(self, time: float, position: complex, celsius: float, most: float, learn: bool) -> None:
        """`most` is the largest believable drift per degree C."""
        if self.time is None:
            self.celsius = self.mean_celsius = celsius
            self.time, self.mean_position = time, position
        step_s = min(max(time - self.time, 0.0), _DAY_S)
        self.drift += self.per_celsius(most) * (celsius - self.celsius)
        self.time, self.celsius = time, celsius
        if not learn:
            self.mean_celsius, self.mean_position = celsius, position
            return
        warmer, moved = celsius - self.mean_celsius, position - self.mean_position
        follows, kept = step_s / (_DAY_S + step_s), 1 - step_s / _MEMORY_S
        self.mean_celsius += follows * warmer
        self.mean_position += follows * moved
        self.covariance = kept * self.covariance + step_s * warmer * moved
        self.variance = kept * self.variance + step_s * warmer * warmer
        self.learnt_s += step_s
