"""Suction, as a positive number of kPa or as pF, the logarithm of centimetres of water."""

import math

from reduction.errors import ReductionError

KPA_PER_CM = 0.0980665


def pf_of(suction_kpa: float) -> float:
    if suction_kpa <= 0:
        raise ReductionError("pF exists only for suction; give a suction above 0 kPa.")
    return math.log10(suction_kpa / KPA_PER_CM)


def suction_kpa_of(pf: float) -> float:
    return KPA_PER_CM * math.pow(10, pf)


def curve_slope(liquid_limit: float, plasticity_index: float, fines_percent: float) -> float:
    """Slope S of pF against gravimetric water content, from index tests (after Lytton)."""
    return -20.29 + 0.1555 * liquid_limit - 0.117 * plasticity_index + 0.0684 * fines_percent


def estimated_pf(
    water_content: float, dry_density_g_cm3: float, slope: float, clay_percent: float
) -> float:
    """Dantal's correlation from volumetric water content. It can be a whole pF out."""
    return 5.622 + 0.0041 * clay_percent - abs(slope) * water_content / dry_density_g_cm3
