from contextlib import contextmanager, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config.devices.sdi12 import Sdi12Device
from drivers import sdi12
from drivers.contract import DeviceError, Request
from drivers.port import Port
from simulators.devices.sdi12 import Probe, Wire
from simulators.terminal import Device, Terminal

VALUES = {"signal": 2566.6, "temperature": -1.5, "conductivity": 0.12}
SENT = {
    "5tm": ("5TM", (20.25, -1.5), {"signal": 20.25, "temperature": -1.5}),
    "5te": ("5TE", (20.25, 0.12, -1.5), VALUES | {"signal": 20.25}),
    "gs3": ("GS3", (20.25, -1.5, 120), VALUES | {"signal": 20.25}),
    "teros-11": ("TER11", (2566.6, -1.5), {"signal": 2566.6, "temperature": -1.5}),
    "teros-12": ("TER12", (2566.6, -1.5, 120), VALUES),
}


@contextmanager
def bus(*devices, pace=0):
    """Gives the terminal, the port, and a function that reads one probe."""

    def probe(**keys):
        keys = {"address": "1"} | ({} if "values" in keys else {"profile": "teros-12"}) | keys
        return Sdi12Device(driver="sdi12", port=terminal.path, **keys)

    with Terminal(*devices, pace=pace) as terminal, Port(probe(), pace=0) as port:
        yield terminal, port, lambda **keys: next(sdi12.build(probe(**keys)).read(port, Request()))


def teros():
    return Probe("1", "TER12", lambda: SENT["teros-12"][1], serial="T12-7")


def spoil_once(terminal, old, new):
    """The list that this gives is empty once the damage is done."""
    left = [new]
    terminal.damage = lambda data: data.replace(old, left.pop()) if left and old in data else data
    return left


@pytest.mark.parametrize("profile", SENT)
def test_each_model_is_asked_again_after_a_wrong_digit(profile):
    model, numbers, values = SENT[profile]
    with bus(Probe("1", model, lambda: numbers)) as (terminal, _, read):
        left = spoil_once(terminal, b"-1.50", b"-7.50")
        sample = read(profile=profile, timeout="200 ms")
    assert (sample.values, sample.flags, left) == (values, {}, [])


@pytest.mark.parametrize("profile", SENT)
@pytest.mark.parametrize(
    ("code", "flag"), [(-9999, "device_error"), (-9992, "calibration_lost"), (-9991, "low_supply")]
)
def test_each_models_error_values(profile, code, flag):
    model, numbers, values = SENT[profile]
    with bus(Probe("1", model, lambda: (code, *numbers[1:]))) as (_, _, read):
        sample = read(profile=profile)
    assert (sample.values, sample.flags) == (values | {"signal": None}, {"signal": (flag,)})


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"TER12", b"TER13"), (b"T12-7", b"T12-6"), (b"10013", b"10010"), (b"10013", b"10012")],
)
def test_a_flipped_bit_in_a_reply_with_no_crc_does_not_cost_the_reading(old, new):
    probe = teros()
    probe.values_per_page = 2
    with bus(probe) as (terminal, _, read):
        left = spoil_once(terminal, old, new)
        assert (read(serial="T12-7").values, left) == (VALUES, [])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"serial": "T12-8"}, "has serial 'T12-7', not 'T12-8'"),
        ({"values": ["p", "q"]}, "gave 3 values, not 2"),
        ({"address": "2", "timeout": "20 ms"}, "probe 2 .* does not answer"),
    ],
)
def test_wrong_settings_are_named(keys, cause):
    with bus(teros()) as (_, _, read), pytest.raises(DeviceError, match=cause):
        read(**keys)


def test_a_probe_that_always_aborts_is_named():
    probe = teros()
    probe.aborts = 99
    with bus(probe) as (_, _, read), pytest.raises(DeviceError, match="check its supply"):
        read()


