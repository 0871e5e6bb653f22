"""A Campbell Scientific logger's table as text."""

from collections.abc import Iterator

from drivers.codecs.toa5 import records
from gateway.cli.decoders import Decoded
from gateway.cli.decoders._logger import lines
from gateway.tables.logger_stamps import read_stamps


def decode(data: bytes) -> Iterator[Decoded]:
    return lines(records(data, read_stamps))
