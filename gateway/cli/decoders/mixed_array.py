"""The headless text file of an older Campbell Scientific logger, such as a CR10X."""

from collections.abc import Iterator

from drivers.codecs.mixed_array import records
from gateway.cli.decoders import Decoded
from gateway.cli.decoders._logger import lines


def decode(data: bytes) -> Iterator[Decoded]:
    return lines(records(data))
