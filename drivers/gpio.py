"""One output line of Linux's GPIO character device (version 2 of its interface, from 5.10)."""

import os
import struct
from fcntl import ioctl

# From linux/gpio.h.
GET_LINE = 0xC250B407
SET_VALUES = 0xC010B40F
_ACTIVE_LOW, _OUTPUT = 1 << 1, 1 << 3
# The first offset, the consumer, the flags, the number of lines, and the handle given back.
_REQUEST = struct.Struct("=I252x32sQ264xI24xi")


def claim_line(chip: str, offset: int, active_low: bool) -> int:
    """A handle that holds the line as an output, inactive, until it is closed."""
    flags = _OUTPUT | (_ACTIVE_LOW if active_low else 0)
    request = bytearray(_REQUEST.pack(offset, b"slopewatch", flags, 1, 0))
    descriptor = os.open(chip, os.O_RDWR)
    try:
        ioctl(descriptor, GET_LINE, request)
    finally:
        os.close(descriptor)
    return int(_REQUEST.unpack(request)[-1])


def set_line(handle: int, active: bool) -> None:
    ioctl(handle, SET_VALUES, struct.pack("=QQ", active, 1))
