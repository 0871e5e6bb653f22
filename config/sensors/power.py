"""The gateway's own battery and panel."""

from typing import Literal

from config.fields import FieldName
from config.sensors.base import SensorBase


class PowerSensor(SensorBase):
    """Fields hold volts, amperes, watts and per cent. Only the battery voltage must be there."""

    input_keys = ("battery_v", "battery_a", "panel_w", "charge_percent")

    kind: Literal["power"]
    battery_v: FieldName = "battery_v"
    battery_a: FieldName = "battery_a"
    panel_w: FieldName = "panel_w"
    charge_percent: FieldName = "charge_percent"
