"""A Campbell Scientific TDR100 and its coaxial multiplexers."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice


class Tdr100Device(SerialDevice):
    driver: Literal["tdr100"]
    baud: int = Field(default=57600, ge=300, le=921600)
