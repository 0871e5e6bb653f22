"""Calibration polynomials, in plain floats: numpy costs more than it saves on one value."""

from collections.abc import Sequence


def polynomial(coefficients: Sequence[float], x: float) -> float:
    """The constant term comes first."""
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total
