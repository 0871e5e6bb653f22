"""A Campbell Scientific datalogger, read over PakBus."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice


class PakbusDevice(SerialDevice):
    driver: Literal["pakbus"]
    address: int = Field(default=1, ge=1, le=4094)
    # Campbell's own programs take 4089 to 4094.
    gateway_address: int = Field(default=4088, ge=1, le=4094)
    table: str = Field(min_length=1, max_length=64)
    security_code: int = Field(default=0, ge=0, le=65535, repr=False)
    # Refuse any other logger, in case two adapters have changed places.
    serial: str | None = Field(default=None, max_length=40)
    # The zone that the logger's clock is set to.
    utc_offset_h: float = Field(default=0.0, ge=-14, le=14)
    retries: int = Field(default=2, ge=0, le=5)
