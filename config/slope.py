"""`[slope]`: the geometry and strength behind the factor of safety."""

from pydantic import Field

from config.values import Section


class Slope(Section):
    angle_deg: float = Field(gt=0, lt=90)
    unit_weight_kn_m3: float = Field(default=19.0, ge=5, le=30)
    friction_deg: float = Field(gt=0, lt=60)
    cohesion_kpa: float = Field(default=0.0, ge=0)
    # Henkel's coefficient for pore pressure raised by shearing; 0 is drained.
    af: float = Field(default=0.0, ge=0, le=3)
