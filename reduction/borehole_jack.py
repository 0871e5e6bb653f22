"""Modulus of deformation of rock by the stiff borehole jack (ASTM D4971).

Pressures are those of the hydraulic line. Displacements are changes of diameter, outwards.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from reduction.errors import ReductionError

MOST_MISALIGNMENT_MM = 0.5
MOST_CREEP = 0.05
HOLD_MIN = 15.0
STIFFEST_UNCORRECTED_MPA = 7000.0

_THREE_DIMENSIONS = 0.86
_T_STAR = {0.1: 1.519, 0.2: 1.474, 0.25: 1.438, 0.3: 1.397, 0.33: 1.366, 0.4: 1.289, 0.5: 1.151}
_PLATEN_PSI = 30e6
_PSI_PER_MPA = 145.0377
_MM_PER_INCH = 25.4
# As shares of the highest pressure: the wander of a held pressure, and the least turn.
_STEADY, _LEAST_TURN = 0.01, 0.05
# How far a point of a straight part may lie off its line, as a share of the part's travel.
_STRAIGHT = 0.02


class Step(NamedTuple):
    pressure_mpa: float
    displacement_mm: float
    time_min: float | None = None


class Straight(NamedTuple):
    """Part of a loading or unloading run. `steps` are in the order of the test."""

    steps: Sequence[Step]
    mm_per_mpa: float
    is_straight: bool


def modulus_mpa(mm_per_mpa: float, diameter_mm: float, efficiency: float, poisson: float) -> float:
    """E = 0.86 x efficiency x dQ x T* / (dD / D)."""
    if not min(_T_STAR) <= poisson <= max(_T_STAR):
        raise ReductionError(f"T* is tabled for Poisson's ratios of 0.1 to 0.5, not {poisson:g}.")
    if not mm_per_mpa > 0:
        raise ReductionError(
            "The hole does not widen as the pressure rises. Give displacements positive outwards."
        )
    t_star = float(np.interp(poisson, list(_T_STAR), list(_T_STAR.values())))
    return _THREE_DIMENSIONS * efficiency * t_star * diameter_mm / mm_per_mpa


def full_contact_mpa(oversize_mm: float, rock_mpa: float, poisson: float) -> float:
    """The least pressure that seats the platens. `oversize_mm` is the hole's radius less theirs."""
    mismatch_in, rock_psi = abs(oversize_mm) / _MM_PER_INCH, rock_mpa * _PSI_PER_MPA
    plane_strain = 1 - poisson**2
    if oversize_mm > 0:
        psi = 0.2 * _PLATEN_PSI * rock_psi / (_PLATEN_PSI * plane_strain + 0.91 * rock_psi)
    else:
        psi = rock_psi / (3.67 * plane_strain)
    return mismatch_in * psi / _PSI_PER_MPA


def holds(steps: Sequence[Step]) -> list[list[Step]]:
    """The steps in order, with neighbours at one pressure together."""
    wander_mpa = _STEADY * max(step.pressure_mpa for step in steps)
    found = [[steps[0]]]
    for step in steps[1:]:
        if abs(step.pressure_mpa - found[-1][0].pressure_mpa) <= wander_mpa:
            found[-1].append(step)
        else:
            found.append([step])
    return found


def runs(steps: Sequence[Step]) -> list[list[Step]]:
    """Each loading and unloading, with the creep of its holds taken out."""
    peak_mpa, found = max(step.pressure_mpa for step in steps), []
    levels = pairwise(holds(steps))
    for _, group in groupby(levels, lambda to: to[1][0].pressure_mpa > to[0][0].pressure_mpa):
        moves = list(group)
        run = [moves[0][0][-1]]
        crept_mm = 0.0
        for _, reached in moves:
            run.append(Step(reached[0].pressure_mpa, reached[0].displacement_mm - crept_mm))
            # A ramp logged in fine steps also has neighbours at nearly one pressure.
            if abs(reached[-1].pressure_mpa - reached[0].pressure_mpa) < _STEADY * peak_mpa / 4:
                crept_mm += reached[-1].displacement_mm - reached[0].displacement_mm
        if abs(run[-1].pressure_mpa - run[0].pressure_mpa) > _LEAST_TURN * peak_mpa:
            found.append(run)
    return found


def straight_part(run: Sequence[Step]) -> Straight:
    """The longest stretch, of three steps or more, that lies on a line.

    Failing that, the upper half of the run, clear of the curve made while the platens seat.
    """
    pressures = np.array([step.pressure_mpa for step in run])
    moved = np.array([step.displacement_mm for step in run])
    rising = pressures[-1] > pressures[0]
    for count in range(len(run), 2, -1):
        starts = range(len(run) - count + 1)
        for start in reversed(starts) if rising else starts:
            part = slice(start, start + count)
            slope, worst_mm = _line(pressures[part], moved[part])
            if slope > 0 and worst_mm <= _STRAIGHT * np.ptp(moved[part]):
                return Straight(run[part], slope, True)
    count = max(2, (len(run) + 1) // 2)
    part = slice(-count, None) if rising else slice(count)
    return Straight(run[part], _line(pressures[part], moved[part])[0], False)


def creep(steps: Sequence[Step]) -> float | None:
    """The largest growth in 15 min of a hold, as a share of the displacement when it began."""
    shares = []
    peak_mpa = max(step.pressure_mpa for step in steps)
    for hold in holds(steps):
        times = [step.time_min for step in hold if step.time_min is not None]
        moved = [step.displacement_mm - steps[0].displacement_mm for step in hold]
        loaded = hold[0].pressure_mpa > _LEAST_TURN * peak_mpa and moved[0] > 0
        if loaded and len(times) == len(hold) and times[-1] - times[0] >= HOLD_MIN - 1e-9:
            shares.append(float(np.interp(times[0] + HOLD_MIN, times, moved)) / moved[0] - 1)
    return max(shares, default=None)


def _line(pressures: np.ndarray, moved: np.ndarray) -> tuple[float, float]:
    """The slope, and the furthest that a point lies from the line."""
    x, y = pressures - pressures.mean(), moved - moved.mean()
    slope = float(x @ y / (x @ x))
    return slope, float(np.abs(y - slope * x).max())
