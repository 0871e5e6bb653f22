import json
import struct

import pytest
from pytest import approx

from config.devices.xmesh import XmeshDevice
from drivers.codecs.xmesh import Fault, Message, Parser, convert
from drivers.port import Port
from drivers.xmesh import build
from simulators.devices.xmesh import BaseStation, Mote, frame
from simulators.terminal import Terminal


@pytest.fixture
def captures(reference_data):
    rows = (reference_data / "sensors/tinyos_frames.tsv").read_text().splitlines()
    return {name: bytes.fromhex(text) for name, text in (row.split("\t") for row in rows)}


def listener(**settings):
    return build(XmeshDevice(driver="xmesh", port="unused", **settings))


def still(node=3, **options):
    return Mote(node, lambda: (1000, 1250, 1500), **options)


def packets(mote, count):
    return [mote.report(0x7D)[0] for _ in range(count)]


def merged(samples):
    return {name: value for sample in samples for name, value in sample.values.items()}


def test_every_capture(captures):
    events = {name: Parser().feed(wire) for name, wire in captures.items()}
    (mts310,), (mesh,) = events.pop("xsensor_mts310"), events.pop("xmesh_data")
    board, packet, node, _, battery = struct.unpack_from("<4BH", mts310.payload)
    assert (board, packet, node, len(mts310.payload)) == (0x84, 1, 1, 29)
    assert convert({"battery": battery})[0] == {"battery": approx(3.123, abs=5e-4)}
    assert (mesh.type, mesh.group, mesh.node, mesh.sequence) == (0x0B, 0x53, 8, 0)
    assert events == {
        **{f"micaz_count_{n}": [Message(4, 0x7D, bytes([n, 0, 10, 0]))] for n in range(1, 5)},
        "micaz_uart_addr": [Message(0, 0x7D, b"\x01\x00\x96\x00")],
        "xmesh_heartbeat": [Message(0xFD, 0x7D, b"\x31\x02")],
        "micaz_ack": [],
        "host_to_mote": [Fault.LENGTH],
        "telosb_header": [Fault.LENGTH],
        "tos2_host_to_mote": [Fault.PROTOCOL],
    }
    assert listener().feed(b"".join(captures.values()), 0) == []


@pytest.mark.parametrize(
    ("name", "address"), [("xsensor_mts310", 0xFFFF), ("xmesh_data", 126), ("xmesh_heartbeat", 126)]
)
def test_the_simulator_frames_as_real_motes_do(captures, name, address):
    (message,) = Parser().feed(captures[name])
    assert frame(message.type, message.group, message.payload, address) == captures[name]


@pytest.mark.parametrize("firmware", ["moteworks", "xmesh", "xsensor"])
@pytest.mark.parametrize(
    ("packet_ids", "channels"), [((1, 2, 3, 4), 14), ((5,), 3), ((6,), 3), ((7,), 0)]
)
def test_every_header_and_packet(firmware, packet_ids, channels):
    levels = [100, 400, 700, 1000, 1300, 1600, 1900, -10, -2, 3, 11, 2000, 2200, 2400]
    mote = Mote(3, lambda: levels, lambda: 2.7, lambda: -4.5, lambda: 83)
    mote.firmware, mote.packet_ids = firmware, packet_ids
    samples = listener().feed(BaseStation([mote]).emit(), 0)
    values = merged(samples)
    assert [sample.flags for sample in samples] == [{}] * len(packet_ids)
    assert sum("adc" in name for name in values) == channels
    for channel in range(channels):
        step_mv = 25 / 4096 if 7 <= channel <= 10 else 2500 / 4096
        assert values[f"node3.adc{channel}"] == approx(levels[channel], abs=step_mv / 2)
    assert values["node3.battery"] == approx(2.7, abs=0.004)
    assert values["node3.temperature"] == -4.5
    assert values["node3.humidity"] == approx(83, abs=0.05)


def test_counter_and_digital_channels():
    mote = still(counter=lambda: 7, digital=lambda: (0, 1, 0, 0, 1), packet_ids=(3, 4))
    values = merged(listener().feed(BaseStation([mote]).emit(), 0))
    assert values["node3.counter"] == 7
    assert [values[f"node3.digital{n}"] for n in range(6)] == [0, 1, 0, 0, 1, 0]


