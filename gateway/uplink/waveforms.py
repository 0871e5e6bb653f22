"""Whether a waveform shows anything new.

It is judged by the channels reduced from it, which are already clear of noise and drift, and which
can be read without unpacking the trace.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from pydantic_core import from_json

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
        return self.values != other.values and _has_changed(self.layout, self.values, other.values)


def is_news(summary: Summary, last_sent: Mapping[str, Summary]) -> bool:
    last = last_sent.get(summary.layout.sensor)
    return last is None or summary.differs_from(last)


# A quiet cable gives the same few values over and over.
@lru_cache(256)
def _has_changed(layout: Layout, values: str, earlier: str) -> bool:
    names = [name for name, _, _ in layout.channels if name != WAVEFORM]
    channels = zip(names, *from_json(f"[[{values}],[{earlier}]]"), strict=False)
    return any(
        _moved(now, before, _SMALLEST_CHANGE[name])
        for name, now, before in channels
        if name in _SMALLEST_CHANGE
    )


def _moved(now: float | None, before: float | None, least: float) -> bool:
    if now is None or before is None:
        return now is not before
    return abs(now - before) >= least
