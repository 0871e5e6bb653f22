"""What every device has: a serial port and its line settings."""

from typing import Literal

from pydantic import Field

from config.values import Interval, Section


class SerialDevice(Section):
    """Devices that name the same port share one bus, and are read one after another."""

    port: str = Field(min_length=1)
    baud: int = Field(default=9600, ge=300, le=921600)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    timeout: Interval = 1.0
