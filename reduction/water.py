"""Permittivity and volumetric water content."""

# Wetter than any mineral soil: the rods stand in water or in a flooded gap.
_WETTEST_SOIL = 0.6


def topp_water_content(permittivity: float) -> float:
    """Volumetric water content of a mineral soil, in m3/m3, by Topp's equation."""
    return -0.053 + permittivity * (0.0292 + permittivity * (-5.5e-4 + permittivity * 4.3e-6))


def topp_permittivity(water_content: float) -> float:
    """Topp's separate fit for the other direction, so not an exact inverse."""
    return 3.03 + water_content * (9.3 + water_content * (146 - 76.7 * water_content))


def topp_doubts(water_content: float) -> dict[str, str]:
    if 0 <= water_content <= _WETTEST_SOIL:
        return {}
    return {"out_of_range": "No mineral soil has this water content; it may be air or water."}


def crim_water_content(permittivity: float, dry_density_g_cm3: float, gs: float) -> float:
    """Volumetric water content by the refractive index model: water 81, air 1, solids 5."""
    return float((permittivity**0.5 - 1 - (5**0.5 - 1) * dry_density_g_cm3 / gs) / 8)
