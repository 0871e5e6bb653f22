"""A Hydreon RG-15 optical rain gauge."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice
from config.values import Interval


class Rg15Device(SerialDevice):
    driver: Literal["rg15"]
    baud: int = Field(default=9600, ge=300, le=921600)
    # A gauge that has just started can take 3 s to answer.
    timeout: Interval = 4.0
