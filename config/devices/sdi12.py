"""One probe on an SDI-12 bus."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from config.devices.base import SerialDevice
from config.profiles import check_profile
from config.profiles.sdi12 import Sdi12Profile, sdi12_profile
from config.values import Duration, Name


class Sdi12Device(SerialDevice):
    driver: Literal["sdi12"]
    profile: str | None = None
    # Field names in the order that the probe sends them, in place of a profile.
    values: tuple[Name, ...] = Field(default=(), max_length=9)
    address: str = Field(pattern=r"^[0-9A-Za-z]$", coerce_numbers_to_str=True)
    serial: str | None = Field(default=None, min_length=1, max_length=13)
    crc: bool = True
    # What the adapter wants after a command.
    terminator: Literal["", "\r", "\n", "\r\n"] = ""
    # For an adapter that restarts when its port is opened.
    opening_delay: Duration = Field(default=0.0, le=30)
    # For a bare UART.
    send_break: bool = False

    @field_validator("profile")
    @classmethod
    def _is_shipped(cls, name: str | None) -> str | None:
        return None if name is None else check_profile("sdi12", name)

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if bool(self.profile) == bool(self.values):
            raise ValueError("give either a profile or a list of values")
        if len(set(self.values)) < len(self.values):
            raise ValueError("values holds a name twice; give each its own")
        return self

    def probe_profile(self) -> Sdi12Profile:
        return sdi12_profile(self.profile) if self.profile else Sdi12Profile(values=self.values)
