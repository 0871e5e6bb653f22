"""A WitMotion board that streams its frames."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice


class WitmotionDevice(SerialDevice):
    driver: Literal["witmotion"]
    baud: int = Field(default=9600, ge=300, le=921600)
