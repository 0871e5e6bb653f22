"""Sensors of water: in the soil, and falling on it."""

from typing import Literal

from pydantic import Field

from config.fields import FieldName
from config.sensors.base import SensorBase


class MoistureSensor(SensorBase):
    """`model = "linear"` is gain x signal + offset, in m3/m3."""

    input_keys = ("signal", "temperature")

    kind: Literal["moisture"]
    model: Literal["ec-5", "ec-10", "ec-20", "10hs", "5tm", "5te", "teros-11", "teros-12", "linear"]
    signal: FieldName = "signal"
    temperature: FieldName | None = None
    excitation_mv: float = Field(default=2500.0, gt=0)
    gain: float = 1.0
    offset: float = 0.0


class TensiometerSensor(SensorBase):
    """`model = "linear"` is gain x signal + offset, in kPa; it also serves a piezometer."""

    input_keys = ("signal", "temperature")

    kind: Literal["tensiometer"]
    model: Literal["t4", "linear"] = "t4"
    signal: FieldName
    temperature: FieldName | None = None
    # Signed, with no default: no document says which way suction drives the bridge.
    gain: float
    offset: float = 0.0
    zero_mv: float = 0.0
    excitation_v: float = Field(default=10.6, gt=0, le=18)


class RainSensor(SensorBase):
    """`counter = "total"` is a running count; `"increment"` is the count since the last one."""

    input_keys = ("signal",)

    kind: Literal["rain"]
    signal: FieldName = "rain"
    counter: Literal["total", "increment"] = "total"
    mm_per_count: float = Field(default=1.0, gt=0)
