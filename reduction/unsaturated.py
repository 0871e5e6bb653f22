"""The strength that suction gives, and pore pressure below a surface of known suction (Dantal)."""

import math

from reduction.errors import ReductionError

_WATER_KN_M3 = 9.81
# The fitted parabola turns upwards here, which no soil does.
_MOST_PLASTICITY_INDEX = 62.0


def friction_deg_of(plasticity_index: float) -> float:
    """An estimate of the effective friction angle."""
    if not 0 <= plasticity_index <= _MOST_PLASTICITY_INDEX:
        raise ReductionError(
            f"The friction correlation ends at a plasticity index of {_MOST_PLASTICITY_INDEX:g}. "
            "Give a measured friction angle."
        )
    return 0.0028 * plasticity_index**2 - 0.3487 * plasticity_index + 36.63


def suction_share(water_content: float, f: float = 1.0) -> float:
    """The part of a suction that acts on the grains: f x volumetric water content."""
    # A saturated f typed to three figures may pass 1 / water content a little.
    if not (water_content > 0 and f >= 1 and f * water_content <= 1.005):
        raise ReductionError(
            f"f is {f:g} and the water content {water_content:g}. Give a water content above 0, "
            "and an f from 1 up to 1 / water content, which is saturation."
        )
    return min(f * water_content, 1.0)


def suction_strength_kpa(suction_kpa: float, share: float, friction_deg: float) -> float:
    if not (0 <= suction_kpa < math.inf and 0 <= share <= 1 and 0 <= friction_deg < 90):
        raise ReductionError(
            "Give a suction of 0 or more, a share from 0 to 1, and a friction angle under 90."
        )
    return suction_kpa * share * math.tan(math.radians(friction_deg))


def seepage_kpa(slope_deg: float, depth_m: float) -> float:
    """What seepage along the slope adds to the surface's pore pressure, at a vertical depth."""
    return _WATER_KN_M3 * depth_m * math.cos(math.radians(slope_deg)) ** 2
