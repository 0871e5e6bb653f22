"""Stability of an infinite slope."""

import math

from reduction.errors import ReductionError


def factor_of_safety(
    *,
    slope_deg: float,
    depth_m: float,
    unit_weight_kn_m3: float,
    friction_deg: float,
    pore_kpa: float,
    cohesion_kpa: float = 0.0,
    af: float = 0.0,
) -> float:
    """Strength over driving stress at a vertical depth (Aubeny and Lytton, in Dantal).

    `pore_kpa` is measured at that depth, negative for suction. `af` is Henkel's coefficient.
    Soil takes no tension, so friction ends where the effective stress reaches zero.
    """
    for name, value, low, high in (
        ("slope angle", slope_deg, 0, 90),
        ("depth", depth_m, 0, 1000),
        ("unit weight", unit_weight_kn_m3, 0, 50),
    ):
        if not low < value < high:
            raise ReductionError(f"The {name} is {value:g}; give one between {low} and {high}.")
    if not 0 <= friction_deg < 90:
        raise ReductionError(f"The friction angle is {friction_deg:g}; give one from 0 to 89.")
    if not (math.isfinite(pore_kpa) and 0 <= cohesion_kpa < math.inf and 0 <= af < math.inf):
        raise ReductionError("Give a finite pore pressure, and a cohesion and af of 0 or more.")
    angle = math.radians(slope_deg)
    overburden_kpa = unit_weight_kn_m3 * depth_m
    driving_kpa = overburden_kpa * math.sin(angle) * math.cos(angle)
    if driving_kpa < 1e-9:
        raise ReductionError("Nothing drives a slip there; give a steeper slope or more depth.")
    shear_induced_kpa = math.sqrt(2 / 3) * af * driving_kpa
    effective_kpa = overburden_kpa * math.cos(angle) ** 2 - pore_kpa - shear_induced_kpa
    friction_kpa = max(effective_kpa, 0.0) * math.tan(math.radians(friction_deg))
    return (cohesion_kpa + friction_kpa) / driving_kpa
