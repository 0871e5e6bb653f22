"""`[power]`: the battery, when to save it, and what to do when it is empty."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from config.command import Command
from config.explain import suggestion
from config.values import Duration, Interval, Name, Section

Chemistry = Literal["lead-acid", "lifepo4"]
# A reading outside these is not of a working battery of that size.
BELIEVABLE_V = {12: (9.0, 17.0), 24: (18.0, 34.0)}


class Power(Section):
    # The power sensor on the gateway's own battery. Unset, it is the first.
    sensor: Name | None = None
    battery: Chemistry = "lead-acid"
    # Unset, each reading shows it.
    nominal_v: Literal[12, 24] | None = None
    # Only a battery monitor counts charge; a controller's figure is a guess from the voltage.
    use_charge_percent: bool = False
    # Below these go the TDR, uplink time and sampling rate; below the last it is empty.
    steps_v: tuple[float, ...] | None = None
    contact_every: Interval = Field(default=6 * 3600.0, ge=60, le=86400)
    stretch: float = Field(default=4.0, ge=1, le=24)
    shutdown_command: Command | None = None
    shutdown_wait: Duration = Field(default=120.0, le=1800)

    @model_validator(mode="after")
    def _steps_descend(self) -> Self:
        if self.steps_v is None:
            return self
        if len(self.steps_v) != 4 or any(high <= low for high, low in pairwise(self.steps_v)):
            raise ValueError("steps_v needs four falling voltages, like [12.3, 12.2, 12.0, 11.6]")
        if self.nominal_v is None:
            raise ValueError("steps_v needs the size of the battery; add nominal_v = 12 or 24")
        low, high = self.nominal_v * 10 / 12, self.nominal_v * 13.5 / 12
        if not low <= self.steps_v[-1] < self.steps_v[0] <= high:
            raise ValueError(
                f"steps_v does not suit a {self.nominal_v} V battery; "
                f"give resting voltages from {low:g} to {high:g}"
            )
        return self


def _has_its_sensor(power: Power, info: ValidationInfo) -> Power:
    if "sensors" not in info.data:
        return power
    names = [name for name, sensor in info.data["sensors"].items() if sensor.kind == "power"]
    if power.sensor and power.sensor not in names:
        hint = suggestion(power.sensor, names) if names else 'Add one with kind = "power".'
        raise ValueError(f"there is no power sensor {power.sensor}. {hint}".rstrip("."))
    if power.shutdown_command and not power.sensor and len(names) != 1:
        raise ValueError(
            "shutdown_command must know which battery feeds the gateway; "
            'set sensor to the name of a sensor with kind = "power"'
        )
    return power


# For a field that follows `sensors`.
SitePower = Annotated[Power, AfterValidator(_has_its_sensor)]
