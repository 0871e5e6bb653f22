"""The drained friction angle from an undrained test (Odenstad, 1961)."""

import math

from reduction.errors import ReductionError


def drained_friction_deg(undrained_deg: float, true_deg: float, skempton_a: float) -> float:
    """From the apparent angle of consolidated undrained tests, the true angle and Skempton's A."""
    if not (0 <= undrained_deg < 90 and 0 <= true_deg < 90):
        raise ReductionError("A friction angle lies from 0 to 89 degrees; check both angles.")
    r = (3 * skempton_a - 1) / 2
    flow = math.tan(math.radians(45 + undrained_deg / 2)) ** 2
    sine = math.sin(math.radians(true_deg))
    divisor = (1 + 2 * r) * flow + 2 * (1 - r)
    cohesion = (flow * (1 - sine) - 1 - sine) / divisor if divisor > 0 else math.nan
    if not (cohesion < 1 - sine and 2 * sine + 3 * cohesion >= -1e-12):
        raise ReductionError(
            f"No drained angle fits an undrained angle of {undrained_deg:g}, a true angle of "
            f"{true_deg:g} and A = {skempton_a:g}. Check that all three are of one soil."
        )
    drained_flow = (1 + sine + 2 * cohesion) / (1 - sine - cohesion)
    return max(2 * math.degrees(math.atan(math.sqrt(drained_flow))) - 90, 0.0)
