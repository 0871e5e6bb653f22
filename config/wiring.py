"""Checks that span several tables of the site file."""

from collections.abc import Iterator

from config.explain import suggestion
from config.sensors.tdr import TdrSensor
from config.site import Site

_LINE_KEYS = ("driver", "baud", "data_bits", "parity", "stop_bits")
_ADDRESSED_DRIVERS = ("modbus", "pakbus", "sdi12")


def wiring_problems(site: Site) -> Iterator[str]:
    yield from _sensor_problems(site)
    yield from _bus_problems(site)


def _sensor_problems(site: Site) -> Iterator[str]:
    for name, sensor in site.sensors.items():
        device = site.devices.get(sensor.device)
        if device is None:
            hint = suggestion(sensor.device, site.devices)
            yield f"sensors.{name}.device: there is no [devices.{sensor.device}]. {hint}"
        elif device.driver == "tdr100" and not isinstance(sensor, TdrSensor):
            yield (
                f"sensors.{name}.device: {sensor.device} is a TDR tester and cannot read a "
                f"{sensor.kind} sensor; name the device that it is wired to."
            )


def _bus_problems(site: Site) -> Iterator[str]:
    first_on_port: dict[str, str] = {}
    for name, device in site.devices.items():
        first = first_on_port.setdefault(device.port, name)
        if first == name:
            continue
        other = site.devices[first]
        differing = [key for key in _LINE_KEYS if getattr(device, key) != getattr(other, key)]
        if differing:
            yield (
                f"devices.{name}.{differing[0]}: differs from devices.{first}, which is on the "
                "same port; make them agree, or use another port."
            )
        elif device.driver not in _ADDRESSED_DRIVERS:
            yield (
                f"devices.{name}.port: devices.{first} is already there, and {device.driver} "
                "devices cannot share a port; use another one."
            )
