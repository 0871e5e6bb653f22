"""Which reports never reach the gateway."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.simulated_slopes.climate import (
    STORM_MM_H,
    Array,
    Climate,
    Spell,
    arrivals,
    between,
)
from simulators.weather import HOUR_S

USUAL_LOSS = 0.02
_OUTAGES_A_YEAR, _MEAN_OUTAGE_S = 18, 6 * HOUR_S
# As many again begin in rain.
_BASE_FAILURES_A_YEAR, _BASE_FAILURES_A_RAIN = 1, 1 / 80


class Radio:
    def __init__(
        self, chance: np.random.Generator, run: Spell, climate: Climate, nodes: int
    ) -> None:
        self._chance, self._climate = chance, climate
        # The further loss in a storm: the site has its own, and some links are weaker.
        self._fade = chance.uniform(0.05, 0.3) * chance.uniform(0.5, 1.5, nodes)
        self._outages = [
            (node, Spell(begins, begins + chance.exponential(_MEAN_OUTAGE_S)))
            for node in range(nodes)
            for begins in arrivals(chance, _OUTAGES_A_YEAR, *run)
        ]
        failures = arrivals(chance, _BASE_FAILURES_A_YEAR, *run)
        failures += [
            chance.uniform(*rain)
            for rain in climate.rains
            if chance.random() < _BASE_FAILURES_A_RAIN
        ]
        self.base_failures = [Spell(at, at + between(chance, 0.5, 24) * HOUR_S) for at in failures]

    def loses(self, times: Array) -> NDArray[np.bool_]:
        """`times` has a row for each round of reports, and a column for each node."""
        rain = np.minimum(self._climate.at(times, self._climate.rain_mm_h) / STORM_MM_H, 1)
        lost = self._chance.random(times.shape) < USUAL_LOSS + self._fade * np.sqrt(rain)
        first, last = float(times.min()), float(times.max())
        for node, outage in self._outages:
            if outage.begins <= last and first < outage.ends:
                lost[:, node] |= outage.covers(times[:, node])
        for failure in self.base_failures:
            lost |= failure.covers(times)
        return lost
