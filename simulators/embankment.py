"""An embankment whose true state is known: rain soaks in, suction falls, and it slips.

The model is made to be cheap and to behave plausibly. It is fitted to no real slope.
"""

import math
from dataclasses import dataclass

from simulators.weather import HOUR_S, Weather

_STEP_S = 300.0
_LAYER_M = 0.5
_WATER_KN_M3 = 9.81
# Above this wetness the pores are full, and more water raises a perched water table.
_SATURATED = 0.7
# Creep that runs its course takes this share of the soil's strength.
_SOFTENING = 0.2
_SHEAR_BAND_M = 0.2
# The creep law has no limit at failure, so it is followed only to this share of its time.
_LAST_PROGRESS = 1 - 1e-5


@dataclass(frozen=True, slots=True)
class Soil:
    slope_deg: float = 26.6
    unit_weight_kn_m3: float = 19.0
    friction_deg: float = 28.0
    cohesion_kpa: float = 2.0
    dry_suction_kpa: float = 45.0
    dry_water_content: float = 0.2
    porosity: float = 0.42
    # From 0 after a drought to 1 with the water table at the surface.
    initial_wetness: float = 0.15
    # The rain that takes the surface 63 % of its remaining way to a wetness of 1.
    storage_mm: float = 30.0
    soaking_h_per_m: float = 2.0
    drying_h: float = 200.0


@dataclass(frozen=True, slots=True)
class Slip:
    """Creep after Voight and Fukuzono: acceleration = A x velocity ** exponent."""

    depth_m: float = 2.2
    # The stretch of the line that moves, most in its middle.
    from_chainage_m: float = -1.0
    to_chainage_m: float = 11.0
    creeps_below_safety: float = 1.05
    first_velocity_mm_h: float = 4.0
    # The time spent creeping before it fails. Creep pauses if the ground drains in time.
    creep_h: float = 6.0
    exponent: float = 2.0
    runout_mm: float = 500.0
    tilt_deg_per_mm: float = 0.04
    buries_nodes: bool = False

    def __post_init__(self) -> None:
        if self.exponent <= 1:
            raise ValueError("creep with an exponent of 1 or less never fails; use more than 1")

    def creep_mm(self, creeping_s: float) -> float:
        left = 1 - min(creeping_s / (self.creep_h * HOUR_S), _LAST_PROGRESS)
        power = (self.exponent - 2) / (self.exponent - 1)
        integral = -math.log(left) if abs(power) < 1e-9 else (1 - math.pow(left, power)) / power
        return min(self.first_velocity_mm_h * self.creep_h * integral, self.runout_mm)

    def share(self, chainage_m: float) -> float:
        """How much of the greatest movement happens at this place."""
        across = (chainage_m - self.from_chainage_m) / (self.to_chainage_m - self.from_chainage_m)
        return max(4 * across * (1 - across), 0.0)


class Embankment:
    """Every answer is for `time`, and does not depend on the steps taken to get there."""

    def __init__(self, start: float, weather: Weather, soil: Soil, slip: Slip) -> None:
        self.weather = weather
        self.soil = soil
        self.slip = slip
        self.time = start
        # When creep first began, and when the slope failed.
        self.creep_time: float | None = None
        self.slip_time: float | None = None
        self._stepped_to = start
        self._wetness = [soil.initial_wetness] * (math.ceil(slip.depth_m / _LAYER_M) + 2)
        self._crept_s = 0.0
        self._creeping = False

    def advance(self, time: float) -> None:
        """Move on to `time`. It never goes back."""
        self.time = max(time, self.time)
        while self._stepped_to + _STEP_S <= self.time:
            self._note_failure(self._stepped_to + _STEP_S)
            self._step()
        self._note_failure(self.time)

    def rain_mm(self) -> float:
        return self.weather.rain_mm(self.time)

    def water_content(self, depth_m: float) -> float:
        filled = min(self._wetness_at(depth_m) / _SATURATED, 1.0)
        return self.soil.dry_water_content * (1 - filled) + self.soil.porosity * filled

    def pore_pressure_kpa(self, depth_m: float) -> float:
        """Negative is suction."""
        wetness = self._wetness_at(depth_m)
        if wetness < _SATURATED:
            return -self.soil.dry_suction_kpa * math.pow(1 - wetness / _SATURATED, 1.5)
        head_m = depth_m * (wetness - _SATURATED) / (1 - _SATURATED)
        return _WATER_KN_M3 * head_m * math.cos(math.radians(self.soil.slope_deg)) ** 2

    def safety(self) -> float:
        """Holding force over sliding force, for a block on one square metre of slip surface."""
        soil, slope = self.soil, math.radians(self.soil.slope_deg)
        weight_kn = soil.unit_weight_kn_m3 * self.slip.depth_m * math.cos(slope)
        pressing_kn = weight_kn * math.cos(slope) - self.pore_pressure_kpa(self.slip.depth_m)
        holding_kn = soil.cohesion_kpa + pressing_kn * math.tan(math.radians(soil.friction_deg))
        softened = _SOFTENING * min(self._crept_s / (self.slip.creep_h * HOUR_S), 1.0)
        return holding_kn * (1 - softened) / (weight_kn * math.sin(slope))

    def displacement_mm(self, chainage_m: float, depth_m: float = 0.0) -> float:
        """Down the slope. The ground above the shear band moves as one block."""
        slip = self.slip
        above = min(max((slip.depth_m - depth_m) / _SHEAR_BAND_M + 0.5, 0.0), 1.0)
        creeping_s = self._crept_s + (self.time - self._stepped_to if self._creeping else 0.0)
        moved_mm = slip.creep_mm(creeping_s) if self.slip_time is None else slip.runout_mm
        return moved_mm * above * slip.share(chainage_m)

    def tilt_deg(self, chainage_m: float) -> float:
        return self.displacement_mm(chainage_m) * self.slip.tilt_deg_per_mm

    def has_slipped(self, chainage_m: float) -> bool:
        return self.slip_time is not None and self.slip.share(chainage_m) > 0

    def _note_failure(self, by: float) -> None:
        fails_at = self._stepped_to + self.slip.creep_h * HOUR_S - self._crept_s
        if self._creeping and self.slip_time is None and fails_at <= by:
            self.slip_time = fails_at

    def _step(self) -> None:
        soil, wetness, begin = self.soil, self._wetness, self._stepped_to
        self._stepped_to += _STEP_S
        rain_mm = self.weather.rain_mm(self._stepped_to) - self.weather.rain_mm(begin)
        wetness[0] = 1 - (1 - wetness[0]) * math.exp(-rain_mm / soil.storage_mm)
        wetness[0] *= math.exp(-_STEP_S / (soil.drying_h * HOUR_S))
        follows = -math.expm1(-_STEP_S / (soil.soaking_h_per_m * _LAYER_M * HOUR_S))
        for layer in range(len(wetness) - 1, 0, -1):
            wetness[layer] += follows * (wetness[layer - 1] - wetness[layer])
        if self._creeping:
            self._crept_s += _STEP_S
        self._creeping = self.safety() < self.slip.creeps_below_safety
        if self._creeping and self.creep_time is None:
            self.creep_time = self._stepped_to

    def _wetness_at(self, depth_m: float) -> float:
        layers = min(depth_m / _LAYER_M, len(self._wetness) - 1)
        upper = min(int(layers), len(self._wetness) - 2)
        lower_share = layers - upper
        return self._wetness[upper] * (1 - lower_share) + self._wetness[upper + 1] * lower_share
