"""`[alerts]`: the limits behind each rule."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from config.values import Duration, Section


class Limits(Section):
    """A value that is worse as it grows."""

    advisory: float = Field(gt=0)
    warning: float = Field(gt=0)
    alarm: float = Field(gt=0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.advisory <= self.warning <= self.alarm:
            raise ValueError("the limits are out of order; make advisory <= warning <= alarm")
        return self


class RainAlerts(Section):
    wet_mm_h: float = Field(default=2.54, gt=0)
    storm_mm_h: float = Field(default=10.0, gt=0)
    # Intensity-duration curve I = a D^-b, in mm/h and hours.
    curve_a: float = Field(default=2.2, gt=0)
    curve_b: float = Field(default=0.44, gt=0, lt=2)
    advisory_ratio: float = Field(default=2.0, gt=0)


class StabilityAlerts(Section):
    advisory: float = Field(default=1.2, gt=0)
    warning: float = Field(default=1.05, gt=0)


Text = Annotated[str, Field(min_length=1, max_length=300)]
Rule = Literal["rain", "stability", "movement", "rate", "collapse", "shear", "silence", "health"]


class Actions(Section):
    """What ops should do, sent with each alert. `by_rule` overrides the text for a level."""

    advisory: Text = "No action yet; keep watching."
    warning: Text = "Call the on-call engineer, and consider a speed restriction."
    alarm: Text = "Consider stopping trains now, and have the slope inspected."
    by_rule: dict[Rule, dict[Literal["advisory", "warning", "alarm"], Text]] = {}

    def text(self, rule: str, level: str) -> str:
        for named, texts in self.by_rule.items():
            for own_level, text in texts.items():
                if (named, own_level) == (rule, level):
                    return text
        if rule == "health":
            return "Ask a technician to check it; until then the slope is less well watched."
        return str(getattr(self, level))


class Alerts(Section):
    actions: Actions = Actions()
    # A level falls only when it has been lower for this long.
    clear_after: Duration = 3600.0
    # Sensors this close along the line see the same ground.
    neighbour_m: float = Field(default=5.0, ge=0)
    # A level ends only when the value is this fraction clear of its limit.
    hysteresis: float = Field(default=0.1, ge=0, lt=1)
    rain: RainAlerts = RainAlerts()
    stability: StabilityAlerts = StabilityAlerts()
    displacement_mm: Limits = Limits(advisory=5, warning=10, alarm=30)
    tilt_deg: Limits = Limits(advisory=0.5, warning=1, alarm=5)
    shear_mrho: Limits = Limits(advisory=10, warning=25, alarm=100)
