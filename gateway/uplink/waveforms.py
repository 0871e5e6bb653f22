"""Whether a waveform shows anything new.

It is judged by the channels reduced from it, which are already clear of noise and drift, and which
can be read without unpacking the trace.
"""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from gateway.store import WAVEFORM, Layout

_SMALLEST_CHANGE = {
    "reflection_change": 5.0,
    "shear_depth": 0.25,
    "cable_end": 0.25,
    "water_content": 0.02,
}


class Summary(NamedTuple):
    layout: Layout
    values: str

    def differs_from(self, other: "Summary") -> bool:
        if self.layout is not other.layout and self.layout.channels != other.layout.channels:
            return True
        if self.values == other.values:
            return False
        now, before = _numbers(self.values), _numbers(other.values)
        return any(_moved(now[at], before[at], least) for at, least in _telling(self.layout))


def is_news(summary: Summary, last_sent: Mapping[str, Summary]) -> bool:
    last = last_sent.get(summary.layout.sensor)
    return last is None or summary.differs_from(last)


@lru_cache(1024)
def _telling(layout: Layout) -> list[tuple[int, float]]:
    names = [name for name, _, _ in layout.channels if name != WAVEFORM]
    return [(at, _SMALLEST_CHANGE[n]) for at, n in enumerate(names) if n in _SMALLEST_CHANGE]


@lru_cache(256)
def _numbers(values: str) -> list[float | None]:
    return list(json.loads(f"[{values}]"))


def _moved(now: float | None, before: float | None, least: float) -> bool:
    if now is None or before is None:
        return now is not before
    return abs(now - before) >= least
