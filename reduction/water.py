"""Permittivity and volumetric water content."""


def topp_water_content(permittivity: float) -> float:
    """Volumetric water content of a mineral soil, in m3/m3, by Topp's equation."""
    return -0.053 + permittivity * (0.0292 + permittivity * (-5.5e-4 + permittivity * 4.3e-6))


def crim_water_content(permittivity: float, dry_density_g_cm3: float, gs: float) -> float:
    """Volumetric water content by the refractive index model: water 81, air 1, solids 5."""
    return float((permittivity**0.5 - 1 - (5**0.5 - 1) * dry_density_g_cm3 / gs) / 8)
