"""Ranking the chainages of a ground-radar survey by estimated safety."""

from bisect import bisect
from collections.abc import Iterable
from typing import NamedTuple

from reduction.mixing import Mixture
from reduction.retention import Retention
from reduction.siting import Face

_MOST_PERMITTIVITY = 90.0


class Estimate(NamedTuple):
    chainage_m: float
    permittivity: float
    water_content: float
    pf: float
    suction_kpa: float
    factor_of_safety: float
    doubts: dict[str, str]


def screen(
    survey: Iterable[tuple[float, float | None]], soil: Retention, face: Face, depth_m: float
) -> tuple[list[Estimate], list[float]]:
    """From chainage and permittivity: estimates, least safe first, and the unreadable chainages.

    Radar sees only the top of the soil, so its suction is a surface value.
    """
    estimates, unreadable_m, crim = [], [], Mixture()
    for chainage_m, permittivity in survey:
        if permittivity is None or not 1 <= permittivity <= _MOST_PERMITTIVITY:
            unreadable_m.append(chainage_m)
            continue
        water = crim.water_content(permittivity, soil.porosity)
        safety = face.safety_with_seepage(depth_m, -soil.holding_kpa(water))
        suction = soil.pf(water), soil.suction_kpa(water)
        estimates.append(
            Estimate(chainage_m, permittivity, water, *suction, safety, soil.doubts(water))
        )
    estimates.sort(key=lambda e: (e.factor_of_safety, -e.water_content, e.chainage_m))
    return estimates, unreadable_m


def worst_places(ranked: Iterable[Estimate], apart_m: float) -> list[Estimate]:
    """Those with nothing worse within `apart_m`; the next few ranks are often one wet place."""
    worst: list[Estimate] = []
    worse_m: list[float] = []
    for estimate in ranked:
        at = bisect(worse_m, estimate.chainage_m)
        if all(abs(m - estimate.chainage_m) > apart_m for m in worse_m[max(at - 1, 0) : at + 1]):
            worst.append(estimate)
        worse_m.insert(at, estimate.chainage_m)
    return worst
