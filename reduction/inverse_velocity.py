"""The time of failure by inverse velocity (Fukuzono), and the velocity classes of slides."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import log
from statistics import median
from typing import NamedTuple

_TAILS = (5, 8, 12, 15)
_LEAST_FIT = 0.85
# Slides speed up and slow down again all the time; a lesser gain than this is no onset.
_LEAST_GAIN = 1.6
# Natural logarithms of gains in speed.
_STEP_GAIN, _LEAST_OTHER_GAIN = 0.4, 0.08
_EXPONENTS = (1.5, 2.0, 3.0)
# Cruden and Varnes: the lower bounds of classes 2 to 7, in mm/s.
_CLASS_BOUNDS = (5e-7, 5e-5, 5e-3, 5e-1, 5e1, 5e3)
_CLASSES = ("extremely slow", "very slow", "slow", "moderate", "rapid", "very rapid")


class Line(NamedTuple):
    # Where inverse velocity reaches zero.
    failure_time: float
    r_squared: float


class _Step(NamedTuple):
    time: float
    inverse: float
    # The share of its speed that may be noise.
    doubt: float


class Window(NamedTuple):
    failure_time: float
    earliest: float
    latest: float


def velocity_class(mm_per_s: float) -> str:
    """The Cruden and Varnes (1996) class."""
    return (*_CLASSES, "extremely rapid")[bisect_right(_CLASS_BOUNDS, abs(mm_per_s))]


def fit_line(
    times: Sequence[float], inverses: Sequence[float], weights: Sequence[float]
) -> Line | None:
    """Weighted least squares. None unless inverse velocity is falling."""
    total = sum(weights)
    mean_time = sum(w * (t - times[0]) for w, t in zip(weights, times, strict=True)) / total
    mean = sum(w * y for w, y in zip(weights, inverses, strict=True)) / total
    tt = ty = yy = 0.0
    for weight, time, inverse in zip(weights, times, inverses, strict=True):
        dt, dy = time - times[0] - mean_time, inverse - mean
        tt, ty, yy = tt + weight * dt * dt, ty + weight * dt * dy, yy + weight * dy * dy
    if ty >= 0 or tt * yy == 0:
        return None
    return Line(times[0] + mean_time - mean * tt / ty, ty * ty / (tt * yy))


def failure_times(path: Sequence[tuple[float, float]], least_step: float) -> list[float]:
    """Forecasts from several tails of (time, distance), if it is speeding up towards failure.

    The tail starts at the onset: the first of the last run of steps over `least_step`.
    """
    steps: list[_Step] = []
    for (began, origin), (time, distance) in pairwise(path):
        if (gone := distance - origin) > least_step:
            steps.append(_Step((began + time) / 2, (time - began) / gone, least_step / gone / 3))
        else:
            steps.clear()
    counts = sorted({min(tail, len(steps)) for tail in _TAILS}) if len(steps) >= _TAILS[0] else []
    return [time for count in counts for time in _tail_forecasts(steps[-count:])]


def _tail_forecasts(steps: Sequence[_Step]) -> list[float]:
    """By the straight line, and by whichever of Voight's exponents fits best."""
    times, inverses, _ = zip(*steps, strict=True)
    if inverses[-1] > 1.1 * min(inverses):
        return []
    fits = {}
    for exponent in _EXPONENTS:
        powers = [(inverse / inverses[-1]) ** (exponent - 1) for inverse in inverses]
        # An error in velocity is a share of it, so it grows with the value fitted.
        if line := fit_line(times, powers, [1 / (power * power) for power in powers]):
            fits[exponent] = line
    if 2.0 not in fits:
        return []
    best = max(fits.values(), key=lambda line: line.r_squared)
    span, left = times[-1] - times[0], fits[2.0].failure_time - times[-1]
    if best.r_squared < _LEAST_FIT or left + span < _LEAST_GAIN * left or _is_one_step(steps):
        return []
    return [fits[2.0].failure_time, best.failure_time]


def _is_one_step(steps: Sequence[_Step]) -> bool:
    """A new steady speed: the gain came all at once, or is already dying away."""
    # The first step may have begun at rest, and a mean that straddles the change blurs it.
    gains = [log(before.inverse / after.inverse) for before, after in pairwise(steps[1:])]
    blur = 2 if len(gains) < 5 else 3
    at_once = max(sum(gains[at : at + blur]) for at in range(len(gains)))
    is_dying_away = max(gains) > max(2 * gains[-1] + steps[-1].doubt, sum(gains) / 2, _STEP_GAIN)
    return is_dying_away or sum(gains) - at_once < max(_LEAST_OTHER_GAIN, steps[1].doubt)


def failure_window(times: Sequence[float], now: float, interval_s: float) -> Window | None:
    """One forecast from several; those already past were wrong.

    Few slopes follow the law for long, so the time left may be out by a factor of two, or of
    three where the fits disagree.
    """
    left = [time - now for time in times if time > now]
    if not left:
        return None
    likely = median(left)
    factor = min(max(max(left) / min(left), 2.0), 3.0) if len(left) == len(times) else 3.0
    earliest = max(min(likely / factor, *left) - interval_s, 0.0)
    return Window(now + likely, now + earliest, now + likely * factor + interval_s)
