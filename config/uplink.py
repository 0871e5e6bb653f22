"""`[uplink]`: the MQTT broker and how to reach it."""

from typing import Literal

from pydantic import Field

from config.values import Section


class UplinkSettings(Section):
    host: str = Field(min_length=1)
    port: int = Field(default=8883, ge=1, le=65535)
    protocol: Literal["5", "3.1.1"] = "5"
    prefix: str = "slopewatch"
