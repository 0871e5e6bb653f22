"""A least-squares straight line through calibration points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reduction.errors import ReductionError

_FEWEST_POINTS = 3
_GOOD_R_SQUARED = 0.9


class Line(NamedTuple):
    intercept: float
    slope: float
    r_squared: float
    # The standard deviation of the points about the line.
    scatter: float

    def at(self, x: float) -> float:
        return self.intercept + self.slope * x


def fit_line(xs: Sequence[float], ys: Sequence[float], x_name: str) -> Line:
    """`x_name` is a plural, for the refusal."""
    x, y = np.array(xs, dtype=float), np.array(ys, dtype=float)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ReductionError("A calibration point is not a finite number; correct or remove it.")
    if (different := len(set(x.round(6)))) < _FEWEST_POINTS:
        raise ReductionError(
            f"A calibration needs points at {_FEWEST_POINTS} or more different {x_name}, "
            f"and this has {different}. Test more specimens."
        )
    dx, dy = x - x.mean(), y - y.mean()
    slope = float(dx @ dy / (dx @ dx))
    misfit, spread = float(((dy - slope * dx) ** 2).sum()), float(dy @ dy)
    return Line(
        intercept=float(y.mean() - slope * x.mean()),
        slope=slope,
        r_squared=1 - misfit / spread if spread else 0.0,
        scatter=(misfit / (len(x) - 2)) ** 0.5,
    )


def fit_doubts(r_squared: float) -> dict[str, str]:
    if r_squared >= _GOOD_R_SQUARED:
        return {}
    return {"poor_fit": f"R^2 is under {_GOOD_R_SQUARED}; look for a bad point or two soils."}
