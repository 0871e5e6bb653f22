from pathlib import Path

import pytest

from config.errors import InputError
from config.load import parse_site

MODBUS = 'driver = "modbus", profile = "geokon"'
SDI12 = 'driver = "sdi12", profile = "5tm"'
PAKBUS = 'driver = "pakbus"'
CABLE = 'kind = "tdr_cable", start_m = 0, window_m = 9, lead_m = 1'
PROBE = 'kind = "tdr_probe", start_m = 0, window_m = 3, rod_length_m = 0.3, probe_offset_m = 0.1'


def load(text):
    return parse_site(f'site.id = "km42"\n{text}', Path("site.toml"))


def two_devices(kind, one, two, second_port="p"):
    return load(
        f'devices.one = {{ port = "p", {kind}, {one} }}\n'
        f'devices.two = {{ port = "{second_port}", {kind}, {two} }}'
    )


def two_sensors(one, two, device='driver = "tdr100"'):
    return load(
        f'devices.tdr = {{ port = "p", {device} }}\n'
        f'sensors.one = {{ device = "tdr", {one} }}\nsensors.two = {{ device = "tdr", {two} }}'
    )


@pytest.mark.parametrize(
    ("kind", "one", "two", "problem"),
    [
        (MODBUS, "retries = 1", "address = 1", "address: devices.one has address 1 on"),
        (MODBUS, "address = 3", "addresses = [2, 3]", "addresses: devices.one has address 3"),
        (MODBUS, "addresses = [4, 5]", "addresses = [5, 6]", "addresses: .* address 5"),
        (SDI12, "address = 1", 'address = "1"', "address: devices.one has address 1"),
        (PAKBUS, 'table = "Slope"', 'table = "SLOPE"', "address: .* and table 'slope'"),
        (MODBUS, "address = 1", "address = 2, baud = 1200", "baud: differs"),
        (SDI12, "address = 1", 'address = 2, opening_delay = "2 s"', "opening_delay: differs"),
        ('driver = "rg15"', "baud = 9600", "baud = 9600", "port: .* cannot share"),
    ],
)
def test_a_clash_on_one_port_is_refused(kind, one, two, problem):
    with pytest.raises(InputError, match=f"devices.two.{problem}"):
        two_devices(kind, one, two)
    assert len(two_devices(kind, one, two, second_port="q").devices) == 2


@pytest.mark.parametrize(
    ("kind", "one", "two"),
    [
        (MODBUS, "address = 1", "addresses = [2, 3]"),
        (SDI12, 'address = "a"', 'address = "A"'),
        (PAKBUS, 'table = "Slope"', 'table = "Rain"'),
        (PAKBUS, 'table = "Slope"', 'table = "Slope", address = 2'),
    ],
)
def test_devices_that_can_share_a_port(kind, one, two):
    assert len(two_devices(kind, one, two).devices) == 2


@pytest.mark.parametrize(
    ("one", "two", "problem"),
    [
        (CABLE, f"{CABLE}, points = 2049", "points: a TDR100 takes 2048"),
        (f"{CABLE}, mux = [1]", f"{PROBE}, mux = [1]", "mux: .*sensors.one.*cable or a probe"),
        (CABLE, PROBE, "mux: .*cable or a probe"),
        (f"{CABLE}, mux = [1, 2]", f"{CABLE}, mux = [1]", "mux: .*or a multiplexer"),
        (f"{CABLE}, mux = [1]", CABLE, "mux: .*or a multiplexer"),
    ],
)
def test_what_a_tdr100_cannot_do_is_refused_but_left_to_a_logger(one, two, problem):
    with pytest.raises(InputError, match=f"sensors.two.{problem}"):
        two_sensors(one, two)
    assert len(two_sensors(one, two, f'{PAKBUS}, table = "Traces"').sensors) == 2


@pytest.mark.parametrize("two", [f"{CABLE}, mux = [1], points = 2048", f"{PROBE}, mux = [2, 1]"])
def test_a_second_window_or_another_channel_is_sound(two):
    assert len(two_sensors(f"{CABLE}, mux = [1]", two).sensors) == 2
