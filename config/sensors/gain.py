"""The factor that turns a sensor's signal into its quantity."""

from typing import Annotated

from pydantic import AfterValidator


def _not_zero(gain: float) -> float:
    if gain == 0:
        raise ValueError("a gain of 0 hides every change; take it from the calibration sheet")
    return gain


Gain = Annotated[float, AfterValidator(_not_zero)]
