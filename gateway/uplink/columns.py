"""The numbers of a compact payload. A whole batch goes through each step at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

NULL, BRACKET, DOUBLE, FIRST_NUMBER = range(4)

# No stored value has more. One that had would go as a double.
_MOST_DECIMALS = 4
_SCALE = 10**_MOST_DECIMALS
_LARGEST_SCALED_VALUE = (1 << 50) / _SCALE
_POWERS = 10 ** np.arange(_MOST_DECIMALS + 1)
_VARINT_LIMITS = 1 << np.arange(7, 63, 7)

_Integers = NDArray[np.int64]
_Floats = NDArray[np.float64]


def encode(
    counters: Sequence[Sequence[int]], rows: Sequence[str], shapes: Sequence[tuple[int, int]]
) -> tuple[str, bytes]:
    """A digit for each channel's decimals, and the codes of the counters and then the channels.

    `rows` are stored value texts, table by table. `shapes` are each table's rows and channels.
    """
    whole = np.array(counters, np.int64)
    whole[:, 1:] = whole[:, 1:] - whole[:, :-1]
    leading = _zigzag(whole.ravel())
    if not rows:
        return "", _varints(leading)[0].tobytes()
    values, lengths = _by_column(_parsed(rows), shapes)
    digits, codes = _coded(values, lengths)
    data, sizes = _varints(np.concatenate((leading, codes)))
    if (is_double := codes == DOUBLE).any():
        after = sizes.cumsum()[len(leading) :][is_double]
        data = np.insert(data, after.repeat(8), values[is_double].astype("<f8").view(np.uint8))
    return digits, data.tobytes()


def _parsed(rows: Sequence[str]) -> _Floats:
    """A null becomes NaN and each bracket infinity, neither of which is ever stored."""
    text = ",".join(rows).replace("[", "Infinity,").replace("]", ",Infinity").replace(",,", ",")
    return np.array(from_json(f"[{text.replace('null', 'NaN')}]"), np.float64)


def _by_column(values: _Floats, shapes: Sequence[tuple[int, int]]) -> tuple[_Floats, _Integers]:
    """The values sorted by column, and the length of each column."""
    column_of_cell: list[int] = []
    first = 0
    for rows, width in shapes:
        column_of_cell += [*range(first, first + width)] * rows
        first += width
    ends_cell = ~np.logical_xor.accumulate(np.isinf(values))
    ended = ends_cell.cumsum()
    if ended[-1] != len(column_of_cell) or not ends_cell[-1]:
        raise ValueError("a row does not match its channels")
    column = np.array(column_of_cell, np.min_scalar_type(first))[ended - ends_cell]
    return values[column.argsort(kind="stable")], np.bincount(column)


def _coded(values: _Floats, lengths: _Integers) -> tuple[str, _Integers]:
    """Each column takes the fewest decimals that lose nothing."""
    rounded = np.rint(np.where(np.abs(values) < _LARGEST_SCALED_VALUE, values, 0.0) * _SCALE)
    is_exact = rounded / _SCALE == values
    scaled = rounded.astype(np.int64) * is_exact
    starts = lengths.cumsum() - lengths
    common = np.gcd.reduceat(scaled, starts)
    spare_decimals = (common[:, None] % _POWERS[1:] == 0).sum(axis=1)
    column = np.arange(len(lengths)).repeat(lengths)[is_exact]
    steps = scaled[is_exact] // _POWERS[spare_decimals][column]
    steps[1:] -= steps[:-1] * (column[1:] == column[:-1])
    codes = np.where(np.isnan(values), NULL, np.where(np.isinf(values), BRACKET, DOUBLE))
    codes[is_exact] = _zigzag(steps)
    digits = (ord("0") + _MOST_DECIMALS - spare_decimals).astype(np.uint8)
    return digits.tobytes().decode(), codes


def _zigzag(steps: _Integers) -> _Integers:
    return ((steps << 1) ^ (steps >> 63)) + FIRST_NUMBER


def _varints(codes: _Integers) -> tuple[NDArray[np.uint8], _Integers]:
    """Unsigned LEB128, and the size of each."""
    sizes = _VARINT_LIMITS.searchsorted(codes, side="right") + 1
    place = np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes)
    rest = codes.repeat(sizes) >> 7 * place
    return (rest & 0x7F | (rest > 0x7F) << 7).astype(np.uint8), sizes
