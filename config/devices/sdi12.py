"""One probe on an SDI-12 bus."""

from typing import Literal

from pydantic import Field

from config.devices.base import SerialDevice


class Sdi12Device(SerialDevice):
    driver: Literal["sdi12"]
    profile: str
    address: str = Field(pattern=r"^[0-9A-Za-z]$")
