"""Giving sensors a new zero, in the daemon's core or in one made for the purpose."""

from collections.abc import Mapping
from typing import TypedDict

from gateway.core import Core
from gateway.records import Json


class Zero(TypedDict, total=False):
    """With no baseline, the sensor's next sound reading becomes one."""

    baseline: Json
    carried: dict[str, Json]


def set_zeros(core: Core, zeros: Mapping[str, Zero], now: float) -> None:
    for name, zero in zeros.items():
        core.station(name).start_from(zero.get("baseline"), zero.get("carried", {}), core.journal)
        core.journal.save(f"zeroed/{name}", now)
        core.forget_movement(name, now)
