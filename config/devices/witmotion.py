"""A WitMotion board that streams its frames."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice
from config.values import Interval

TemperatureScale = Literal["new", "old"]


class WitmotionDevice(SerialDevice):
    driver: Literal["witmotion"]
    baud: int = Field(default=9600, ge=300, le=921600)
    # Acceleration frames in one reading: two seconds at the board's default rate.
    burst: int = Field(default=20, ge=1, le=2000)
    temperature_scale: TemperatureScale = "new"
    # The longest wait for the next acceleration frame.
    timeout: Interval = 2.0
