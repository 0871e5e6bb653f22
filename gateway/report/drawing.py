"""What the report's figures share."""

import math
from collections.abc import Mapping, Sequence
from io import StringIO
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from gateway.records import iso_time
from gateway.report.history import History, Point, Series

LEVEL_COLOURS = {"advisory": "#b08900", "warning": "#e06c00", "alarm": "#c1121f"}
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "slopewatch",
    "text.parse_math": False,
    "timezone": "UTC",
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
}
_WIDTH_IN = 10.0
_MOST_NAMED = 10
_LEAST_GAP_S = 6 * 3600.0


class Plot(NamedTuple):
    svg: str
    caption: str


def panels(rows: int, height_in: float, columns: int = 1, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure((_WIDTH_IN, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def finished(figure: Figure, caption: str) -> Plot:
    text = StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    svg = text.getvalue()
    return Plot(svg[svg.index("<svg") :], caption)


def days(times: ArrayLike) -> NDArray[np.float64]:
    """Matplotlib's numbers for Unix times."""
    return np.asarray(np.divide(times, 86400), dtype=np.float64)


def minute(time: float) -> str:
    return iso_time(time)[:16].replace("T", " ")


def date_axis(axis: Any) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def time_panels(history: History, rows: int) -> tuple[Figure, Any]:
    figure, axes = panels(rows, 0.5 + 1.75 * rows, sharex=True)
    margin_s = max(3 * history.column_s, 30.0)
    axes[-1].set_xlim(*days([history.first - margin_s, history.last + margin_s]))
    date_axis(axes[-1].xaxis)
    return figure, axes


def legend(axes: Axes, of: Axes | None = None) -> None:
    handles, labels = (of or axes).get_legend_handles_labels()
    if handles:
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.25)


def draw_series(
    axes: Axes, history: History, by_sensor: Mapping[str, Series], sign: float = 1.0
) -> None:
    """With many sensors, those that changed most are named and the others are grey."""
    sound = {name: series.sound.points() for name, series in by_sensor.items()}
    named = sorted(sorted(sound, key=lambda name: -_range(sound[name]))[:_MOST_NAMED])
    for name in (*(sound.keys() - named), *named):
        colour = f"C{named.index(name)}" if name in named else "#cccccc"
        times, values = _with_gaps(sound[name], history.column_s)
        alone = np.isnan(np.append(values[1:], np.nan)) & np.isnan(np.append(np.nan, values[:-1]))
        label = name if name in named else None
        axes.plot(days(times), sign * values, ".-", markevery=list(alone), c=colour, label=label)
        if flagged := by_sensor[name].flagged.points():
            times, values = np.array(flagged).T
            axes.plot(days(times), sign * values, "x", markersize=3, color=colour, alpha=0.6)
    legend(axes)


def _range(points: Sequence[Point]) -> float:
    return float(np.ptp([value for _, value in points])) if points else 0.0


def _with_gaps(points: Sequence[Point], column_s: float) -> NDArray[np.float64]:
    """A line across a silence would be a guess, so it is broken there."""
    steps = [after[0] - before[0] for before, after in pairwise(points)]
    longest_s = max(_LEAST_GAP_S, 4 * column_s, 5 * median(steps or [0.0]))
    broken = list(points[:1])
    for step_s, point in zip(steps, points[1:], strict=True):
        broken += [(point[0], math.nan), point] if step_s > longest_s else [point]
    return np.array(broken, dtype=float).reshape(-1, 2).T
