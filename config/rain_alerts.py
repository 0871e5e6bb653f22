"""`[alerts.rain]`: thresholds as named presets, or a site's own numbers."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

from config.explain import suggestion
from config.values import Section


class Curve(NamedTuple):
    """I = a D^-b, in mm/h and hours."""

    a: Annotated[float, Field(gt=0)]
    b: Annotated[float, Field(gt=0, lt=2)]


class Cumulative(NamedTuple):
    """P3 = limit_mm - share x P15."""

    limit_mm: Annotated[float, Field(gt=0)]
    share: Annotated[float, Field(ge=0, le=1)]


CURVES = {"guzzetti": Curve(2.2, 0.44), "caine": Curve(14.82, 0.39), "seattle": Curve(82.73, 1.13)}
CUMULATIVES = {"seattle": Cumulative(88.9, 0.67), "off": None}
# Seattle's, from the USGS program THRESH.
_EVAPORATION_MM_DAY = (0.33, 0.67, 1.22, 2.62, 3.29, 4.15, 4.39, 4.33, 2.87, 1.04, 0.46, 0.27)


class WaterIndex(Section):
    wet_mm: float = 20.0
    floor_mm: float = Field(default=-180.0, le=0)
    drainage_per_h: float = Field(default=0.01, gt=0, le=1)
    # January to December.
    evaporation_mm_day: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        default=_EVAPORATION_MM_DAY, min_length=12, max_length=12
    )


def _presets(known: Mapping[str, object], numbers: object) -> BeforeValidator:
    def look_up(given: object) -> object:
        if not isinstance(given, str):
            return given
        if given.lower() not in known:
            hint = suggestion(given, known)
            raise ValueError(
                f"{given!r} is not a preset, nor a table of numbers. {hint}".rstrip(".")
            )
        return known[given.lower()]

    return BeforeValidator(look_up, json_schema_input_type=numbers)


_INDICES = {"seattle": WaterIndex.model_construct(), "off": None}


class RainAlerts(Section):
    wet_mm_h: float = Field(default=2.54, gt=0)
    storm_mm_h: float = Field(default=10.0, gt=0)
    curve: Annotated[Curve, _presets(CURVES, str | Curve | dict[str, float])] = CURVES["guzzetti"]
    # Times the curve that makes an advisory on dry ground. On wet ground, reaching it is enough.
    advisory_ratio: float | None = Field(default=None, gt=0)
    cumulative: Annotated[
        Cumulative | None, _presets(CUMULATIVES, str | Cumulative | dict[str, float])
    ] = CUMULATIVES["seattle"]
    water_index: Annotated[WaterIndex | None, _presets(_INDICES, str | WaterIndex)] = _INDICES[
        "seattle"
    ]
    # With less suction than this, a rain advisory is a warning. It is pF 2.
    lost_suction_kpa: float = 10.0

    @property
    def ratio_for_advisory(self) -> float:
        """Guzzetti's curve is a world minimum that ordinary rain crosses; others are not."""
        return self.advisory_ratio or (2.0 if self.curve == CURVES["guzzetti"] else 1.0)
