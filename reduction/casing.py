"""Movement across a casing (ASTM D6230), for probe surveys and in-place strings alike.

A horizontal vector is the complex number a + bj, with B 90 degrees clockwise from A as seen from
above. North + east j is the same frame, so every angle here runs clockwise, like a compass.
"""

import cmath
import math
from collections.abc import Sequence
from itertools import accumulate

_LEAST_TOLERANCE_MM = 2.0
_TOLERANCE_MM_PER_M = 0.25


def turned(vector: complex, clockwise_deg: float) -> complex:
    """With the groove's twist as the angle, this gives an increment in the axes at the top."""
    return vector * cmath.rect(1, math.radians(clockwise_deg))


def direction_deg(vector: complex, a_azimuth_deg: float = 0.0) -> float | None:
    """From 0 up to 360. No movement has no direction."""
    if not vector:
        return None
    return round(a_azimuth_deg + math.degrees(math.atan2(vector.imag, vector.real)), 6) % 360


def positions(increments: Sequence[complex]) -> list[complex]:
    """The running sum from the bottom. Both lists run from the top down."""
    return list(accumulate(reversed(increments)))[::-1]


def principal_direction_deg(profile: Sequence[complex]) -> float | None:
    """The vertical plane that fits the profile by least squares, facing its largest movement."""
    squares = sum(vector * vector for vector in profile)
    if abs(squares) <= 1e-9 * sum(abs(vector) ** 2 for vector in profile):
        return None
    axis = cmath.sqrt(squares)
    furthest = max(((vector * axis.conjugate()).real for vector in profile), key=abs)
    return direction_deg(axis if furthest > 0 else -axis)


def tolerance_mm(length_m: float) -> float:
    """How far two sound measurements may differ, once summed over this length of casing."""
    return _LEAST_TOLERANCE_MM + _TOLERANCE_MM_PER_M * length_m


def top_adjustment(
    surveyed_mm: complex, measured_mm: complex, length_m: float, bottom_fixed: bool
) -> tuple[complex, bool]:
    """The shift to add at every depth, and whether the surveyed top bears out the profile."""
    mismatch_mm = surveyed_mm - measured_mm
    if bottom_fixed:
        return 0j, abs(mismatch_mm) <= tolerance_mm(length_m)
    return mismatch_mm, True
