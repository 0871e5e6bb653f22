"""The whole site file."""

from pathlib import Path

from pydantic import Field

from config.alerts import Alerts
from config.commands import CommandSettings
from config.devices import Device
from config.modem import ModemSettings
from config.power import Power, SitePower
from config.sampling import Sampling
from config.sensors import Sensor
from config.slope import Slope
from config.store import StoreSettings
from config.uplink import UplinkSettings
from config.values import Name, Section


class Identity(Section):
    """`[site]`. A relative `state_dir` counts from the site file's folder."""

    id: Name
    name: str = Field(default="", max_length=200)
    state_dir: Path = Path("/var/lib/slopewatch")


class Site(Section):
    site: Identity
    sampling: Sampling = Sampling()
    alerts: Alerts = Alerts()
    slope: Slope | None = None
    store: StoreSettings = StoreSettings()
    uplink: UplinkSettings | None = None
    modem: ModemSettings | None = None
    commands: CommandSettings = CommandSettings()
    devices: dict[Name, Device] = Field(default={}, max_length=256)
    sensors: dict[Name, Sensor] = Field(default={}, max_length=512)
    power: SitePower = Power()

    @property
    def database(self) -> Path:
        return self.site.state_dir / "slopewatch.db"
