import json
import select
from contextlib import contextmanager
from itertools import count

import pytest

from config.devices.rg15 import Rg15Device
from drivers.codecs.rg15 import Fault, Notice, Parser, Reading
from drivers.contract import DeviceError, NoReplyError, Request
from drivers.port import Port
from drivers.rg15 import build
from simulators.devices.rg15 import Rg15Gauge
from simulators.terminal import Terminal


@contextmanager
def wired(*gauges, timeout="20 s"):
    """Gives the terminal, and a function that reads once any unasked bytes have arrived."""
    with Terminal(*gauges) as terminal:
        settings = Rg15Device(driver="rg15", port=terminal.path, timeout=timeout)
        driver = build(settings)
        with Port(settings) as port:

            def read(unasked=b""):
                if unasked:
                    terminal.send(unasked)
                    assert select.select([port], [], [], 20)[0]
                (sample,) = driver.read(port, Request())
                return sample.values["rain"], sample.flags.get("rain", ())

            yield terminal, read


def test_capture(reference_data, slopewatch):
    path = reference_data / "sensors/rg15_lines.bin"
    done = slopewatch("decode", "rg15", path, "--json")
    keys = ("rain_since_last", "rain_event", "rain", "rain_rate", "flags")
    assert [[json.loads(line)[key] for key in keys] for line in done.out.splitlines()] == [
        [0, 0, 2.03, 0, ["device_restarted"]],
        [0.04, 1.63, 6.51, 99.81, []],
    ]
    assert "2 good, 0 rejected" in done.err
    gauge = Rg15Gauge(lambda: 2.03)
    gauge.restart()
    assert next(gauge.receive(b"R\n")) in path.read_bytes().splitlines(keepends=True)


@pytest.mark.parametrize(
    ("line", "events"),
    [
        (
            b"Acc 0.010 in, EventAcc 0.100 in, TotalAcc 2.000 in, RInt 1.000 iph, XTBTips 3",
            [Reading(0.254, 2.54, 50.8, 25.4, True)],
        ),
        (b"Acc  0.00 mm, EventAcc  0.00 mm, TotalAcc  2.0", [Fault.READING]),
        (b"Acc  0.00 mm, EventAcc  0.00 mm, TotalAcc  203 mm, RInt  0.00 mmph", [Fault.READING]),
        (b"Acc  0.00 mm, EventAcc  0.00 mm, TotalAcc 2.03 in, RInt  0.00 mmph", [Fault.READING]),
        (b"EmSat", [Notice.EMITTER_SATURATED]),
        (b"Event", []),
    ],
)
def test_lines(line, events):
    assert Parser().feed(line + b"\r\n") == events


@pytest.mark.parametrize(
    ("keep_total", "expected"),
    [(True, (6.51, ("device_restarted",))), (False, (0, ("device_restarted", "counter_reset")))],
)
def test_modes_are_set_again_after_a_restart(keep_total, expected):
    gauge = Rg15Gauge(lambda: 6.51, switched_to_inches=True)
    with wired(gauge) as (_, read):
        assert read() == (6.51, ())
        assert read(gauge.restart(keep_total=keep_total)) == expected
        assert (gauge.polled, gauge.inches) == (True, False)
        assert read() == (expected[0], ())


def test_inches_betray_an_unheard_restart():
    gauge = Rg15Gauge(lambda: 6.51, switched_to_inches=True)
    with wired(gauge) as (_, read):
        read()
        gauge.restart()
        assert read() == (6.51, ())
        assert gauge.polled


def test_old_readings_are_not_used():
    with wired(Rg15Gauge(lambda: 9.0)) as (_, read):
        assert read(Rg15Gauge(lambda: 1.0).emit() * 2) == (9, ())


def test_a_fault_is_flagged_while_it_lasts():
    gauge = Rg15Gauge(lambda: 1.0)
    with wired(gauge) as (_, read):
        gauge.fault = "LensBad"
        assert read() == (1, ("lens_bad",))
        gauge.fault = ""
        assert read() == (1, ())


def test_rain_between_the_two_polls():
    totals = count(1, 0.25)
    with wired(Rg15Gauge(lambda: next(totals))) as (_, read):
        assert read() == (1.25, ())


@pytest.mark.parametrize("spoiled_reply", [0, 1])
@pytest.mark.parametrize("wrong", [b"TotalAcc 96.51", b"TotalAcc  6.11", b"Tot"])
def test_a_wrong_digit_is_not_rain(spoiled_reply, wrong):
    replies = count()
    with wired(Rg15Gauge(lambda: 6.51)) as (terminal, read):
        terminal.damage = lambda data: (
            data.replace(b"TotalAcc  6.51", wrong)
            if b"Acc" in data and next(replies) == spoiled_reply
            else data
        )
        assert read() == (6.51, ())


def test_cut_off_lines_are_an_error_and_the_restart_is_not_forgotten():
    gauge = Rg15Gauge(lambda: 6.51)
    with wired(gauge) as (terminal, read):
        terminal.damage = lambda data: data.replace(b" mmph", b"")
        with pytest.raises(DeviceError, match="9600 baud"):
            read(gauge.restart())
        terminal.damage = lambda data: data
        assert read() == (6.51, ("device_restarted",))


def test_silence():
    with wired(timeout="50 ms") as (_, read), pytest.raises(NoReplyError, match="power"):
        read()
