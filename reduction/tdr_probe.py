"""Apparent permittivity from a soil probe's trace, by the tangent method."""

import math
from dataclasses import dataclass

from reduction.errors import ReductionError
from reduction.series import highest, quantile, slopes
from reduction.tdr_trace import Trace, Window, noise_rho, tangent_foot

# Air to water at freezing point, with room for measurement error.
_LEAST_PERMITTIVITY = 0.8
_MOST_PERMITTIVITY = 95.0
_SMALLEST_HEAD_RHO = 0.08
_SMALLEST_END_RHO = 0.03
# Apparent lengths at a velocity factor of 1: a tester's edge, and the reach of a slope's fit.
_EDGE_M = 0.08
_SLOPE_REACH_M = 0.015


class NoReflectionError(ReductionError):
    """The trace does not show both ends of a probe."""


@dataclass(frozen=True, slots=True)
class ProbeEchoes:
    """The head, the soil and the end of the rods, in fractional samples, and what follows."""

    head_index: float
    entry_index: float
    end_index: float
    apparent_length_m: float
    permittivity: float


def analyse_probe(
    trace: Trace, window: Window, rod_length_m: float, probe_offset_m: float
) -> ProbeEchoes:
    """Ka = (La / L)^2, where La = (end - head) / Vp - probe offset."""
    metres_per_sample = window.spacing_m / window.velocity_factor
    reach = window.samples(_SLOPE_REACH_M * window.velocity_factor)
    edge = window.samples(_EDGE_M * window.velocity_factor, at_least=2)
    noise = noise_rho(trace)
    head = _head_index(trace, slopes(trace, reach), edge, noise)

    entry = head + probe_offset_m / metres_per_sample
    rod_samples = rod_length_m / metres_per_sample
    first = max(round(entry + rod_samples * _LEAST_PERMITTIVITY**0.5), 0)
    last = round(entry + rod_samples * _MOST_PERMITTIVITY**0.5) + 2 * edge
    end = _end_index(trace[:last], first, reach, edge, noise)

    apparent_length_m = (end - entry) * metres_per_sample
    permittivity = (max(apparent_length_m, 0.0) / rod_length_m) ** 2
    if not _LEAST_PERMITTIVITY <= permittivity <= _MOST_PERMITTIVITY:
        raise ReductionError(
            f"The trace gives a permittivity of {permittivity:.3g}, outside the range from air "
            "to water. Check the rod length, the probe offset and the velocity factor."
        )
    return ProbeEchoes(head, entry, end, apparent_length_m, permittivity)


def _head_index(trace: Trace, slope: Trace, edge: int, noise: float) -> float:
    """The foot of the first edge that leaves the level of the lead cable."""
    lead_level, least = quantile(trace[:5]), max(_SMALLEST_HEAD_RHO, 8 * noise)
    crossing = next((index for index, rho in enumerate(trace) if abs(rho - lead_level) > least), 0)
    if abs(lead_level) > 0.3 or crossing < 4:
        raise NoReflectionError(
            "The trace shows no probe head after a level stretch of cable. Check that the probe "
            "is connected, and start the window about 0.5 m before it."
        )
    sign = math.copysign(1, trace[crossing] - lead_level)
    begin = max(crossing - edge, 1)
    steepest = highest([sign * rise for rise in slope], begin, crossing + edge // 2 + 1)
    if sign * slope[steepest] * edge < _SMALLEST_HEAD_RHO / 4:
        raise NoReflectionError(
            "The trace drifts but shows no probe head. Check that the window covers the probe."
        )
    level = quantile(trace[max(begin - 2 * edge, 0) : begin])
    return tangent_foot(trace, slope, steepest, level)


def _end_index(trace: Trace, first: int, reach: int, edge: int, noise: float) -> float:
    """Where the steepest rise after `first` meets the level of the trough before it."""
    if first < len(trace) - edge:
        slope = slopes(trace, reach)
        # Conductive soil leaves a slow rise, whose slope needs a longer fit to beat the noise.
        while reach < 2 * edge and max(slope[first:]) < 15 * noise / reach**1.5:
            reach += max(reach // 2, 1)
            slope = slopes(trace, reach)
        steepest = highest(slope, first)
        trough = trace[max(min(first, steepest - edge), 0) : steepest + 1]
        level = quantile(trough[-max(len(trough) // 2, edge + 1) :], 0.1)
        rise = quantile(trace[steepest : steepest + 4 * edge]) - level
        whole = steepest < len(trace) - 1 - 2 * reach
        if whole and slope[steepest] > 0 and rise > max(_SMALLEST_END_RHO, 8 * noise):
            return tangent_foot(trace, slope, steepest, level)
    raise NoReflectionError(
        "The trace shows no reflection from the end of the rods. Lengthen the window; "
        "in saline soil, use shorter rods."
    )
