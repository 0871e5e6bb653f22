"""`[alerts]`: the limits behind each rule."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from config.rain_alerts import RainAlerts
from config.values import Duration, Interval, Section

Text = Annotated[str, Field(min_length=1, max_length=300)]
Rule = Literal["rain", "stability", "movement", "rate", "collapse", "shear", "silence", "health"]


class Limits(Section):
    """A value that is worse as it grows."""

    advisory: float = Field(gt=0)
    warning: float = Field(gt=0)
    alarm: float = Field(gt=0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.advisory <= self.warning <= self.alarm:
            raise ValueError(
                f"the limits {self.advisory:g}, {self.warning:g} and {self.alarm:g} are out of "
                "order; set all three, with advisory <= warning <= alarm"
            )
        return self


class StabilityAlerts(Section):
    advisory: float = Field(default=1.2, gt=0)
    warning: float = Field(default=1.05, gt=0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.warning > self.advisory:
            raise ValueError("a lower factor of safety is worse; make warning <= advisory")
        return self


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
    # A level ends only when the value is this fraction clear of its limit, for `clear_after`.
    hysteresis: float = Field(default=0.2, ge=0, lt=1)
    clear_after: Duration = 3600.0
    # Sensors this close along the line see the same ground.
    neighbour_m: float = Field(default=5.0, ge=0)
    rain: RainAlerts = RainAlerts()
    stability: StabilityAlerts = StabilityAlerts()
    # Movement since the ground was last at rest for `period`.
    displacement_mm: Limits = Limits(advisory=10, warning=30, alarm=90)
    tilt_deg: Limits = Limits(advisory=0.5, warning=1, alarm=5)
    period: Interval = 30 * 86400.0
    # The creep expected in a period, on a slope that never rests.
    allowance_mm: float = Field(default=0.0, ge=0)
    allowance_deg: float = Field(default=0.0, ge=0)
    rate_mm_h: Limits = Limits(advisory=0.18, warning=1.8, alarm=18)
    rate_deg_h: Limits = Limits(advisory=0.01, warning=0.1, alarm=1)
    # A forecast of failure is an alarm only within this time.
    horizon: Interval = 86400.0
    shear_mrho: Limits = Limits(advisory=10, warning=25, alarm=100)
    node_battery_v: float = Field(default=2.5, ge=0)

    @field_validator(
        "displacement_mm", "tilt_deg", "rate_mm_h", "rate_deg_h", "shear_mrho", mode="before"
    )
    @classmethod
    def _keep_other_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        default = cls.model_fields[str(info.field_name)].default
        return dict(default) | given if isinstance(given, dict) else given
