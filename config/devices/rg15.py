"""A Hydreon RG-15 optical rain gauge."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice


class Rg15Device(SerialDevice):
    driver: Literal["rg15"]
    baud: int = Field(default=9600, ge=300, le=921600)
