"""The soil round a moisture probe, from which suction is estimated."""

from typing import Self

from pydantic import Field, model_validator

from config.values import Section

_INDEX_TESTS = ("liquid_limit", "plasticity_index", "fines_percent", "clay_percent")


class Soil(Section):
    dry_density_g_cm3: float = Field(ge=0.5, le=2.6)
    specific_gravity: float = Field(default=2.7, ge=2, le=3.5)
    liquid_limit: float | None = Field(default=None, ge=0, le=150)
    plasticity_index: float | None = Field(default=None, ge=0, le=120)
    fines_percent: float | None = Field(default=None, ge=0, le=100)
    clay_percent: float | None = Field(default=None, ge=0, le=100)
    # The site's own pF = intercept + slope x water content, which replaces the index tests.
    pf_intercept: float | None = Field(default=None, ge=1, le=30)
    pf_slope: float | None = Field(default=None, ge=-100, le=-0.1)

    def index_tests(self) -> list[float]:
        return [value for key in _INDEX_TESTS if (value := getattr(self, key)) is not None]

    @model_validator(mode="after")
    def _gives_a_suction(self) -> Self:
        if self.dry_density_g_cm3 >= self.specific_gravity:
            raise ValueError("dry_density_g_cm3 must be below specific_gravity; check both")
        if (self.pf_intercept is None) != (self.pf_slope is None):
            raise ValueError("a site calibration needs both pf_intercept and pf_slope")
        if self.pf_slope is not None:
            return self
        if absent := [key for key in _INDEX_TESTS if getattr(self, key) is None]:
            raise ValueError(f"add {', '.join(absent)}; or give pf_intercept and pf_slope")
        liquid_limit, plasticity_index, fines_percent, _ = self.index_tests()
        if plasticity_index > liquid_limit:
            raise ValueError("plasticity_index cannot exceed liquid_limit; check both")
        # The correlation's slope, repeated here so that `check` refuses what `run` could not use.
        if -20.29 + 0.1555 * liquid_limit - 0.117 * plasticity_index + 0.0684 * fines_percent >= 0:
            raise ValueError(
                "the suction correlation does not reach a soil with these index tests; "
                "check them, or give pf_intercept and pf_slope"
            )
        return self
