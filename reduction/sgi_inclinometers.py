"""The SGI inclinometers of 1961. Positions are north + east j, in mm, from the top down."""

import math
from collections.abc import Sequence
from itertools import pairwise

from reduction.casing import positions, turned
from reduction.errors import ReductionError


def gauge_inclination_deg(reading: float, opposite: float, deg_per_unit: float) -> float:
    """Half the difference of two opposite readings, which cancels the gauge's zero drift."""
    return deg_per_unit * (reading - opposite) / 2


def offset_mm(length_m: float, inclination_deg: float, azimuth_deg: float) -> complex:
    """How far one end of a straight length lies from the vertical through its other end."""
    if not abs(inclination_deg) < 90:
        raise ReductionError(
            f"An inclination of {inclination_deg:g} degrees is not that of an upright tube. "
            "Check the readings and their scale."
        )
    return turned(1000 * length_m * math.sin(math.radians(inclination_deg)), azimuth_deg)


def polygon_mm(
    depths_m: Sequence[float], inclinations_deg: Sequence[float], azimuths_deg: Sequence[float]
) -> list[complex]:
    """Each level's position from the lowest. A side takes the mean lean of its two ends.

    An azimuth is where the tube leans to, going up.
    """
    sides_m = [lower - upper for upper, lower in pairwise(depths_m)]
    if not sides_m or min(sides_m) <= 0:
        raise ReductionError("A polygon needs two or more levels, each deeper than the last.")
    leans = [offset_mm(1, *level) for level in zip(inclinations_deg, azimuths_deg, strict=True)]
    sides = zip(sides_m, pairwise(leans), strict=True)
    return [*positions([side_m * (upper + lower) / 2 for side_m, (upper, lower) in sides]), 0j]


def rod_position_mm(length_m: float, readings: Sequence[tuple[float, float]]) -> complex:
    """The rod's lower end from its upper, from (inclination, azimuth) in degrees.

    The rod is turned by 120 degrees between three readings, so its own bend cancels in the mean.
    """
    if len(readings) != 3:
        raise ReductionError(
            f"There are {len(readings)} readings at {length_m:g} m. "
            "Give three, with the rod turned by 120 degrees between them."
        )
    return sum(offset_mm(length_m, *reading) for reading in readings) / 3
