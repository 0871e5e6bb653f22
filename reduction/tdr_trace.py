"""What cable and probe traces have in common: a window, a soundness check and tangents."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reduction.errors import ReductionError

# Reflection coefficients (rho), evenly spaced along a window.
Trace = NDArray[np.float64]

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
    """The values as an array, unless they cannot be a measured trace."""
    if len(values) != points:
        raise IncompleteTraceError(f"The trace has {len(values)} points instead of {points}.")
    trace = np.array(values, dtype=np.float64)
    if np.isnan(trace).any():
        raise IncompleteTraceError(f"The trace lacks {np.isnan(trace).sum()} of its points.")
    if np.abs(trace).max() > _LARGEST_RHO:
        raise ReductionError("The trace holds values that no reflection can have.")
    # A logger's array holds zeros until it is written; a measured trace always has noise.
    if np.ptp(trace) == 0 or not trace[-max(points // 4, 20) :].any():
        raise ReductionError("The trace is blank, wholly or in part.")
    return trace


def noise_rho(trace: Trace) -> float:
    """The standard deviation of point-to-point noise, little affected by edges."""
    return float(quantile(np.abs(np.diff(trace, 2)), 0.68) / np.sqrt(6))


def slopes(trace: Trace, reach: int) -> Trace:
    """Least-squares slope per sample, over `reach` samples on each side."""
    offsets = np.arange(-reach, reach + 1.0)
    return np.correlate(np.pad(trace, reach, mode="edge"), offsets / (offsets @ offsets))


def tangent_foot(trace: Trace, slope: Trace, steepest: int, level: float) -> float:
    """The fractional index at which the tangent at `steepest` meets a level line."""
    return float(steepest - (trace[steepest] - level) / slope[steepest])


def quantile(values: Trace, share: float = 0.5) -> Trace:
    """Along the last axis; the median by default. numpy's own would load a megabyte of code."""
    ordered = np.sort(values)
    if not ordered.size:
        return np.full(ordered.shape[:-1], np.nan)
    place = share * (ordered.shape[-1] - 1)
    below, above = ordered[..., int(place)], ordered[..., int(np.ceil(place))]
    return np.asarray(below + (place % 1) * (above - below))
