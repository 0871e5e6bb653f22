"""One seeded site, stable or with a slip, played through the core."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.core_loop import CoreLoop, Told, node_sample, node_site
from benchmarks.simulated_slopes.cells import Cell
from benchmarks.simulated_slopes.climate import NEW_YEAR, YEAR_S, Climate, Spell
from benchmarks.simulated_slopes.failure import Failure
from benchmarks.simulated_slopes.radio import Radio
from benchmarks.simulated_slopes.stakes import Stakes
from config.site import Site
from drivers.contract import Sample, Value
from simulators.embankment import Embankment, Slip, Soil
from simulators.instruments import Instruments
from simulators.weather import DAY_S, HOUR_S, Weather

_SPACING_M = 2.0
_GAUGE_M = 0.5
_DEPTHS_M = tuple(_GAUGE_M * (gauge + 0.5) for gauge in range(10))
_FASTEST_LOG_S = 600.0
_TIP_MM = 0.2
# Long enough for hourly reports to show a burial, in a fade.
_FOLLOWED_S = 12 * HOUR_S
_REPORTS_AT_ONCE = 5000


class Slope:
    def __init__(self, cell: Cell, seed: int, slips: bool) -> None:
        # Each part has its own stream, so a seed has the same slip and weather in every cell.
        streams = np.random.default_rng([seed, slips]).spawn(6)
        chance, for_slip, for_climate, for_stakes, for_radio, self._string_noise = streams
        start = NEW_YEAR + round((seed % 4 + chance.random()) * YEAR_S / 4)
        self._report_s = 60.0 * cell.minutes
        self._log_s = max(self._report_s, _FASTEST_LOG_S)
        self._chainages_m = [_SPACING_M * node for node in range(cell.nodes)]
        self._string_m = self._chainages_m[cell.nodes // 2]
        self._has_thermometers = chance.random() < 0.5
        self._gauge_works = not slips or seed % 3 > 0
        middle_m = self._chainages_m[1 + int(chance.random() * (cell.nodes - 2))]
        self.failure = failure = Failure(for_slip, start, middle_m) if slips else None
        end = failure.fails_at + _FOLLOWED_S if failure else start + cell.stretch_days * DAY_S
        self.run = Spell(start, end)
        self.climate = Climate(for_climate, self.run, failure.storm_at if failure else None)
        self._stakes = Stakes(for_stakes, self.run, self.climate, self._chainages_m)
        self._radio = Radio(for_radio, self.run, self.climate, cell.nodes)
        self._phases_s = chance.uniform(0, self._report_s, cell.nodes)
        still = Embankment(start, Weather(start), Soil(), Slip(creeps_below_safety=0))
        self._ground = failure.ground() if failure else still
        self._instruments = Instruments(self._ground, seed)
        self._log_at = start
        self.site = self._site()

    def play(self) -> Iterator[Told]:
        return CoreLoop(self.site, self.run.begins, self._read).play(self.reports(), self.run.ends)

    def reports(self) -> Iterator[tuple[float, Sample]]:
        """What the base station hears, in order."""
        failure, rounds = self.failure, np.arange(*self.run, self._report_s)
        at_once = max(_REPORTS_AT_ONCE // len(self._phases_s), 1)
        for first in range(0, len(rounds), at_once):
            times = rounds[first : first + at_once, None] + self._phases_s
            heard = ~self._radio.loses(times) & (times < self.run.ends)
            if failure and failure.slip.buries_nodes:
                under = np.array([failure.slip.share(at) > 0 for at in self._chainages_m])
                heard &= ~under | (times < failure.fails_at)
            gravity = self._stakes.gravity_g(times, failure)
            celsius = self._stakes.celsius(times).round(1)
            order = np.argsort(times[heard])
            columns = times[heard], heard.nonzero()[1], gravity[heard], celsius[heard]
            for time, *report in zip(*(column[order].tolist() for column in columns), strict=True):
                yield time, node_sample(*report)

    def conditions(self, time: float) -> str:
        """What a reader needs to know to make sense of an alert at this time."""
        climate, at = self.climate, np.array(time)
        facts = {
            f"noise {self._stakes.noise_deg:.3f} deg": True,
            "thermometers": self._has_thermometers,
            "gauge blocked": not self._gauge_works,
            "rain": climate.at(at, climate.rain_mm_h) > 0,
            "sun": climate.at(at, climate.sun) > 0.3,
            "frost heave": climate.at(at, climate.heave) > 0.05,
            "base station down": any(down.covers(at) for down in self._radio.base_failures),
        }
        return ", ".join(fact for fact, holds in facts.items() if holds)

    def _site(self) -> Site:
        tables = node_site(self._chainages_m, self._report_s, self._has_thermometers)
        tables["devices"] |= {
            "logger": {"driver": "pakbus", "port": "logger", "table": "Slope"},
            "gauge": {"driver": "modbus", "port": "gauge", "profile": "rain-counter"},
        }
        string = {"kind": "ipi", "device": "logger", "chainage_m": self._string_m, "b": "b"}
        tables["sensors"] |= {
            "string": string | {"depths_m": _DEPTHS_M, "gauge_length_m": _GAUGE_M},
            "rain": {"kind": "rain", "device": "gauge"},
        }
        return Site.model_validate(tables)

    def _read(self, device: str, now: float) -> Iterator[Sample]:
        if device == "gauge":
            tips = self.climate.fallen_mm(now) // _TIP_MM if self._gauge_works else 0
            yield Sample({"rain": tips * _TIP_MM})
        while device == "logger" and self._log_at <= now:
            yield self._string_record(self._log_at)
            self._log_at += self._log_s

    def _string_record(self, time: float) -> Sample:
        self._ground.advance(time)
        reading = self._instruments.string(self._string_m, _DEPTHS_M, _GAUGE_M)
        axes = self._string_noise.normal(reading[:2], self._stakes.noise_deg / 10).tolist()
        values: dict[str, Value] = {
            axis: tuple(None if math.isnan(angle) else angle for angle in angles)
            for axis, angles in zip("ab", axes, strict=True)
        }
        return Sample(values, time)
