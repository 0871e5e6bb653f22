"""A Campbell Scientific logger's table in binary."""

from collections.abc import Iterator

from drivers.codecs.tob1 import records
from gateway.cli.decoders import Decoded
from gateway.cli.decoders._logger import AS_WRITTEN, Stamps, lines


def decode(data: bytes, stamps: Stamps = AS_WRITTEN) -> Iterator[Decoded]:
    return lines(records(data), stamps)
