"""Fitting the constants of a soil (ASTM D6780) and of a grouted cable."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reduction.errors import ReductionError
from reduction.line_fit import Line, fit_line
from reduction.tdr_density import DropCurve, SoilState

# Three constants, and two points to spare.
_FEWEST_DROPS = 5
_F_RANGE = (0.005, 5.0)


class DropFit(NamedTuple):
    curve: DropCurve
    r_squared: float
    # False when the points do not show the curve's bend, so that it holds only among them.
    bend_found: bool


class CableFit(NamedTuple):
    mrho_per_mm: float
    dead_band_mm: float
    r_squared: float


def fit_water_line(states: Sequence[SoilState], permittivities: Sequence[float]) -> Line:
    """sqrt(Ka) / dry density = a + b w; a is the intercept and b the slope."""
    line = fit_line(
        [state.water_content for state in states],
        [ka**0.5 / s.dry_density_g_cm3 for s, ka in zip(states, permittivities, strict=True)],
        "water contents",
    )
    if line.slope <= 0:
        raise ReductionError(
            "In these points permittivity does not rise with water content. Check the columns."
        )
    return line


def fit_drop_curve(
    states: Sequence[SoilState], permittivities: Sequence[float], drop_ratios: Sequence[float]
) -> DropFit:
    """For a given f the curve is linear in c and d, so only f is searched for."""
    if len(set(permittivities)) < _FEWEST_DROPS:
        raise ReductionError(
            f"Fitting c, d and f needs {_FEWEST_DROPS} or more different permittivities. "
            "Test more specimens, or leave out V1 and Vf to fit a and b alone."
        )
    above_air = np.array(permittivities) - 1
    measured = np.array(drop_ratios) / [state.dry_density_g_cm3 for state in states]

    def best_for(f: float) -> tuple[float, DropCurve]:
        terms = np.column_stack([-np.expm1(-f * above_air), above_air])
        c, d = np.linalg.lstsq(terms, measured, rcond=None)[0]
        return float(((terms @ (c, d) - measured) ** 2).sum()), DropCurve(float(c), float(d), f)

    least, most = low, high = _F_RANGE
    for _ in range(4):
        misfit, curve = min(best_for(float(f)) for f in np.geomspace(low, high, 41))
        step = (high / low) ** (1 / 40)
        low, high = max(curve.f / step, least), min(curve.f * step, most)
    spread = float(measured.var()) * len(measured)
    r_squared = 1 - misfit / spread if spread else 0.0
    return DropFit(curve, r_squared, 1.01 * least < curve.f < 0.99 * most)


def fit_cable(shears_mm: Sequence[float], dips_mrho: Sequence[float]) -> CableFit:
    """A line through the steps of a shear test that showed a dip."""
    seen = [(mm, mrho) for mm, mrho in zip(shears_mm, dips_mrho, strict=True) if mrho > 0]
    shears, dips = [mm for mm, _ in seen], [mrho for _, mrho in seen]
    line = fit_line(shears, dips, "shears that show a dip")
    if line.slope <= 0:
        raise ReductionError("In this test the dip does not grow with shear. Check the columns.")
    if line.intercept <= 0:
        return CableFit(line.slope, abs(line.intercept) / line.slope, line.r_squared)
    # A dead band cannot be negative, so the line goes through the origin.
    x, y = np.array(shears), np.array(dips)
    rate = float(x @ y / (x @ x))
    return CableFit(rate, 0.0, 1 - float(((y - rate * x) ** 2).mean() / y.var()))
