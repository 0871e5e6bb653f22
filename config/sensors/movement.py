"""Sensors of ground movement: tilt nodes, inclinometer strings and extensometers."""

from typing import Literal

from pydantic import Field

from config.fields import FieldName
from config.sensors.base import SensorBase


class MemsSensor(SensorBase):
    """An accelerometer used as a tiltmeter. With `input = "degrees"`, x and y are angles."""

    input_keys = ("x", "y", "z", "temperature", "battery")

    kind: Literal["mems"]
    input: Literal["g", "mv", "degrees"] = "g"
    x: FieldName = "x"
    y: FieldName | None = "y"
    z: FieldName | None = "z"
    temperature: FieldName | None = None
    battery: FieldName | None = None
    zero_mv: tuple[float, float, float] | None = None
    mv_per_g: tuple[float, float, float] | None = None


class IpiSensor(SensorBase):
    """An in-place inclinometer string. Arrays run in the order of `depths_m`."""

    input_keys = ("a", "b", "temperature")

    kind: Literal["ipi"]
    input: Literal["degrees", "sine", "volts"] = "degrees"
    a: FieldName = "a"
    b: FieldName | None = None
    temperature: FieldName | None = None
    # The middle of each gauge length.
    depths_m: tuple[float, ...] = Field(min_length=1, max_length=200)
    gauge_length_m: float = Field(gt=0, le=10)


class DisplacementSensor(SensorBase):
    """An extensometer or crack meter: millimetres = gain x signal."""

    input_keys = ("signal", "temperature")

    kind: Literal["displacement"]
    signal: FieldName
    temperature: FieldName | None = None
    gain: float = 1.0
