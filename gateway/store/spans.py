"""Sets of `seq`, kept as runs so that their size follows the gaps and not the history."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import itemgetter

# The first and last seq of a run, both included.
Span = tuple[int, int]
_FIRST, _LAST = itemgetter(0), itemgetter(1)


@dataclass(frozen=True, slots=True)
class Receipt:
    """Records that the broker has acknowledged."""

    spans: tuple[Span, ...]


class Spans:
    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self._spans: list[Span] = []
        self.update(spans)

    def __iter__(self) -> Iterator[Span]:
        return iter(self._spans)

    def __len__(self) -> int:
        """How many seqs. `list(spans)` would reserve room for as many, so use `runs`."""
        return sum(last - first + 1 for first, last in self._spans)

    def __contains__(self, seq: int) -> bool:
        after = bisect_right(self._spans, seq, key=_FIRST)
        return after > 0 and seq <= self._spans[after - 1][1]

    def runs(self) -> list[Span]:
        return list(self._spans)

    def joined(self, spans: Iterable[Span]) -> "Spans":
        both = Spans(self)
        both.update(spans)
        return both

    def update(self, spans: Iterable[Span]) -> None:
        for first, last in spans:
            start = bisect_left(self._spans, first - 1, key=_LAST)
            end = bisect_right(self._spans, last + 1, key=_FIRST)
            if start < end:
                first, last = min(first, self._spans[start][0]), max(last, self._spans[end - 1][1])
            self._spans[start:end] = [(first, last)]

    def gaps(self, last_seq: int) -> Iterator[Span]:
        """The runs from 1 to `last_seq` that are not in the set."""
        start = 1
        for first, last in self._spans:
            if first > last_seq:
                break
            if first > start:
                yield start, first - 1
            start = last + 1
        if start <= last_seq:
            yield start, last_seq
