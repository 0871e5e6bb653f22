"""A Modbus RTU device, or a string of addressed sensors, described by a profile."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice


class ModbusDevice(SerialDevice):
    driver: Literal["modbus"]
    profile: str
    address: int = Field(default=1, ge=1, le=247)
