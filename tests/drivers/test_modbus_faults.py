import math
import struct
from contextlib import contextmanager, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config.devices.modbus import ModbusDevice
from drivers import modbus
from drivers.contract import DeviceError, NoReplyError, Request
from drivers.port import Port
from simulators.devices.modbus import RainCounter, Server
from simulators.terminal import Device, Terminal

TWO = {"p": {"address": 0}, "q": {"address": 5}}


@contextmanager
def bus(*devices, **line):
    """Gives the terminal, and a function that reads one device on it."""

    def read(**keys):
        device = ModbusDevice(driver="modbus", port=terminal.path, **line, **keys)
        return next(modbus.build(device).read(port, Request()))

    with Terminal(*devices) as terminal:
        any_device = ModbusDevice(driver="modbus", port=terminal.path, registers=TWO, **line)
        with Port(any_device, pace=0) as port:
            yield terminal, read


def floats(*values):
    return dict(
        enumerate(struct.unpack(f">{2 * len(values)}H", struct.pack(f">{len(values)}f", *values)))
    )


@pytest.mark.parametrize(
    ("words", "keys", "value", "flag"),
    [
        ({0: 0x8000}, {"invalid": [0x8000], "scale": 0.1}, None, "device_error"),
        ({0: 0x8001}, {"invalid": [0x8000]}, 0x8001, None),
        ({0: -7999}, {"type": "i16", "invalid": [-7999]}, None, "device_error"),
        (floats(-999.9), {"type": "f32", "invalid": [-999.9]}, None, "device_error"),
        (floats(math.nan), {"type": "f32"}, None, "device_error"),
        (floats(-math.inf), {"type": "f32"}, None, "device_error"),
        (floats(13.61), {"type": "f32"}, 13.61, None),
        (floats(16_777_215), {"type": "f32"}, 16_777_215, None),
        ({0: 1, 1: 2}, {"type": "u32"}, 65538, None),
        ({0: -2, 1: -1}, {"type": "i32", "word_order": "CDAB"}, -2, None),
        ({0: 101}, {"scale": 0.1, "range": [0, 10]}, None, "out_of_range"),
        ({0: 100}, {"scale": 0.1, "range": [0, 10]}, 10, None),
    ],
)
def test_types_markers_and_ranges(words, keys, value, flag):
    with bus(Server(lambda: words)) as (_, read):
        sample = read(registers={"p": {"address": 0, **keys}})
    assert (sample.values, sample.flags) == ({"p": value}, {"p": (flag,)} if flag else {})


@pytest.mark.parametrize(
    ("code", "cause"), [(2, "check the profile"), (4, "reports a fault"), (6, "reports a fault")]
)
def test_an_exception_reply_is_not_blamed_on_the_wiring(code, cause):
    class Failing(Server):
        def _reply(self, request):
            return bytes([0x83, code])

    with bus(Failing(dict)) as (_, read), pytest.raises(DeviceError, match=cause):
        read(registers=TWO, timeout="100 ms")


def test_a_long_reply_on_a_slow_line_is_given_its_time_on_the_wire():
    class Slow(Server):
        def receive(self, data):
            for step in super().receive(data):
                yield from (step[:9], 0.6, step[9:]) if isinstance(step, bytes) else ()

    with bus(Slow(lambda: dict.fromkeys(range(120), 7)), baud=1200) as (_, read):
        sample = read(registers={"p": {"address": 0, "count": 120}}, timeout="200 ms", retries=0)
    assert sample.values["p"] == (7,) * 120


def test_a_reply_that_comes_in_the_next_units_turn_is_not_taken_for_its_own():
    class Late(RainCounter):
        held = b""

        def receive(self, data):
            reply, self.held = self.held, b""
            self.held = b"".join(s for s in super().receive(data) if isinstance(s, bytes))
            yield reply

    with bus(Late(lambda: 1.1, 1), RainCounter(lambda: 2.2, 2)) as (_, read):
        with pytest.raises(NoReplyError):
            read(profile="rain-counter", address=1, retries=0, timeout="20 ms")
        sample = read(profile="rain-counter", address=2, timeout="200 ms")
    assert sample.values == {"rain": 2.2}


def test_a_reply_left_from_the_last_cycle_is_dropped():
    with bus(RainCounter(lambda: 2.2)) as (terminal, read):
        terminal.send(bytes.fromhex("0103020218b92e"))
        assert read(profile="rain-counter").values == {"rain": 2.2}


@settings(max_examples=25)
@given(st.lists(st.integers(1, 6), min_size=1, max_size=4))
def test_any_chunking(sizes):
    class Chunked(Server):
        def receive(self, data):
            reply = b"".join(s for s in super().receive(data) if isinstance(s, bytes))
            for size in [*sizes, len(reply)]:
                yield from (reply[:size], 0.001)
                reply = reply[size:]

    with bus(Chunked(lambda: {0: 1, 5: 2})) as (_, read):
        assert read(registers=TWO).values == {"p": 1, "q": 2}


@settings(max_examples=25)
@given(st.integers(0, 7), st.integers(0, 7), st.binary(max_size=12))
def test_damage_gives_no_wrong_number_and_the_next_reading_is_sound(at, lost, noise):
    with bus(Server(lambda: {0: 1, 5: 2}), RainCounter(lambda: 2.2, 2), baud=115200) as (
        terminal,
        read,
    ):
        terminal.damage = lambda data: data[:at] + noise + data[at + lost :]
        with suppress(DeviceError):
            assert read(registers=TWO, timeout="20 ms", retries=0).values == {"p": 1, "q": 2}
        terminal.damage = lambda data: data
        assert read(profile="rain-counter", address=2).values == {"rain": 2.2}
        assert read(registers=TWO).values == {"p": 1, "q": 2}


def test_one_damaged_reply_is_retried():
    with bus(RainCounter(lambda: 2.2)) as (terminal, read):
        spoilt = [bytes(7)]
        terminal.damage = lambda data: spoilt.pop() if spoilt else data
        assert read(profile="rain-counter", timeout="200 ms").values == {"rain": 2.2}


@pytest.mark.parametrize(
    ("name", "keys", "values"),
    [
        ("rain_xm9505", {"profile": "rain-counter"}, {"rain": 53.6}),
        ("analog8_read", {"profile": "waveshare-analog"}, {"millivolts": (0,) * 8}),
        (
            "rain_3totals",
            {"address": 2, "registers": {"p": {"address": 0, "count": 3, "scale": 0.1}}},
            {"p": (144.1, 0.8, 18.6)},
        ),
        (
            "epever_vbat",
            {"registers": {"p": {"address": 0x3104, "function": 4, "scale": 0.01}}},
            {"p": 12.3},
        ),
    ],
)
def test_the_makers_example_exchanges_byte_for_byte(reference_data, name, keys, values):
    lines = (reference_data / "sensors/modbus_examples.tsv").read_text().splitlines()
    frames = {row[0]: bytes.fromhex(row[1]) for row in (line.split("\t") for line in lines)}

    class Recorded(Device):
        def receive(self, data):
            return [frames[f"{name}_rsp"]] if data == frames[f"{name}_req"] else []

    with bus(Recorded()) as (_, read):
        assert read(**keys).values == values
