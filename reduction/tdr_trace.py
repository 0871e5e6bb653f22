"""What cable and probe traces have in common: a window, a soundness check and tangents."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from reduction.errors import ReductionError
from reduction.series import bends, quantile

# Reflection coefficients (rho), evenly spaced along a window.
Trace = Sequence[float]

_LARGEST_RHO = 2.0


class IncompleteTraceError(ReductionError):
    """Points are missing, or there are not as many as the window has."""


@dataclass(frozen=True, slots=True)
class Window:
    """Distances are as the tester shows them: one way, at its velocity factor."""

    start_m: float
    length_m: float
    points: int
    velocity_factor: float = 1.0

    @property
    def spacing_m(self) -> float:
        return self.length_m / (self.points - 1)

    def distance_m(self, index: float) -> float:
        return self.start_m + index * self.spacing_m

    def index(self, distance_m: float) -> float:
        return (distance_m - self.start_m) / self.spacing_m

    def samples(self, length_m: float, at_least: int = 1) -> int:
        return min(max(round(length_m / self.spacing_m), at_least), self.points)


def sound_trace(values: Sequence[float | None], points: int) -> Trace:
    """The values, unless they cannot be a measured trace."""
    if len(values) != points:
        raise IncompleteTraceError(f"The trace has {len(values)} points instead of {points}.")
    trace = [float(value) for value in values if value is not None and not math.isnan(value)]
    if len(trace) < points:
        raise IncompleteTraceError(f"The trace lacks {points - len(trace)} of its points.")
    if max(map(abs, trace)) > _LARGEST_RHO:
        raise ReductionError("The trace holds values that no reflection can have.")
    # A logger's array holds zeros until it is written; a measured trace always has noise.
    if min(trace) == max(trace) or not any(trace[-max(points // 4, 20) :]):
        raise ReductionError("The trace is blank, wholly or in part.")
    return trace


def noise_rho(trace: Trace) -> float:
    """The standard deviation of point-to-point noise, little affected by edges."""
    return quantile(bends(trace), 0.68) / math.sqrt(6)


def tangent_foot(trace: Trace, slope: Trace, steepest: int, level: float) -> float:
    """The fractional index at which the tangent at `steepest` meets a level line."""
    return steepest - (trace[steepest] - level) / slope[steepest]
