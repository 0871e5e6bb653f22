import json
import select
from itertools import cycle

import pytest
from pytest import approx

from config.devices.witmotion import WitmotionDevice
from drivers.codecs.witmotion import Parser
from drivers.contract import DeviceError, NoReplyError, Request
from drivers.port import Port
from drivers.witmotion import build
from simulators.devices.witmotion import WitmotionBoard, frame
from simulators.terminal import Terminal


@pytest.fixture
def captures(reference_data):
    rows = (reference_data / "sensors/witmotion_frames.tsv").read_text().splitlines()
    return {name: bytes.fromhex(text) for name, text in (row.split("\t") for row in rows)}


def read(terminal, timeout="20 s", **options):
    settings = WitmotionDevice(driver="witmotion", port=terminal.path, timeout=timeout, **options)
    with Port(settings) as port:
        (sample,) = build(settings).read(port, Request())
    return sample


def test_every_capture(captures, slopewatch, tmp_path):
    (tmp_path / "capture").write_bytes(b"\x55\x51\x00" + b"".join(captures.values()))
    done = slopewatch("decode", "witmotion", tmp_path / "capture", "--json")
    records = dict(zip(captures, map(json.loads, done.out.splitlines()), strict=True))
    assert "16 good, 1 rejected" in done.err
    for name, expected in {
        "hwt905_51": {"x": 0.0059, "y": 0.3218, "z": 1.0532, "temperature": 19.75},
        "hwt905_53": {"roll": 16.897, "pitch": -0.170, "yaw": -19.078},
        "hwt905_level_51": {"x": 0.0005, "y": -0.0010, "z": 1, "temperature": 29.38},
        "hwt905_level_53": {"roll": -0.066, "pitch": -0.060, "yaw": -88.841},
        "old6axis_51": {"z": 0.999, "temperature_old_scale": 32.19},
        "old6axis_53": {"roll": 0.720, "pitch": 0.401, "yaw": -87.962},
    }.items():
        assert {key: records[name][key] for key in expected} == approx(expected, abs=6e-4)
    assert {name: frame(r["type"], r["words"]) for name, r in records.items()} == captures


def test_the_simulator_matches_a_real_board(captures):
    wire = WitmotionBoard(lambda: (0.0059, 0.3218, 1.0532), lambda: 19.75).emit()
    assert wire[:22] == captures["hwt905_51"] + captures["hwt905_52"]
    assert Parser().feed(wire)[2].axes()[:2] == approx((16.897, -0.170), abs=0.2)


@pytest.mark.parametrize("scale", ["new", "old"])
def test_a_burst_keeps_the_vibration(scale):
    shake = cycle([0.75, 1.25])
    board = WitmotionBoard(lambda: (0.125, -0.25, next(shake)), lambda: 7.5, scale == "old", 3)
    with Terminal(board, emit_every_s=0.005) as terminal:
        sample = read(terminal, burst=8, temperature_scale=scale)
    assert (sample.values["x"], sample.values["y"]) == ((0.125,) * 8, (-0.25,) * 8)
    assert sorted(sample.values["z"]) == [0.75] * 4 + [1.25] * 4
    assert sample.values["temperature"] == approx(7.5, abs=0.01)
    assert sample.flags == {}


def test_a_rail_is_flagged():
    with Terminal(WitmotionBoard(lambda: (0, -20, 1)), emit_every_s=0.005) as terminal:
        assert read(terminal, burst=2).flags == {"y": ("clipped",)}


def test_old_frames_are_dropped_and_a_short_burst_is_flagged():
    with Terminal() as terminal:
        settings = WitmotionDevice(driver="witmotion", port=terminal.path, timeout="500 ms")
        with Port(settings) as port:
            terminal.send(frame(0x51, (2048, 0, 0, 0)))
            assert select.select([port], [], [], 20)[0]
            discard = port.discard_input
            port.discard_input = lambda: (discard(), terminal.send(frame(0x51, (0, 0, 2048, 0))))
            (sample,) = build(settings).read(port, Request())
    assert sample.values["z"] == (1,)
    assert sample.flags == dict.fromkeys("xyz", ("short_burst",))


def test_silence():
    with Terminal() as terminal, pytest.raises(NoReplyError, match="power"):
        read(terminal, "50 ms")


def test_a_board_that_sends_no_acceleration():
    with Terminal(emit_every_s=0.01) as terminal:
        terminal.damage = lambda _: frame(0x53, (0, 0, 0, 0))
        with pytest.raises(DeviceError, match="acceleration output"):
            read(terminal, "1 s")
