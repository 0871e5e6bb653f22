"""A Campbell Scientific datalogger, read over PakBus."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice


class PakbusDevice(SerialDevice):
    driver: Literal["pakbus"]
    baud: int = Field(default=9600, ge=300, le=921600)
    address: int = Field(default=1, ge=1, le=4094)
    table: str
