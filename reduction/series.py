"""Operations on evenly spaced values. The daemon uses them, and numpy would cost it 13 MiB."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate

Series = Sequence[float]


def quantile(values: Iterable[float], share: float = 0.5) -> float:
    """Interpolated; the median by default, and NaN if there are no values."""
    ordered = sorted(values)
    if not ordered:
        return math.nan
    place = share * (len(ordered) - 1)
    below, above = ordered[int(place)], ordered[math.ceil(place)]
    return below + (place % 1) * (above - below)


def highest(values: Series, begin: int = 0, end: int | None = None) -> int:
    """The index of the first largest value in that slice."""
    return max(range(len(values))[begin:end], key=values.__getitem__)


def lowest(values: Series, begin: int = 0, end: int | None = None) -> int:
    return min(range(len(values))[begin:end], key=values.__getitem__)


def minus(values: Series, others: Series) -> list[float]:
    """As far as the shorter goes."""
    return [value - other for value, other in zip(values, others, strict=False)]


def padded(values: Series, reach: int) -> list[float]:
    return [*[values[0]] * reach, *values, *[values[-1]] * reach]


def bends(values: Series) -> list[float]:
    """The size of each second difference."""
    steps = minus(values[1:], values)
    return [abs(bend) for bend in minus(steps[1:], steps)]


def running_sums(values: Series, count: int) -> list[float]:
    sums = [0.0, *accumulate(values)]
    return minus(sums[count:], sums)


def slopes(values: Series, reach: int) -> list[float]:
    """Least-squares slope per sample, over `reach` samples on each side."""
    wide, count = padded(values, reach), 2 * reach + 1
    moments = running_sums([index * value for index, value in enumerate(wide)], count)
    spread = reach * (reach + 1) * count / 3
    return [
        (moment - (index + reach) * total) / spread
        for index, (moment, total) in enumerate(
            zip(moments, running_sums(wide, count), strict=True)
        )
    ]


def at(values: Series, places: Iterable[float]) -> list[float]:
    """The values at fractional indices. The ends hold."""
    last = len(values) - 1
    return [
        values[index := int(place)] + (place - index) * (values[index + 1] - values[index])
        if 0 <= place < last
        else values[0 if place < 0 else last]
        for place in places
    ]


def place_among(rising: Series, value: float) -> float:
    """The fractional index of a value in a rising series. The ends hold."""
    after = bisect_right(rising, value)
    if not 0 < after < len(rising):
        return max(after - 1, 0)
    return after - 1 + (value - rising[after - 1]) / (rising[after] - rising[after - 1])


def running_median(values: Series, reach: int) -> list[float]:
    """Taken at intervals and joined up. Near each end it holds the last whole span's value."""
    reach = min(reach, (len(values) - 1) // 2)
    stride, count = max(reach // 16, 1), 2 * reach + 1
    starts = range(0, len(values) - count + 1, stride)
    medians = [sorted(values[start : start + count])[reach] for start in starts]
    return at(medians, [(index - reach) / stride for index in range(len(values))])


def run_around(inside: Sequence[bool], index: int) -> tuple[int, int]:
    """The slice bounds of the unbroken run of true values that holds `index`."""
    begin = next((i + 1 for i in range(index - 1, -1, -1) if not inside[i]), 0)
    return begin, next((i for i in range(index + 1, len(inside)) if not inside[i]), len(inside))
