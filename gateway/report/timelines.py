"""Plots against time: movement, velocity, water and the battery."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from config.site import Site
from config.values import format_duration
from gateway.report.drawing import (
    LEVEL_COLOURS,
    Plot,
    Styles,
    days,
    draw_series,
    finished,
    legend,
    sensor_styles,
    time_panels,
)
from gateway.report.history import History, Point
from gateway.report.movement import path, velocities
from gateway.report.triggers import Triggers, by_triggers, draw_triggers, triggers_of


class _Quantity(NamedTuple):
    channel: str
    label: str
    # The key of `[alerts]` that holds its trigger levels.
    limits: str = ""


class _Panel(NamedTuple):
    quantity: _Quantity
    triggers: Triggers
    styles: Styles


_MOVEMENT = (
    _Quantity("displacement", "Displacement (mm)", "displacement_mm"),
    _Quantity("tilt", "Tilt (deg)", "tilt_deg"),
    _Quantity("reflection_change", "Shear: TDR reflection\nchange (mrho)", "shear_mrho"),
)
_VELOCITY = (
    _Quantity("displacement", "Velocity (mm/h)", "rate_mm_h"),
    _Quantity("tilt", "Tilt rate (deg/h)", "rate_deg_h"),
)
_WATER = (
    _Quantity("water_content", "Water content\n(m³/m³)"),
    _Quantity("pore_pressure", "Pore pressure (kPa)", "pore_pressure_kpa"),
    _Quantity("factor_of_safety", "Factor of safety", "stability"),
)
_POWER = (_Quantity("battery_v", "Battery (V)"), _Quantity("panel_w", "Panel (W)"))
# The least movement that gives a velocity, as a share of the advisory limit of movement.
_STEP_SHARE = 0.2
_PANELS_IN_A_FIGURE = 6
_RAIN_BARS_S = (3600.0, 86400.0, 7 * 86400.0, 28 * 86400.0)
_MOST_BARS = 400


def movement(site: Site, history: History) -> Iterator[Plot]:
    for batch in _batches(_panels(site, history, _MOVEMENT)):
        figure, rows = time_panels(history, len(batch))
        for axes, panel in zip(rows, batch, strict=True):
            draw_series(axes, history, panel.quantity.channel, panel.styles)
            _finish_movement(axes, history, panel)
        yield finished(
            figure,
            "Movement since each sensor's baseline; for a string, at its top. The rules count from "
            "when the ground last rested, so old movement can lie above a trigger line. Upright "
            "lines are alarms, and crosses are flagged readings, such as the sum of a string "
            "with dead gauges.",
        )


def velocity(site: Site, history: History) -> Iterator[Plot]:
    speeds = _speeds(site, history)
    moving = [
        panel
        for panel in _panels(site, history, _VELOCITY)
        if any(speeds[panel.quantity.channel, name] for name in panel.styles)
    ]
    for batch in _batches(moving):
        figure, rows = time_panels(history, len(batch))
        for axes, panel in zip(rows, batch, strict=True):
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_locator(NullLocator())
            for name, style in panel.styles.items():
                if found := speeds[panel.quantity.channel, name]:
                    times, values = np.array(found).T
                    axes.plot(days(times), values, "o", markersize=3, **style)
            _finish_movement(axes, history, panel)
        yield finished(
            figure,
            "Each dot is the mean velocity over one step of movement that stands clear of the "
            "noise, so a sensor at rest has none. Brief spikes are left out, but daily heat can "
            "make dots. Upright lines are alarms.",
        )


def water(site: Site, history: History) -> Iterator[Plot]:
    has_rain = bool(history.rain)
    for batch in _batches(_panels(site, history, _WATER)) or [[]] * has_rain:
        figure, rows = time_panels(history, len(batch) + has_rain)
        if has_rain:
            _rain(rows[0], history)
        for axes, panel in zip(rows[has_rain:], batch, strict=True):
            draw_series(axes, history, panel.quantity.channel, panel.styles)
            if panel.quantity.channel == "pore_pressure":
                axes.axhline(0, color="black", linewidth=0.7)
            elif panel.quantity.channel == "factor_of_safety":
                axes.axhline(1, color="black", linewidth=0.7)
                # Dry soil's large factors would flatten the part that matters.
                low, high = axes.get_ylim()
                axes.set_ylim(min(low, 0.9), min(high, low + 3))
            _finish(axes, panel)
        yield finished(
            figure,
            "Pore pressure below zero is suction. "
            "The slope is calculated to fail at a factor of safety of 1.",
        )


def battery(site: Site, history: History) -> Iterator[Plot]:
    for batch in _batches(_panels(site, history, _POWER)):
        figure, rows = time_panels(history, len(batch))
        for axes, panel in zip(rows, batch, strict=True):
            draw_series(axes, history, panel.quantity.channel, panel.styles)
            _finish(axes, panel)
        yield finished(figure, "The lowest voltage of each night shows how the battery is lasting.")


def _panels(site: Site, history: History, quantities: Sequence[_Quantity]) -> list[_Panel]:
    return [
        _Panel(quantity, triggers, sensor_styles(site, history, quantity.channel, sensors))
        for quantity in quantities
        for triggers, sensors in by_triggers(
            site, sorted(history.series.get(quantity.channel, ())), quantity.limits
        ).items()
    ]


def _batches(panels: list[_Panel]) -> list[list[_Panel]]:
    """A figure should fit a printed page."""
    starts = range(0, len(panels), _PANELS_IN_A_FIGURE)
    return [panels[start : start + _PANELS_IN_A_FIGURE] for start in starts]


def _speeds(site: Site, history: History) -> dict[tuple[str, str], list[Point]]:
    speeds = {}
    for channel, _, limits in _MOVEMENT[: len(_VELOCITY)]:
        for name in history.series.get(channel, ()):
            least_step = _STEP_SHARE * dict(triggers_of(site, name, limits))["advisory"]
            speeds[channel, name] = velocities(path(history, channel, name), least_step)
    return speeds


def _finish_movement(axes: Axes, history: History, panel: _Panel) -> None:
    _finish(axes, panel, either_way=True)
    times, height = days(history.alarm_times), axes.get_xaxis_transform()
    axes.vlines(times, 0, 1, LEVEL_COLOURS["alarm"], transform=height, lw=0.7, alpha=0.4, zorder=1)


def _finish(axes: Axes, panel: _Panel, either_way: bool = False) -> None:
    axes.set_ylabel(panel.quantity.label)
    draw_triggers(axes, panel.triggers, either_way)
    legend(axes)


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
