"""The SGI sounding machine (Kallstenius, 1961). Forces are in kilograms, as it records them."""

from reduction.errors import ReductionError

_FRICTION_KG_PER_KG_M = 2.5
_ROD_KG_PER_M = 2.47
_KPA_PER_KG_CM2 = 98.0665
_BEARING_FACTORS = (25.0, 20.0)


def point_resistance_kg(recorded_kg: float, moment_kg_m: float, depth_m: float) -> float:
    """Less the friction on the rod, which the turning moment shows, plus the rod's weight."""
    return recorded_kg - _FRICTION_KG_PER_KG_M * moment_kg_m + _ROD_KG_PER_M * depth_m


def clay_strength_kpa(resistance_kg: float, point_area_cm2: float) -> tuple[float, float]:
    """A rough range of undrained strength, the lower end first."""
    if not (resistance_kg >= 0 and point_area_cm2 > 0):
        raise ReductionError("A strength needs a resistance of 0 or more and an area above 0.")
    low, high = (_KPA_PER_KG_CM2 * resistance_kg / (n * point_area_cm2) for n in _BEARING_FACTORS)
    return low, high
