"""Campbell Scientific's numbers and times, as loggers send and file them."""

import math

# Unix time of 1990-01-01, from which loggers count.
EPOCH_S = 631_152_000
LONG_NAN = -(2**31)
# Full scale stands for an overflow or a missing value, and so do the codes beyond it.
_FP2_INVALID_FROM = 7999


def fp2(word: int) -> float | None:
    """The two-byte decimal float: a sign, two bits of decimal places and 13 of magnitude."""
    magnitude, places = word & 0x1FFF, word >> 13 & 3
    if magnitude > _FP2_INVALID_FROM or (magnitude == _FP2_INVALID_FROM and places == 0):
        return None
    value = magnitude / (1, 10, 100, 1000)[places]
    return -value if word & 0x8000 else value


def single(value: float) -> float | None:
    """A float32 without the digits that widening it adds, or None if it is no number."""
    return float(f"{value:.7g}") if math.isfinite(value) else None
