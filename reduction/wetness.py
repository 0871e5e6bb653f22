"""How wet earlier rain has left the ground: the USGS's two Seattle indices."""

import math

_HOUR_S = 3600.0
_LONGEST_STEP_H = 24 * 60


def cumulative_ratio(recent_mm: float, earlier_mm: float, limit_mm: float, share: float) -> float:
    """Against the line P3 = limit - share x P15 (Chleborad); 1 is on it.

    P3 is the last 72 h, and P15 the 360 h before those.
    """
    return (recent_mm + share * earlier_mm) / limit_mm


def next_water_index_mm(
    index_mm: float,
    rain_mm: float,
    seconds: float,
    evaporation_mm_day: float,
    drainage_per_h: float,
    floor_mm: float,
) -> float:
    """The antecedent water index (Godt, Baum and Chleborad 2006). Zero is field capacity.

    Below zero the soil stores water; above it, it also drains. Steps are an hour at most.
    """
    steps = min(max(math.ceil(seconds / _HOUR_S), 1), _LONGEST_STEP_H)
    hours = seconds / _HOUR_S / steps
    water_mm = rain_mm / steps - evaporation_mm_day * hours / 24
    drained = drainage_per_h * hours
    retained = -math.expm1(-drained) / drained if drained else 1.0
    for _ in range(steps):
        if index_mm < 0:
            index_mm = max(index_mm + water_mm, floor_mm)
        else:
            index_mm = index_mm * math.exp(-drained) + water_mm * retained
    return index_mm
