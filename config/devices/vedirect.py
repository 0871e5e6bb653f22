"""A Victron charge controller or battery monitor on VE.Direct."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice
from config.values import Interval


class VedirectDevice(SerialDevice):
    driver: Literal["vedirect"]
    baud: int = Field(default=19200, ge=300, le=921600)
    # A battery monitor gives its voltage every other second, and one block may be damaged.
    timeout: Interval = 6.0
