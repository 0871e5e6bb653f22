"""A MIB510 base station and the MICAz motes behind it."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice
from config.values import Interval


class XmeshDevice(SerialDevice):
    driver: Literal["xmesh"]
    baud: int = Field(default=57600, ge=300, le=921600)
    report_interval: Interval = 60.0
    # Hear only this radio group, where another network is in range.
    group: int | None = Field(default=None, ge=0, le=255)