def test_rails_are_flagged_and_impossible_counts_are_not_numbers():
    mote = Mote(3, lambda: [0] * 7 + [-20, 20, 0, 1, 3000, 5, 5], packet_ids=(2,))
    (sample,) = listener().feed(BaseStation([mote]).emit(), 0)
    assert sample.flags == {f"node3.adc{n}": ("clipped",) for n in (7, 8, 11)}
    counts = {"adc0": 4096, "battery": 0, "temperature": 0xFFFF, "humidity": 1500}
    assert convert(counts) == (dict.fromkeys(counts), dict.fromkeys(counts, ("out_of_range",)))


@pytest.mark.parametrize("packet", [b"\x81\x06\x03\x00" + bytes(17), b"\x81\x88" + bytes(27)])
def test_short_and_unknown_packets_are_rejected(packet):
    assert Parser().feed(frame(0, 0x7D, packet)) == [Fault.LAYOUT]


def test_many_nodes_over_a_terminal():
    motes = [Mote(node, lambda node=node: (node,) * 3) for node in range(240, 280)]
    motes[0].silent = True
    driver, samples = listener(), []
    with (
        Terminal() as terminal,
        Port(XmeshDevice(driver="xmesh", port=terminal.path)) as port,
    ):
        terminal.send(BaseStation(motes, duplication=0.5).emit() + packets(still(999), 1)[0], 20)
        for data in port.chunks(20):
            samples += driver.feed(data, 0)
            if "node999.adc0" in merged(samples):
                break
    for node, sample in zip(range(241, 280), samples[:-1], strict=True):
        assert {name.split(".")[0] for name in sample.values} == {f"node{node}"}
        assert sample.values[f"node{node}.adc0"] == approx(node, abs=0.31)


@pytest.mark.parametrize("options", [{}, {"sequence_step": 0}, {"firmware": "xsensor"}])
@pytest.mark.parametrize("period_s", [3, 3600])
def test_a_still_node_is_heard_once_for_each_report(options, period_s):
    base, driver = BaseStation([still(**options)], duplication=1), listener()
    assert [len(driver.feed(base.emit(), n * period_s)) for n in range(40)] == [1] * 40


def test_a_stuck_sequence_does_not_hide_new_values_or_claim_no_loss():
    levels = iter([(100,), (200,)])
    wire = b"".join(packets(Mote(3, lambda: next(levels), sequence_step=0), 2))
    assert [sample.values["node3.lost"] for sample in listener().feed(wire, 0)] == [None, None]


def test_a_late_copy_is_dropped_and_a_late_packet_is_no_longer_lost():
    wire, driver = packets(still(), 5), listener()
    heard = [driver.feed(wire[n], 30 * at) for at, n in enumerate([0, 1, 4, 1, 2, 2])]
    lost = [[sample.values["node3.lost"] for sample in samples] for samples in heard]
    assert lost == [[None], [0], [2], [], [1], []]


def test_losses_are_counted_through_wrap_and_health_packets_but_not_restart():
    mote, driver = still(sequence=65500), listener()
    base = BaseStation([mote], duplication=0.3)
    samples = []
    for turn in range(100):
        base.loss = 0.3 if 0 < turn < 99 else 0
        samples += driver.feed(base.emit(), turn * 60)
    lost = samples[-1].values["node3.lost"]
    # A health packet that follows a lost report cannot be told from a second loss.
    assert 15 < 100 - len(samples) <= lost <= 100 - len(samples) + 10
    mote.sequence = 0
    assert driver.feed(base.emit(), 6000)[0].values["node3.lost"] == lost


def test_health_packets_alone_are_no_loss():
    base, driver = BaseStation([still()]), listener()
    assert merged(driver.feed(b"".join(base.emit() for _ in range(35)), 0))["node3.lost"] == 0


def test_group_filter():
    wire = BaseStation([still(1)], group=1).emit() + BaseStation([still(2)], group=2).emit()
    assert len(listener().feed(wire, 0)) == 2
    (sample,) = listener(group=2).feed(wire, 0)
    assert "node2.adc0" in sample.values


def test_the_longest_silent_node_is_forgotten():
    wire, driver = [packets(still(node), 1)[0] for node in range(2049)], listener()
    driver.feed(b"".join(wire), 0)
    assert driver.feed(wire[1], 0) == []
    assert len(driver.feed(wire[0], 0)) == 1


def test_decode(slopewatch, tmp_path):
    (wire,) = packets(still(), 1)
    (tmp_path / "capture").write_bytes(wire + wire[:-5])
    done = slopewatch("decode", "xmesh", tmp_path / "capture", "--json")
    record = json.loads(done.out)
    assert (record["node"], record["adc1"]) == (3, 1250)
    assert "1 good, 1 rejected" in done.err
