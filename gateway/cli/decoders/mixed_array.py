"""The headless text file of an older Campbell Scientific logger, such as a CR10X."""

from collections.abc import Iterator

from drivers.codecs.mixed_array import records
from gateway.cli.decoders import Decoded
from gateway.cli.decoders._logger import AS_WRITTEN, Stamps, lines


def decode(data: bytes, stamps: Stamps = AS_WRITTEN) -> Iterator[Decoded]:
    return lines(records(data), stamps)