def test_the_opening_delay_is_waited_once_for_each_opening():
    pauses = []
    for _ in range(2):
        with bus(teros()) as (_, port, read):
            port.pause = pauses.append
            assert read(opening_delay="2.5 s") == read(opening_delay="2.5 s")
    assert pauses == [2.5, 2.5]


class Lagging(Wire):
    """Holds back the reply to one command until the next command has been heard."""

    def __init__(self, command, *probes):
        super().__init__(*probes)
        self.command, self.times, self.held = command, 1, b""

    def receive(self, data):
        yield self.held
        self.held = b"".join(step for step in super().receive(data) if isinstance(step, bytes))
        if data == self.command and self.times:
            self.times -= 1
        else:
            reply, self.held = self.held, b""
            yield reply


@pytest.mark.parametrize("crc", [True, False])
@pytest.mark.parametrize("command", [b"1I!", b"1M!", b"1D0!", b"1D1!"])
def test_a_late_reply_does_not_pass_for_the_next_page(command, crc):
    probe = teros()
    probe.values_per_page = 1
    wire = Lagging(command.replace(b"M", b"MC") if crc else command, probe)
    with bus(wire) as (_, _, read):
        assert (read(crc=crc, timeout="200 ms").values, wire.times) == (VALUES, 0)


def test_a_late_reply_does_not_go_to_the_next_probe():
    class Late(Probe):
        def receive(self, data):
            if data == b"1D0!":
                list(super().receive(b"2MC!"))
                yield from super().receive(b"2D0!")

    with bus(Late("2", "TER12", lambda: (1900, 4, 0)), teros()) as (_, _, read):
        assert read().values == VALUES


@settings(max_examples=25)
@given(st.lists(st.integers(1, 12), min_size=1, max_size=4), st.booleans())
def test_any_chunking(sizes, echo):
    class Chunked(Wire):
        def receive(self, data):
            reply = b"".join(s for s in super().receive(data) if isinstance(s, bytes))
            for size in [*sizes, len(reply)]:
                yield from (reply[:size], 0.001)
                reply = reply[size:]

    with bus(Chunked(teros(), echo=echo), pace=1) as (_, _, read):
        assert read().values == VALUES


@settings(max_examples=30)
@given(st.integers(0, 3), st.integers(0, 25), st.integers(0, 5), st.binary(max_size=6))
def test_damage_gives_no_wrong_number_and_the_next_reading_is_sound(reply, at, lost, noise):
    replies = iter(range(1000))

    def damage(data):
        return data[:at] + noise + data[at + lost :] if next(replies) == reply else data

    with bus(teros()) as (terminal, _, read):
        terminal.damage = damage
        with suppress(DeviceError):
            assert read(timeout="30 ms").values == VALUES
        assert read().values == VALUES


@pytest.mark.parametrize(
    ("name", "keys", "values"),
    [
        ("teros12", {"serial": "T12-00082937"}, (1807.82, 21.0, 0.001)),
        ("teros11_a", {"address": "2", "profile": "teros-11"}, (1820.29, 20.9)),
        ("ctd10", {"address": "0", "values": ["p", "q", "r"]}, (36, 26.4, 0)),
        ("sts", {"address": "5", "values": ["p", "q"], "serial": "1157252"}, (0.0018, 26.15)),
    ],
)
def test_real_replies(reference_data, name, keys, values):
    lines = (reference_data / "sensors/sdi12_replies.tsv").read_text().splitlines()
    replies = {row[1]: row[2] for row in (line.split("\t") for line in lines) if row[0] == name}

    class Recorded(Device):
        def receive(self, data):
            address = chr(data[0])
            # The TEROS captures lack the reply to M, and all lack the service request.
            yield f"{replies.get(data.decode(), f'{address}001{len(values)}')}\r\n".encode()
            if data.endswith(b"M!"):
                yield f"{address}\r\n".encode()

    with bus(Recorded()) as (_, _, read):
        assert tuple(read(crc=False, **keys).values.values()) == values
