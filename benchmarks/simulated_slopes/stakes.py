"""What tilt nodes on stakes feel. A lean is a complex number of degrees, real down the slope."""

import math

import numpy as np
from numpy.typing import NDArray

from benchmarks.simulated_slopes.climate import Array, Climate, Spell, arrivals, between
from benchmarks.simulated_slopes.failure import Failure

_COUNTS_PER_G = 1024
_NOISE_G, _TRAIN_SHAKE_G = 0.0005, 0.02
_TRAIN_EVERY_S, _TRAIN_PASSES_S = 1200.0, 20.0
_SPIKE_CHANCE, _LARGEST_SPIKE_DEG = 1e-3, 8.0
_KNOCKS_A_YEAR = 0.05


class Stakes:
    """Its `times` have a row for each round of reports, and a column for each node."""

    def __init__(
        self, chance: np.random.Generator, run: Spell, climate: Climate, chainages_m: list[float]
    ) -> None:
        self._chance, self._run, self._climate = chance, run, climate
        self._chainages_m, nodes = chainages_m, len(chainages_m)
        self.noise_deg = between(chance, 0.005, 0.15)
        self._facing = self._any_way(nodes)
        self._planted = chance.uniform(0, 4, nodes) * self._any_way(nodes)
        own_drift = chance.uniform(0, 0.006, nodes) * self._any_way(nodes)
        self._drift_per_c = chance.uniform(0, 0.02) + own_drift
        in_the_open = chance.random(nodes) < 1 / 3
        self._exposure = np.where(
            in_the_open, chance.uniform(0.3, 1, nodes), chance.uniform(0, 0.1, nodes)
        )
        # One sun bends them all, so they lean roughly the same way.
        self._sun_lean = 1.4 * self._any_way(1) * np.exp(1j * chance.normal(0, 0.5, nodes))
        self._frost_lean = chance.uniform(0, 1.8, nodes) * self._any_way(nodes)
        self._knocks = [
            (node, time, between(chance, 0.3, 3) * self._any_way(1))
            for node in range(nodes)
            for time in arrivals(chance, _KNOCKS_A_YEAR, *run)
        ]
        slots = math.ceil((run.ends - run.begins) / _TRAIN_EVERY_S)
        self._trains_s = chance.uniform(0, _TRAIN_EVERY_S - _TRAIN_PASSES_S, slots)

    def celsius(self, times: Array) -> Array:
        return self._climate.at(times, self._climate.air_c) + 18 * self._sun(times)

    def gravity_g(self, times: Array, failure: Failure | None) -> Array:
        """The last axis is x, y and z."""
        chance, shape = self._chance, times.shape
        felt = self._planted + self._lean(times, failure) * self._facing
        felt += self._drift_per_c * (self.celsius(times) - 14)
        felt += self.noise_deg * (chance.normal(size=shape) + 1j * chance.normal(size=shape))
        spikes = chance.uniform(-_LARGEST_SPIKE_DEG, _LARGEST_SPIKE_DEG, shape)
        felt += spikes * (chance.random(shape) < _SPIKE_CHANCE)
        angle, way = np.radians(np.abs(felt)), np.angle(felt)
        true = np.stack([np.sin(angle) * np.cos(way), np.sin(angle) * np.sin(way), np.cos(angle)])
        shaken = chance.normal(true, np.where(self._has_train(times), _TRAIN_SHAKE_G, _NOISE_G))
        # A node that browns out sends zeros.
        counts = np.round(shaken * _COUNTS_PER_G) * (chance.random(shape) >= _SPIKE_CHANCE)
        return np.moveaxis(counts / _COUNTS_PER_G, 0, -1)

    def _lean(self, times: Array, failure: Failure | None) -> NDArray[np.complex128]:
        heave = self._climate.at(times, self._climate.heave)
        lean = np.asarray(self._sun_lean * self._sun(times) + self._frost_lean * heave)
        for node, time, knock in self._knocks:
            lean[:, node] += knock * (times[:, node] >= time)
        for node, at_m in enumerate(self._chainages_m):
            if failure and failure.slip.share(at_m) and times[-1, node] > failure.creeps_at:
                lean[:, node] += [failure.tilt_deg(time, at_m) for time in times[:, node].tolist()]
        return lean

    def _sun(self, times: Array) -> Array:
        return self._exposure * self._climate.at(times, self._climate.sun)

    def _has_train(self, times: Array) -> NDArray[np.bool_]:
        slots, into_s = np.divmod(times - self._run.begins, _TRAIN_EVERY_S)
        passing_s = into_s - self._trains_s.take(slots.astype(int), mode="clip")
        return np.asarray((passing_s >= 0) & (passing_s < _TRAIN_PASSES_S))

    def _any_way(self, count: int) -> NDArray[np.complex128]:
        return np.asarray(np.exp(1j * self._chance.uniform(0, math.tau, count)))
