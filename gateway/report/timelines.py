"""Plots against time: movement, water and the battery."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from config.values import format_duration
from gateway.report.drawing import (
    LEVEL_COLOURS,
    Plot,
    days,
    draw_series,
    finished,
    legend,
    time_panels,
)
from gateway.report.history import History

_MOVEMENT = {
    "displacement": "Displacement (mm)",
    "tilt": "Tilt (deg)",
    "reflection_change": "TDR reflection\nchange (mrho)",
}
_WATER = {
    "water_content": "Water content\n(m³/m³)",
    "pore_pressure": "Suction (kPa)",
    "factor_of_safety": "Factor of safety",
}
_POWER = {"battery_v": "Battery (V)", "panel_w": "Panel (W)"}
_RAIN_BARS_S = (3600.0, 86400.0, 7 * 86400.0, 28 * 86400.0)
_MOST_BARS = 400


def movement(history: History) -> Iterator[Plot]:
    if not (channels := _present(history, _MOVEMENT)):
        return
    figure, rows = time_panels(history, len(channels))
    alarms = [a.time for a in history.alerts if (a.level, a.state) == ("alarm", "raised")]
    for axes, channel in zip(rows, channels, strict=True):
        axes.set_ylabel(_MOVEMENT[channel])
        draw_series(axes, history, history.series[channel])
        height = axes.get_xaxis_transform()
        axes.vlines(days(alarms), 0, 1, LEVEL_COLOURS["alarm"], ":", transform=height, lw=1)
    yield finished(
        figure,
        "Movement since each sensor's baseline; for a string, at its top. "
        "Dotted lines are alarms, and crosses are readings with a quality flag.",
    )


def water(history: History) -> Iterator[Plot]:
    channels = _present(history, _WATER)
    if not (channels or history.rain):
        return
    figure, rows = time_panels(history, len(channels) + bool(history.rain))
    if history.rain:
        _rain(rows[0], history)
    for axes, channel in zip(rows[bool(history.rain) :], channels, strict=True):
        axes.set_ylabel(_WATER[channel])
        draw_series(axes, history, history.series[channel], -1 if channel == "pore_pressure" else 1)
        if channel == "pore_pressure":
            axes.axhline(0, color="black", linewidth=0.7)
        elif channel == "factor_of_safety":
            axes.axhline(1, color=LEVEL_COLOURS["alarm"], linewidth=0.9)
            # Dry soil's large factors would flatten the part that matters.
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, 0.9), min(high, low + 3))
    yield finished(
        figure,
        "Suction below zero is positive pore pressure. "
        "The slope is calculated to fail at a factor of safety of 1.",
    )


def battery(history: History) -> Iterator[Plot]:
    if not (channels := _present(history, _POWER)):
        return
    figure, rows = time_panels(history, len(channels))
    for axes, channel in zip(rows, channels, strict=True):
        axes.set_ylabel(_POWER[channel])
        draw_series(axes, history, history.series[channel])
    yield finished(figure, "The lowest voltage of each night shows how the battery is lasting.")


def _present(history: History, labels: dict[str, str]) -> list[str]:
    return [channel for channel in labels if history.series.get(channel)]


def _rain(axes: Axes, history: History) -> None:
    span_s = history.last - history.first
    bar_s = next((s for s in _RAIN_BARS_S if span_s / s <= _MOST_BARS), _RAIN_BARS_S[-1])
    edges = np.arange(history.first // bar_s - 1, history.last // bar_s + 2) * bar_s
    for gauge, wet in sorted(history.rain.items()):
        _, ends, amounts_mm = np.array(wet).reshape(-1, 3).T
        # A reading on the hour holds the rain of the hour before.
        totals_mm, _ = np.histogram(ends - 0.001, edges, weights=amounts_mm)
        label = f"{gauge}: {amounts_mm.sum():,.1f} mm"
        axes.stairs(totals_mm, days(edges), fill=True, alpha=0.7, label=label)
    axes.set_ylabel(f"Rain (mm in {format_duration(bar_s)})")
    axes.set_ylim(0, max(1.0, axes.get_ylim()[1]))
    legend(axes)
