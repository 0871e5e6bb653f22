"""Safety against depth on the wet envelope, and the sensor depths that follow from it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reduction.envelope import SuctionCycle
from reduction.stability import factor_of_safety
from reduction.suction import suction_kpa_of
from reduction.unsaturated import seepage_kpa

_DEPTHS_SEARCHED = 200
_SHALLOWEST_SENSOR_M = 0.2
_ANCHORAGE_M = 3.0


@dataclass(frozen=True)
class Face:
    """An infinite slope. Its depths are vertical."""

    slope_deg: float
    unit_weight_kn_m3: float
    friction_deg: float
    cohesion_kpa: float = 0.0
    af: float = 0.0

    def safety(self, depth_m: float, pore_kpa: float) -> float:
        return factor_of_safety(depth_m=depth_m, pore_kpa=pore_kpa, **vars(self))

    def safety_with_seepage(self, depth_m: float, pore_kpa: float) -> float:
        return self.safety(depth_m, pore_kpa + seepage_kpa(self.slope_deg, depth_m))

    @property
    def normal_per_vertical(self) -> float:
        return math.cos(math.radians(self.slope_deg))


class Level(NamedTuple):
    depth_m: float
    wet_pf: float
    dry_pf: float
    factor_of_safety: float
    without_seepage: float


class SensorDepths(NamedTuple):
    # Wets first, so it gives the earliest warning.
    shallow_m: float
    critical_m: float
    # Below the seasons, where only a rising water table shows.
    deep_m: float
    # The foot of an inclinometer casing or TDR cable.
    anchor_m: float


def level_at(face: Face, cycle: SuctionCycle, depth_m: float, share: float = 1.0) -> Level:
    """`share` is the part of the suction that acts on the grains."""
    normal_m = depth_m * face.normal_per_vertical
    wet_pf = cycle.wettest_pf(normal_m)
    pore_kpa = -share * suction_kpa_of(wet_pf)
    with_seepage = face.safety_with_seepage(depth_m, pore_kpa)
    return Level(
        depth_m, wet_pf, cycle.driest_pf(normal_m), with_seepage, face.safety(depth_m, pore_kpa)
    )


def critical_level(face: Face, cycle: SuctionCycle, bottom_m: float, share: float = 1.0) -> Level:
    """The least safe depth down to `bottom_m`; the shallowest of them if there is a tie."""
    depths_m = np.linspace(0, bottom_m, _DEPTHS_SEARCHED + 1)[1:].tolist()
    crack_tip_m = cycle.crack_depth_m / face.normal_per_vertical
    if depths_m[0] < crack_tip_m < bottom_m:
        depths_m.append(crack_tip_m)
    levels = (level_at(face, cycle, depth_m, share) for depth_m in depths_m)
    return min(levels, key=lambda level: (level.factor_of_safety, level.depth_m))


def sensor_depths(critical_m: float, active_m: float) -> SensorDepths:
    shallow_m = max(round(critical_m / 2, 1), _SHALLOWEST_SENSOR_M)
    middle_m = max(round(critical_m, 1), shallow_m + _SHALLOWEST_SENSOR_M)
    deep_m = max(active_m, 1.5 * middle_m)
    return SensorDepths(
        *(round(m, 1) for m in (shallow_m, middle_m, deep_m, deep_m + _ANCHORAGE_M))
    )
