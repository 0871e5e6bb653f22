import json
import select

import pytest

from config.devices.vedirect import VedirectDevice
from drivers.codecs.vedirect import Fault, Parser, convert
from drivers.contract import DeviceError, NoReplyError, Request
from drivers.port import Port
from drivers.vedirect import build
from simulators.devices.vedirect import BatteryMonitor, Charger, block
from simulators.terminal import Terminal


def read(terminal, timeout="20 s", stale=b""):
    settings = VedirectDevice(driver="vedirect", port=terminal.path, timeout=timeout)
    with Port(settings) as port:
        if stale:
            terminal.send(stale)
            assert select.select([port], [], [], 20)[0]
        (sample,) = build(settings).read(port, Request())
    return sample


@pytest.mark.parametrize(
    ("name", "count", "volts"),
    [
        ("bluesolar_1.23", 248, (12.45, 12.54)),
        ("smartsolar_1.39", 493, (12.72, 12.82)),
        ("smartsolar_1.56", 6, (12.45, 12.45)),
    ],
)
def test_captures(reference_data, slopewatch, name, count, volts):
    path = reference_data / f"sensors/vedirect_{name}.bin"
    out = slopewatch("decode", "vedirect", path, "--json").out
    records = [json.loads(line) for line in out.splitlines()]
    found = [record["battery_v"] for record in records]
    assert (len(found), (min(found), max(found))) == (count, volts)
    assert not any("charge_percent" in record for record in records)
    wire = path.read_bytes()
    assert all(block(record["raw"]) in wire for record in records)


def test_any_checksum_byte():
    blocks = [
        {"V": "12000", "FW": "~" * (n // 64) + "A" * (4 - n // 64) + chr(32 + n % 64) + pad}
        for n in range(256)
        for pad in ("", "A")
    ]
    wires = [block(fields) for fields in blocks]
    assert len({wire[-1] for wire in wires}) == 256
    assert Parser().feed(b"".join(wires)) == blocks


def test_a_hex_frame_anywhere_before_the_checksum_byte():
    plain = Charger(lambda: 12.6).emit()
    for at in range(len(plain) - 1):
        wire = Charger(lambda: 12.6, hex_frame_at=at).emit()
        assert Parser().feed(wire) == Parser().feed(plain) != [Fault.CHECKSUM]


def test_a_word_is_not_a_number():
    assert convert({"V": "nan", "I": "-1500", "FW": "156"}) == {
        "battery_v": None,
        "battery_a": -1.5,
    }


def test_a_failed_charger_still_gives_its_voltage():
    charger = Charger(lambda: 12.61, lambda: -0.25, lambda: 14, error_code=17, hex_frame_at=30)
    with Terminal(charger, emit_every_s=0.01) as terminal:
        sample = read(terminal)
    assert [sample.values[n] for n in ("battery_v", "battery_a", "panel_w")] == [12.61, -0.25, 14]
    assert sample.flags == {"error_code": ("device_error",)}


@pytest.mark.parametrize(
    ("percent", "flags"), [(87.5, {}), (None, {"charge_percent": ("missing",)})]
)
def test_battery_monitor(percent, flags):
    monitor = BatteryMonitor(lambda: 12.8, charge_percent=lambda: percent)
    with Terminal(monitor, emit_every_s=0.01) as terminal:
        sample = read(terminal)
    assert sample.values == {"battery_v": 12.8, "battery_a": 0, "charge_percent": percent}
    assert sample.flags == flags


def test_a_block_without_the_voltage_is_merged():
    with Terminal(emit_every_s=0.01) as terminal:
        terminal.damage = lambda _: block({"SOC": 500}) + block({"V": 12000})
        assert read(terminal).values == {"charge_percent": 50, "battery_v": 12}


def test_an_old_block_is_not_a_reading():
    with Terminal() as terminal, pytest.raises(NoReplyError, match="cable"):
        read(terminal, "50 ms", stale=Charger(lambda: 12.6).emit())


def test_noise_names_the_baud_rate():
    with Terminal(emit_every_s=0.01) as terminal:
        terminal.damage = lambda _: Charger(lambda: 12.6).emit()[::2]
        with pytest.raises(DeviceError, match="19200 baud"):
            read(terminal, "1 s")
