"""`[modem]`: where signal and registration are read, and when the modem is reset."""

from typing import Literal, Self

from pydantic import Field, model_validator

from config.command import Command
from config.values import Interval, Section


class ModemSettings(Section):
    driver: Literal["modemmanager", "at"]
    # For ModemManager.
    mmcli: Command = ("/usr/bin/mmcli",)
    # For AT commands: a port that neither the data link nor ModemManager holds.
    port: str | None = Field(default=None, min_length=1)
    baud: int = Field(default=115200, ge=300, le=921600)
    timeout: Interval = 10.0
    read_every: Interval = 900.0
    reset_after: Interval = 300.0
    # In place of the modem's own restart, such as a cut of its supply.
    reset_command: Command | None = None

    @model_validator(mode="after")
    def _port_is_for_at(self) -> Self:
        if self.driver == "at" and self.port is None:
            raise ValueError('AT commands need a port; add one, such as port = "/dev/ttyUSB2"')
        if self.driver == "modemmanager" and self.port is not None:
            raise ValueError('ModemManager finds the port; remove it, or set driver = "at"')
        return self
