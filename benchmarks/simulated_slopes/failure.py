"""One slip: a storm, then creep of 30 min to 4 days under 12 m of the line, then failure."""

import numpy as np

from benchmarks.simulated_slopes.climate import STORM_H, STORM_MM_H, between
from simulators.embankment import Embankment, Slip, Soil
from simulators.weather import DAY_S, HOUR_S, Shower, Weather

_HALF_WIDTH_M = 6.0


class Failure:
    def __init__(self, chance: np.random.Generator, start: float, middle_m: float) -> None:
        self._start = start
        self.storm_at = start + chance.uniform(2, 3) * DAY_S
        creep_h = between(chance, 0.5, 96)
        self.slip = Slip(
            depth_m=chance.uniform(0.8, 3.5),
            from_chainage_m=middle_m - _HALF_WIDTH_M,
            to_chainage_m=middle_m + _HALF_WIDTH_M,
            creeps_below_safety=1.3,
            first_velocity_mm_h=between(chance, 3, 60) / creep_h,
            creep_h=creep_h,
            exponent=chance.uniform(1.5, 3.0),
            tilt_deg_per_mm=between(chance, 0.01, 0.08),
            buries_nodes=chance.random() < 0.3,
        )
        ground = self.ground()
        while ground.creep_time is None:
            ground.advance(ground.time + HOUR_S)
        self.creeps_at = ground.creep_time
        self.fails_at = self.creeps_at + creep_h * HOUR_S

    def ground(self) -> Embankment:
        """It feels only the storm, and drains too slowly for the creep to pause."""
        storm = Shower((self.storm_at - self._start) / HOUR_S, STORM_H, STORM_MM_H)
        weather = Weather(self._start, [storm])
        return Embankment(self._start, weather, Soil(drying_h=5000), self.slip)

    def tilt_deg(self, time: float, chainage_m: float) -> float:
        slip, crept_s = self.slip, max(time - self.creeps_at, 0.0)
        moved_mm = slip.creep_mm(crept_s) if time < self.fails_at else slip.runout_mm
        return moved_mm * slip.share(chainage_m) * slip.tilt_deg_per_mm

    def __str__(self) -> str:
        slip = self.slip
        last_mm = slip.creep_mm(slip.creep_h * HOUR_S - 600)
        return (
            f"{slip.from_chainage_m:g} to {slip.to_chainage_m:g} m, creep of {slip.creep_h:.1f} h, "
            f"{last_mm:.1f} mm and {last_mm * slip.tilt_deg_per_mm:.2f} deg by 10 min before "
            f"failure{', nodes buried' if slip.buries_nodes else ''}"
        )
