"""What the four stream codecs have in common: chunking and damage do not matter."""

import tracemalloc
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.codecs import rg15, vedirect, witmotion, xmesh
from simulators.devices.rg15 import Rg15Gauge
from simulators.devices.vedirect import Charger
from simulators.devices.witmotion import frame
from simulators.devices.xmesh import Mote

# One record for each codec, holding the bytes that are special to it.
RECORDS = {
    xmesh: Mote(0x7E, lambda: (76.3, 76.9, 1500)).report(0x7D)[0],
    vedirect: Charger(lambda: 12.6, hex_frame_at=20).emit(),
    witmotion: frame(0x51, (0x5155, -2, 2048, 0x55)),
    rg15: Rg15Gauge(lambda: 6.51).emit(),
}
each_codec = pytest.mark.parametrize("codec", RECORDS, ids=lambda codec: codec.__name__)
edits = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 40), st.binary(max_size=20)))


def damaged(data, changes):
    for position, removed, inserted in changes:
        at = position % (len(data) + 1)
        data = data[:at] + inserted + data[at + removed :]
    return data


@each_codec
@given(changes=edits, cuts=st.lists(st.integers(0, 999)))
def test_chunking_changes_nothing(codec, changes, cuts):
    stream = damaged(RECORDS[codec] * 3, changes) + RECORDS[codec]
    whole = codec.Parser().feed(stream)
    for edges in (sorted(cut % len(stream) for cut in cuts), range(len(stream))):
        parser = codec.Parser()
        chunks = (stream[start:end] for start, end in pairwise([0, *edges, len(stream)]))
        assert [event for chunk in chunks for event in parser.feed(chunk)] == whole


@each_codec
@given(changes=edits)
def test_the_record_after_damage_is_read(codec, changes):
    record = RECORDS[codec]
    (expected,) = codec.Parser().feed(record)
    assert not isinstance(expected, codec.Fault)
    parser = codec.Parser()
    parser.feed(damaged(record * 2, changes))
    assert parser.feed(record)[-1] == expected


@each_codec
def test_the_record_after_any_cut_is_read(codec):
    record = RECORDS[codec]
    (expected,) = codec.Parser().feed(record)
    for cut in range(len(record)):
        assert codec.Parser().feed(record[:cut] + record)[-1] == expected
        assert codec.Parser().feed(record[cut:] + record)[-1] == expected


@pytest.mark.parametrize("codec", [xmesh, vedirect, witmotion])
def test_no_flipped_bit_gives_a_wrong_record(codec):
    record = RECORDS[codec]
    (expected,) = codec.Parser().feed(record)
    for bit in range(8 * len(record)):
        wrong = (int.from_bytes(record) ^ 1 << bit).to_bytes(len(record))
        assert all(e == expected or isinstance(e, codec.Fault) for e in codec.Parser().feed(wrong))


@each_codec
def test_endless_noise_is_not_kept(codec):
    parser = codec.Parser()
    tracemalloc.start()
    for _ in range(300):
        parser.feed(b"U:1 " * 1000)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 100_000
    assert parser.feed(RECORDS[codec])[-1:] == codec.Parser().feed(RECORDS[codec])
