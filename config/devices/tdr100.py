"""A Campbell Scientific TDR100 and its coaxial multiplexers."""

import re
from typing import Literal

from pydantic import Field, field_validator

from config.devices.base import SerialDevice
from config.values import Duration, Interval

CrcVariant = Literal["xmodem", "ccitt-false", "kermit", "x25", "arc", "modbus", "buypass"]


class Tdr100Device(SerialDevice):
    driver: Literal["tdr100"]
    baud: int = Field(default=57600, ge=300, le=921600)
    # We have no document that names the CRC of a reply; "auto" learns it from the tester.
    crc: CrcVariant | Literal["auto", "none"] = "auto"
    # What follows SMUX. The default is unconfirmed.
    mux_argument: str = "{level}{channel}"
    mux_settle: Duration = Field(default=1.0, le=10)
    # For taking one trace. Its time on the wire is added.
    trace_timeout: Interval = Field(default=30.0, le=180)

    @field_validator("mux_argument")
    @classmethod
    def _names_the_channel(cls, form: str) -> str:
        if "{channel}" not in form or not re.fullmatch(
            r"(\{level}|\{channel}|[0-9 ,.]){1,12}", form
        ):
            raise ValueError(
                f"{form!r} cannot select a channel; write {{channel}} with any of {{level}}, "
                'digits, spaces, commas and points, such as "{level}{channel}"'
            )
        return form
