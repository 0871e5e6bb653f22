"""A Campbell Scientific logger's table in binary."""

from collections.abc import Iterator

from drivers.codecs.tob1 import records
from gateway.cli.decoders import Decoded
from gateway.cli.decoders._logger import lines


def decode(data: bytes) -> Iterator[Decoded]:
    return lines(records(data))
