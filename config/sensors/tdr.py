"""Sensors read by time-domain reflectometry: grouted cables and soil probes."""

from typing import Literal

from pydantic import Field

from config.fields import FieldName
from config.sensors.base import SensorBase


class TdrSensor(SensorBase):
    """The window of a trace. A TDR100 is set to it; a logger's program must match it."""

    input_keys = ("waveform",)

    waveform: FieldName = "waveform"
    # The channel at each multiplexer level, from the tester outwards.
    mux: tuple[int, ...] = ()
    velocity_factor: float = Field(default=1.0, ge=0.1, le=1.0)
    start_m: float = Field(ge=-2, le=2100)
    window_m: float = Field(gt=0, le=2100)
    points: int = Field(default=251, ge=20, le=10112)
    averages: int = Field(default=4, ge=1, le=128)


class TdrCableSensor(TdrSensor):
    kind: Literal["tdr_cable"]
    # Cable between the tester and the ground surface.
    lead_m: float = Field(ge=0)


class TdrProbeSensor(TdrSensor):
    kind: Literal["tdr_probe"]
    rod_length_m: float = Field(gt=0, le=2)
    probe_offset_m: float = Field(ge=0, le=1)
