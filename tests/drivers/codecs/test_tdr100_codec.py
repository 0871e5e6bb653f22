import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.codecs.tdr100 import (
    CRCS,
    Damaged,
    Done,
    Frame,
    FrameSplitter,
    Refusal,
    Result,
    detect_crc,
    encode_command,
    parse_reply,
    waveform_fault,
)
from simulators.devices.tdr100 import crc16, reply_frame

# The usual check value of each CRC, for the text 123456789.
CHECKS = {
    "xmodem": 0x31C3,
    "ccitt-false": 0x29B1,
    "kermit": 0x2189,
    "x25": 0x906E,
    "arc": 0xBB3D,
    "modbus": 0x4B37,
    "buypass": 0xFEE8,
}


def replies(*chunks):
    splitter = FrameSplitter()
    frames = [frame for chunk in chunks for frame in splitter.feed(chunk)]
    return [parse_reply(f, "xmodem") if isinstance(f, Frame) else f for f in frames]


@pytest.mark.parametrize(
    ("name", "argument", "wire"),
    [
        ("GWAV", None, b":GWAV35\r"),
        ("DUMP", None, b":DUMP36\r"),
        ("S_VP", 0.99, b":S_VP 0.9948\r"),
        ("SPNT", 251, b":SPNT 251FD\r"),
        ("SWLN", 5.0, b":SWLN 599\r"),
        ("SPNT", 100, b":SPNT 100F6\r"),
        ("SDIS", 0.0, b":SDIS 083\r"),
    ],
)
def test_commands(name, argument, wire):
    assert encode_command(name, argument) == wire


@pytest.mark.parametrize("variant", CRCS)
def test_each_crc_has_its_check_value_and_is_detected(variant):
    assert CRCS[variant](b"123456789") == crc16(b"123456789", variant) == CHECKS[variant]
    wire = b"".join(reply_frame(body, variant) for body in (b"$SPNT", b"$SNAV", b"$SWLN"))
    frames = FrameSplitter().feed(wire)
    assert detect_crc([Frame(b"$SDIS", 1), *frames]) == variant
    assert detect_crc(frames[:1] * 5) is None


def test_escapes_are_undone_in_one_pass():
    frames = FrameSplitter().feed(b':#GWAV"\xc6"\xf3"\xde\xc6\x01\x02\r')
    assert frames == [Frame(b'#GWAV:\r"\xc6', 0x0102)]


def test_kinds_of_reply():
    bodies = (b"$SPNT", b"!18", b"#GMOS\x3f\x80\0\0", b"#GMOS\x3f\x80\0", b"$SPNTx")
    assert replies(*(reply_frame(body, "xmodem") for body in bodies)) == [
        Done("SPNT"),
        Refusal(18),
        Result("GMOS", (1.0,)),
        Damaged("malformed reply"),
        Damaged("malformed reply"),
    ]


def test_an_endless_reply_is_dropped():
    good = reply_frame(b"$SPNT", "xmodem")
    assert replies(b":", *[b"x" * 4096] * 9, good) == [Damaged("reply too long"), Done("SPNT")]


@pytest.mark.parametrize("values", [(0.1,), (0.1, 2.5), (0.1, float("nan")), (0.1, 0.1, 0.1)])
def test_length_and_range(values):
    assert waveform_fault(values, 2)


FLOATS = st.lists(st.floats(-2, 2, width=32), min_size=1, max_size=40).map(tuple)


def waveform_frame(values):
    return reply_frame(b"#GWAV" + struct.pack(f">{len(values)}f", *values), "xmodem")


@given(FLOATS, st.binary(max_size=80), st.lists(st.integers(0, 300), max_size=12))
def test_any_chunking_after_any_noise(values, noise, cuts):
    wire = noise + waveform_frame(values)
    bounds = [0, *sorted(cuts), len(wire) + 300]
    found = replies(*(wire[bounds[at] : bounds[at + 1]] for at in range(len(bounds) - 1)))
    assert found == replies(wire)
    assert found[-1] == Result("GWAV", values)


@given(FLOATS, st.integers(0, 10_000), st.integers(0, 3), st.binary(max_size=3))
def test_damage_gives_no_wrong_value_and_spares_the_next_frame(values, place, lost, inserted):
    wire = waveform_frame(values)
    place %= len(wire)
    *first, last = replies(
        wire[:place] + inserted + wire[place + lost :], reply_frame(b"$SPNT", "xmodem")
    )
    assert all(isinstance(r, Damaged) or r == Result("GWAV", values) for r in first)
    assert last == Done("SPNT")
