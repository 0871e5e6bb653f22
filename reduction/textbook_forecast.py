"""Inverse velocity as it is taught: velocity over 3 samples, and a line through the last 7."""

from collections.abc import Sequence

from reduction.errors import ReductionError
from reduction.inverse_velocity import Line, fit_line

FITTED = 7
GOOD_FIT = 0.8
_LAG = 3


def inverse_velocities(path: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """For the last run of (time, distance) that goes one way; each stands at its middle time."""
    if len(path) < FITTED + _LAG:
        raise ReductionError(f"Inverse velocity needs {FITTED + _LAG} readings; give more rows.")
    sign = 1 if path[-1][1] >= path[-1 - _LAG][1] else -1
    found: list[tuple[float, float]] = []
    for (began, origin), (time, distance) in zip(path, path[_LAG:], strict=False):
        if time > began and sign * (distance - origin) > 0:
            found.append(((began + time) / 2, (time - began) / abs(distance - origin)))
        else:
            found.clear()
    if len(found) < FITTED:
        raise ReductionError(
            "The last readings do not move one way, so they have no inverse velocity; "
            "end the table while the ground is moving, or keep fewer rows a day."
        )
    return found


def textbook_line(inverses: Sequence[tuple[float, float]]) -> Line | None:
    times, values = zip(*inverses[-FITTED:], strict=True)
    return fit_line(times, values, [1.0] * FITTED)
