"""Trigger levels, as lines on a plot."""

from collections import defaultdict
from collections.abc import Iterable

from matplotlib.axes import Axes

from config.site import Site
from gateway.records import LEVELS, Level
from gateway.report.drawing import LEVEL_COLOURS

Triggers = tuple[tuple[Level, float], ...]

_DASHES = {"advisory": ":", "warning": "--", "alarm": "-."}
_MARGIN = 0.08


def triggers_of(site: Site, sensor: str, key: str) -> Triggers:
    """The levels that are set under a key of `[alerts]`. A removed sensor has the site's."""
    limits = dict(getattr(site.alerts_for(sensor) if sensor in site.sensors else site.alerts, key))
    return tuple((level, limits[level]) for level in LEVELS if limits.get(level) is not None)


def by_triggers(site: Site, sensors: Iterable[str], key: str) -> dict[Triggers, list[str]]:
    """Only sensors with the same levels can share a plot, or a line would not hold for all."""
    groups: dict[Triggers, list[str]] = defaultdict(list)
    for sensor in sensors:
        groups[triggers_of(site, sensor, key) if key else ()].append(sensor)
    return groups


def draw_triggers(axes: Axes, triggers: Triggers, either_way: bool = False) -> None:
    """The scale reaches the next level up. Those beyond would flatten the readings."""
    if not triggers:
        return
    low, high = axes.get_ylim()
    limits = [limit for _, limit in triggers]
    is_mirrored = either_way and axes.dataLim.y0 < -min(limits) / 2
    if axes.get_yscale() == "log":
        low, high = min(low, min(limits) / 3), max(high, max(limits) * 2)
    else:
        next_up = min((limit for limit in limits if limit > high), default=high)
        low, high = min(low, *limits), next_up + _MARGIN * (next_up - low)
    for level, limit in sorted(triggers, key=lambda trigger: -trigger[1]):
        label = f"{level} {limit:g}" + (" (off the scale)" if limit > high else "")
        colour, dashes = LEVEL_COLOURS[level], _DASHES[level]
        axes.axhline(limit, color=colour, linestyle=dashes, linewidth=1.1, label=label)
        if is_mirrored:
            axes.axhline(-limit, color=colour, linestyle=dashes, linewidth=1.1)
    axes.set_ylim(low, high)
