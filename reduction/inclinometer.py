"""Displacement profiles of an in-place string (ASTM D6230). The deepest level is fixed."""

from collections.abc import Sequence
from statistics import median

from reduction.polynomial import polynomial

_LEAST_SHEAR_MM = 1.0
_CLEAR_OF_THE_REST = 4.0


def temperature_corrected(
    reading: float, warming_c: float, scale: Sequence[float], shift: Sequence[float]
) -> float:
    """reading x S(dT) + F(dT), in the reading's own unit."""
    return reading * polynomial(scale, warming_c) + polynomial(shift, warming_c)


def summed_from_bottom(
    increments_mm: Sequence[float | None], depths_m: Sequence[float]
) -> list[float | None]:
    """Displacement at the top of each gauge length. Above a missing increment there is none."""
    profile: list[float | None] = [None] * len(depths_m)
    total_mm = 0.0
    for level in sorted(range(len(depths_m)), key=depths_m.__getitem__, reverse=True):
        increment_mm = increments_mm[level]
        if increment_mm is None:
            break
        total_mm += increment_mm
        profile[level] = total_mm
    return profile


def shear_depth_m(sizes_mm: Sequence[float], depths_m: Sequence[float]) -> float | None:
    """Centroid of the largest increment and its neighbours, once it stands clear of the rest."""
    if not sizes_mm:
        return None
    peak = max(range(len(sizes_mm)), key=sizes_mm.__getitem__)
    zone = range(max(peak - 1, 0), min(peak + 2, len(sizes_mm)))
    background_mm = median([s for level, s in enumerate(sizes_mm) if level not in zone] or [0.0])
    if sizes_mm[peak] < max(_LEAST_SHEAR_MM, _CLEAR_OF_THE_REST * background_mm):
        return None
    weights = {level: max(sizes_mm[level] - background_mm, 0.0) for level in zone}
    return sum(depths_m[level] * w for level, w in weights.items()) / sum(weights.values())
