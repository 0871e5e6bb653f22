"""Readings of a manual inclinometer probe (ASTM D6230). Vectors are as in `reduction.casing`.

A probe reads K sin(tilt), where K is its instrument constant.
"""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from statistics import fmean, median, pstdev
from typing import Literal, NamedTuple

from reduction.casing import positions, tolerance_mm
from reduction.errors import ReductionError

# Limits on a checksum, as a sine: 0.001 is 25 units of a probe whose constant is 25000.
_LEAST_OUTLIER = 0.001
_WIDEST_SCATTER = 0.001
_LARGEST_MEAN = 0.02
_OUTLIER_DEVIATIONS = 5.0
_DEVIATIONS_PER_MAD = 1.4826


class Checksums(NamedTuple):
    """In the probe's units. `outliers` are indices of readings."""

    mean: float
    deviation: float
    outliers: list[int]
    scattered: bool
    biased: bool


class Baseline(NamedTuple):
    increments_mm: list[complex]
    spread_mm: float
    verdict: Literal["accepted", "single", "disagrees", "trend"]


class ProbeCheck(NamedTuple):
    """Biases are in the probe's units. Every error is 0 for a perfect probe."""

    bias_a: float
    bias_b: float
    tilt_deg: float
    errors_mm_per_m: dict[str, float]


def increments_mm(
    first_pass: Sequence[float], second_pass: Sequence[float], interval_m: float, constant: float
) -> list[float]:
    """(L / K)(R0 - R180) / 2 for one axis; positive where the upper end leans towards 0."""
    _check_readings([*first_pass, *second_pass], constant)
    pairs = zip(first_pass, second_pass, strict=True)
    return [1000 * interval_m / constant * (r0 - r180) / 2 for r0, r180 in pairs]


def checksums(
    first_pass: Sequence[float], second_pass: Sequence[float], constant: float
) -> Checksums:
    """R0 + R180 is twice the probe's bias, so it should not change with depth."""
    sums = [r0 + r180 for r0, r180 in zip(first_pass, second_pass, strict=True)]
    if len(sums) < 2:
        raise ReductionError("Checksums need readings at two depths or more.")
    middle = median(sums)
    usual = _DEVIATIONS_PER_MAD * median(abs(value - middle) for value in sums)
    limit = max(_OUTLIER_DEVIATIONS * usual, _LEAST_OUTLIER * constant)
    outliers = [level for level, value in enumerate(sums) if abs(value - middle) > limit]
    sound = [value for value in sums if abs(value - middle) <= limit]
    scattered = pstdev(sound) > _WIDEST_SCATTER * constant
    return Checksums(
        fmean(sums), pstdev(sums), outliers, scattered, abs(middle) > _LARGEST_MEAN * constant
    )


def baseline(sets_mm: Sequence[Sequence[complex]], interval_m: float) -> Baseline:
    """From one day's sets of increments, oldest first and each from the top down.

    Sets that agree are averaged. Otherwise the first stands, so that no movement is averaged away.
    """
    first = list(sets_mm[0])
    if len(sets_mm) == 1:
        return Baseline(first, 0.0, "single")
    levels = list(zip(*map(positions, sets_mm), strict=True))
    spreads_mm = [max(abs(p - q) for p, q in combinations(level, 2)) for level in levels]
    allowed_mm = [tolerance_mm(interval_m * count) for count in range(len(levels), 0, -1)]
    if _is_trend(levels[0], allowed_mm[0] / 2):
        return Baseline(first, max(spreads_mm), "trend")
    if any(spread > allowed for spread, allowed in zip(spreads_mm, allowed_mm, strict=True)):
        return Baseline(first, max(spreads_mm), "disagrees")
    mean = [sum(level) / len(level) for level in zip(*sets_mm, strict=True)]
    return Baseline(mean, max(spreads_mm), "accepted")


def check_probe(
    a: Sequence[float], b: Sequence[float], constant: float, known_tilt_deg: float | None = None
) -> ProbeCheck:
    """From readings at one spot, with the probe turned clockwise to 0, 90, 180 and 270 degrees."""
    _check_readings([*a, *b], constant)
    (a0, a90, a180, a270), (b0, b90, b180, b270) = a, b
    by_a = complex(a0 - a180, a90 - a270) / (2 * constant)
    by_b = complex(b270 - b90, b0 - b180) / (2 * constant)
    sine = (abs(by_a) + abs(by_b)) / 2
    if sine > 1:
        raise ReductionError("These readings lean more than 90 degrees; check the constant.")
    errors = {
        "checksum_a": abs(a0 + a180 - a90 - a270) / constant,
        "checksum_b": abs(b0 + b180 - b90 - b270) / constant,
        "axes": abs(by_a - by_b),
    }
    if known_tilt_deg is not None:
        errors["scale"] = abs(sine - math.sin(math.radians(known_tilt_deg)))
    errors_mm_per_m = {name: 1000 * error for name, error in errors.items()}
    return ProbeCheck(fmean(a), fmean(b), math.degrees(math.asin(sine)), errors_mm_per_m)


def _is_trend(tops_mm: Sequence[complex], least_mm: float) -> bool:
    travel = tops_mm[-1] - tops_mm[0]
    steps = [((later - top) * travel.conjugate()).real for top, later in pairwise(tops_mm)]
    return len(steps) > 1 and abs(travel) > least_mm and min(steps) > 0


def _check_readings(readings: Sequence[float], constant: float) -> None:
    if not 0 < constant < math.inf:
        raise ReductionError(f"The instrument constant is {constant:g}; give one above 0.")
    for reading in readings:
        if not abs(reading) <= constant:
            raise ReductionError(
                f"A probe whose constant is {constant:g} cannot read {reading:g}. "
                "Check the reading, and the constant on the probe's calibration sheet."
            )
