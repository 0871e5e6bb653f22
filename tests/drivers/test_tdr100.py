import logging
from contextlib import contextmanager

import numpy as np
import pytest
from pydantic import ValidationError

from config.devices.tdr100 import Tdr100Device
from config.sensors.tdr import TdrCableSensor
from drivers.contract import DeviceError, NoReplyError, Request
from drivers.port import Port
from drivers.tdr100 import build
from simulators.devices.tdr100 import Tdr100, reply_frame
from simulators.devices.tdr_lines import GroutedCable
from simulators.terminal import Terminal

LENGTHS_M = {(1,): 4.0, (2, 3): 6.0, (2, 8): 8.0}


def cable(mux, **keys):
    window = {"velocity_factor": 0.85, "start_m": 10, "window_m": 10, "lead_m": 10}
    return TdrCableSensor(kind="tdr_cable", device="tdr", mux=mux, **window | keys)


SENSORS = {"short": cable((1,)), "middle": cable((2, 3)), "long": cable((2, 8))}


@contextmanager
def bench(sends="xmodem", **keys):
    tester = Tdr100({mux: GroutedCable(length_m=m) for mux, m in LENGTHS_M.items()}, crc=sends)
    with Terminal(tester) as terminal:
        settings = Tdr100Device(driver="tdr100", port=terminal.path, **{"timeout": "20 s"} | keys)
        with Port(settings, pace=0) as port:
            yield tester, terminal, build(settings), port


def lengths(driver, port, sensors=SENSORS):
    """The length of cable in each sensor's trace, and the error that ended the read."""
    found = {}
    try:
        for sample in driver.read(port, Request(sensors)):
            trace = sample.values["waveform"]
            found[sample.sensor] = (
                round(10 * np.mean(np.array(trace) < 0.5)) if trace else sample.flags["waveform"]
            )
    except DeviceError as error:
        return found, error
    return found, None


ALL_GOOD = ({"short": 4, "middle": 6, "long": 8}, None)


def test_each_sensor_gets_its_own_trace_and_the_crc_is_learnt(caplog):
    caplog.set_level(logging.INFO)
    with bench("kermit") as (tester, _, driver, port):
        assert lengths(driver, port) == ALL_GOOD
        assert caplog.text.count('set crc = "kermit"') == 1
        tester.crc = "arc"
        lengths(driver, port)
        assert lengths(driver, port) == ALL_GOOD
        assert driver.crc == "arc"


def test_the_longest_trace():
    with bench() as (_, _, driver, port):
        (sample,) = driver.read(port, Request({"a": cable((1,), points=2048)}))
        assert len(sample.values["waveform"]) == 2048
        assert "2048 points at most" in str(lengths(driver, port, {"a": cable((), points=2049)})[1])


def test_pairing_finds_the_crc_that_a_wrong_setting_refuses():
    with bench("modbus", crc="xmodem") as (_, _, driver, port):
        found, error = lengths(driver, port)
        assert set(found.values()) == {("device_error",)}
        assert 'set crc = "auto"' in str(error)
        assert driver.identify_crc(port) == "modbus"


def test_an_unknown_crc_still_gives_traces_checked_for_range(caplog):
    with bench("dnp") as (tester, _, driver, port):
        assert lengths(driver, port) == ALL_GOOD
        assert caplog.text.count("No known CRC") == 1
        tester.garbled.add((1,))
        found, error = lengths(driver, port)
        assert found == {"short": ("device_error",), "middle": 6, "long": 8}
        assert "values outside" in str(error)


def test_a_refused_trace_loses_no_other():
    with bench() as (tester, _, driver, port):
        tester.errors[2, 3] = 19
        found, error = lengths(driver, port)
    assert found == {"short": 4, "middle": ("device_error",), "long": 8}
    assert "No trace for middle" in str(error)
    assert "error 19" in str(error)


def test_a_wrong_multiplexer_form_is_named():
    with bench(mux_argument="{channel}") as (_, _, driver, port):
        assert "mux_argument" in str(lengths(driver, port)[1])
    with pytest.raises(ValidationError, match="cannot select a channel"):
        Tdr100Device(driver="tdr100", port="p", mux_argument="{level}")


def test_a_flipped_bit_is_caught_and_the_trace_taken_again():
    flips = [1]

    def flip_once(data):
        if len(data) > 500 and flips:
            at = next(at for at in range(100, 500) if min(data[at - 1 : at + 1]) > 0x40)
            return data[:at] + bytes([data[at] ^ flips.pop()]) + data[at + 1 :]
        return data

    with bench() as (_, terminal, driver, port):
        terminal.damage = flip_once
        assert lengths(driver, port) == ALL_GOOD
    assert not flips


def test_a_late_trace_goes_to_no_other_sensor():
    late = reply_frame(b"#GWAV" + np.ones(251, ">f4").tobytes(), "xmodem")
    with bench() as (_, terminal, driver, port):
        terminal.damage = lambda data: late + data if data.startswith(b":$S_VP") else data
        assert lengths(driver, port) == ALL_GOOD


def test_silence_gives_no_sample():
    with bench(timeout="20 ms") as (_, terminal, driver, port):
        terminal.damage = lambda data: b""
        found, error = lengths(driver, port)
    assert found == {}
    assert isinstance(error, NoReplyError)
    assert "12 V supply" in str(error)
