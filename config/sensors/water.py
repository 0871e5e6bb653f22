"""Sensors of water: in the soil, and falling on it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from config.alerts import SomeLimits
from config.fields import FieldName
from config.sensors.base import SensorBase
from config.sensors.gain import Gain
from config.sensors.soil import Soil

_T4_KEYS = ("zero_mv", "excitation_v", "cup_column_m", "from_vertical_deg", "cavitation_kpa")


class SoilSensor(SensorBase):
    input_keys = ("signal", "temperature")

    temperature: FieldName | None = None
    # Degrees C = gain x field + offset.
    temperature_gain: Gain = 1.0
    temperature_offset: float = 0.0


class MoistureSensor(SoilSensor):
    """m3/m3 = gain x the model's result + offset. For `"linear"` that result is the signal."""

    kind: Literal["moisture"]
    model: Literal["ec-5", "ec-10", "ec-20", "10hs", "5tm", "5te", "teros-11", "teros-12", "linear"]
    signal: FieldName = "signal"
    excitation_mv: float = Field(default=2500.0, ge=1000, le=15000)
    gain: Gain = 1.0
    offset: float = 0.0
    soil: Soil | None = None


class TensiometerSensor(SoilSensor):
    """`model = "linear"` is gain x signal + offset, in kPa; it also serves a piezometer."""

    kind: Literal["tensiometer"]
    model: Literal["t4", "linear"] = "t4"
    signal: FieldName
    # Signed, with no default: no document says which way suction drives the bridge.
    gain: Gain
    offset: float = 0.0
    zero_mv: float = 0.0
    excitation_v: float = Field(default=10.6, gt=0, le=18)
    # The input's full scale, either way, where it is less than the bridge can give.
    clips_at_mv: float | None = Field(default=None, gt=0)
    cup_column_m: float = Field(default=0.05, ge=0, le=3)
    from_vertical_deg: float = Field(default=0.0, ge=0, le=180)
    cavitation_kpa: float = Field(default=-80.0, ge=-200, le=-20)
    pore_pressure_kpa: SomeLimits | None = None
    pore_pressure_rise_kpa_h: SomeLimits | None = None

    @model_validator(mode="after")
    def _uses_every_key(self) -> Self:
        for key in _T4_KEYS if self.model == "linear" else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f'model = "linear" ignores {key}; remove it, or use model = "t4"')
        return self


class RainSensor(SensorBase):
    """`counter = "total"` is a running count; `"increment"` is the count since the last one."""

    input_keys = ("signal",)

    kind: Literal["rain"]
    signal: FieldName = "rain"
    counter: Literal["total", "increment"] = "total"
    mm_per_count: float = Field(default=1.0, gt=0)
    # The count at which a total starts again from 0, such as 65536.
    wraps_at: float | None = Field(default=None, gt=0)
