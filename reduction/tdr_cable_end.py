"""Where a cable ends, and whether it has been cut."""

import math
from dataclasses import dataclass

from reduction.series import highest, minus, padded, quantile, running_sums, slopes
from reduction.tdr_trace import Trace, Window, tangent_foot

# An end is a step that lasts this far; a spike does not.
_STEP_REACH_M = 0.5
_SMALLEST_STEP_RHO = 0.25
_SMALLEST_END_LEVEL_RHO = 0.35
_CUT_DIFFERENCE_RHO = 0.15


@dataclass(frozen=True, slots=True)
class CableEnd:
    """In fractional samples: the foot of the step, and where the trace starts to bend into it."""

    foot: float
    onset: int


def drift_limit(window: Window) -> float:
    """The most that temperature is taken to move a trace, in samples."""
    far_m = window.start_m + window.length_m
    return min(max(max(0.15, 0.005 * far_m) / window.spacing_m, 2.0), window.points / 4)


def find_end(trace: Trace, window: Window) -> CableEnd | None:
    """The largest lasting step towards an open (+1) or a short (-1), if there is one."""
    reach = window.samples(_STEP_REACH_M, at_least=4)
    means = [total / reach for total in running_sums(padded(trace, reach)[1:], reach)]
    steps = [
        after - before if abs(after) > max(_SMALLEST_END_LEVEL_RHO, abs(before)) else 0.0
        for before, after in zip(means, means[reach:], strict=False)
    ]
    middle = highest([abs(step) for step in steps])
    if abs(steps[middle]) < _SMALLEST_STEP_RHO:
        return None
    sign = math.copysign(1, steps[middle])
    rising = [sign * rho for rho in trace]
    slope = slopes(rising, window.samples(0.02))
    steepest = highest(slope, max(middle - reach, 1), middle + reach)
    if slope[steepest] <= 0:
        return None
    level = quantile(rising[max(steepest - 2 * reach, 0) : steepest])
    foot = min(max(tangent_foot(rising, slope, steepest, level), 0.0), steepest)
    return CableEnd(foot, max(int(foot - 2 * (steepest - foot)), 0))


def is_cut(
    trace: Trace, end: CableEnd | None, baseline: Trace, first_end: CableEnd | None, window: Window
) -> bool:
    """True when the end has moved up further than drift explains, or has gone altogether."""
    limit = drift_limit(window)
    bottom = first_end.foot if first_end else len(trace) - 1
    difference = [abs(change) for change in minus(trace, baseline)]
    if end is None:
        # The lead is cut before the window, or water in the break hides the step.
        stretches = [difference[: int(bottom) + 1], difference[-int(3 * limit) :]]
    elif end.foot < bottom - limit:
        stretches = [difference[int(end.foot) : int(bottom + limit)]]
    else:
        return False
    return any(quantile(stretch) > _CUT_DIFFERENCE_RHO for stretch in stretches)
