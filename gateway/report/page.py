"""The page itself. All text passes through `_text`, so none of it can become markup."""

import html
import warnings
from collections.abc import Iterable, Sequence
from importlib.resources import files

from matplotlib import rc_context

from config.site import Site
from gateway.lines import printable
from gateway.records import LEVELS, Alert
from gateway.report import depths, forecasts, storms, timelines
from gateway.report.drawing import STYLE, Plot, minute
from gateway.report.history import History, gather
from gateway.store.browsing import Browser
from gateway.store.schema import NOWHERE
from gateway.surveys import SurveyProfile, displacement_profiles

_ALERT_HEADINGS = ("Time", "Level", "State", "Rule", "Sensor", "Message")
_SURVEY_HEADINGS = (
    *("Casing", "Time", "Baseline", "Probe", "Operator", "Constant", "Gauge (m)"),
    *("A0 bearing", "Largest (mm)", "Shear depth (m)", "Doubts"),
)


def render(site: Site, since: float | None, until: float | None, now: float) -> str:
    surveys = [
        survey
        for survey in displacement_profiles(site)
        if (since is None or survey.time >= since) and (until is None or survey.time < until)
    ]
    with (
        Browser(site.database if site.database.exists() else NOWHERE) as store,
        rc_context(STYLE),
        warnings.catch_warnings(),
    ):
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        history = gather(store, since, until)
        standing = sorted((a for _, a in store.standing()), key=lambda a: -LEVELS.index(a.level))
        sections = _sections(site, store, history, surveys)
    title = _text(f"{site.site.name} ({site.site.id})" if site.site.name else site.site.id)
    links = " ".join(f'<a href="#part-{n}">{name}</a>' for n, name in enumerate(sections))
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<meta http-equiv="Content-Security-Policy" '
            "content=\"default-src 'none'; style-src 'unsafe-inline'\">",
            f"<title>{title}: slopewatch report</title>",
            f"<style>\n{files(__package__).joinpath('page.css').read_text()}</style>",
            f"</head>\n<body>\n<h1>{title}</h1>",
            _note(f"{_period(history)} Written {minute(now)}. All times are UTC."),
            f"<nav>{links}</nav>\n<h2>Standing alerts</h2>",
            _alert_table(standing) or _note("No alert stands."),
            *(
                f'<section id="part-{number}">\n<h2>{name}</h2>\n{body}\n</section>'
                for number, (name, body) in enumerate(sections.items())
            ),
            "</body>\n</html>\n",
        ]
    )


def _sections(
    site: Site, store: Browser, history: History, surveys: Sequence[SurveyProfile]
) -> dict[str, str]:
    profiles = _figures(depths.profiles(store, history, surveys), "inclinometer profile")
    rain = storms.intensity_duration(history, *site.alerts.rain.curve)
    return {
        "Displacement against depth": profiles + _survey_table(surveys),
        "Displacement against time": _figures(timelines.movement(history), "movement reading"),
        "Rain, moisture, suction and factor of safety": _figures(
            timelines.water(history), "reading of water"
        ),
        "Rain intensity and duration": _figures(rain, "rain reading"),
        "Inverse velocity": _figures(
            forecasts.inverse_velocity(store, history), "forecast of failure"
        ),
        "TDR traces": _figures(depths.traces(store, history), "TDR trace"),
        "Battery": _figures(timelines.battery(history), "battery reading"),
        "Alert log": _alert_log(history),
    }


def _period(history: History) -> str:
    if not history.measurements:
        return "No readings are stored for this period."
    span = f"from {minute(history.first)} to {minute(history.last)}"
    return f"{history.measurements:,} measurements {span}."


def _figures(plots: Iterable[Plot], subject: str) -> str:
    drawn = [
        f"<figure>{svg}<figcaption>{_text(words)}</figcaption></figure>" for svg, words in plots
    ]
    return "\n".join(drawn) or _note(f"There is no {subject} in this period.")


def _alert_log(history: History) -> str:
    table = _alert_table(list(reversed(history.alerts))) or _note("No alert in this period.")
    if earlier := history.alert_steps - len(history.alerts):
        table += _note(f"{earlier:,} earlier steps are left out; use --until to see them.")
    return table


def _alert_table(alerts: Sequence[Alert]) -> str:
    rows = []
    for alert in alerts:
        by = alert.details.get("acknowledged_by") if alert.state == "acknowledged" else None
        state = f"{alert.state} by {by}" if by else alert.state
        cells = (minute(alert.time), alert.level, state, alert.rule, alert.sensor, alert.message)
        rows.append(_row(cells, "td", "" if alert.state == "cleared" else alert.level))
    return _table(_ALERT_HEADINGS, rows)


def _survey_table(surveys: Sequence[SurveyProfile]) -> str:
    rows = []
    for survey in surveys:
        who = (survey.casing, minute(survey.time), minute(survey.baseline_time))
        how = (survey.instrument, survey.operator, survey.constant, survey.gauge_length_m)
        largest_mm = round(max(map(abs, survey.vectors_mm)), 1)
        found = (survey.azimuth_deg, largest_mm, survey.shear_depth_m)
        rows.append(_row((*who, *how, *found, " ".join(survey.doubts.values())), "td"))
    return _table(_SURVEY_HEADINGS, rows)


def _table(headings: Sequence[str], rows: Sequence[str]) -> str:
    body = "\n".join([_row(headings, "th"), *rows])
    return f'<div class="table"><table>\n{body}\n</table></div>' if rows else ""


def _row(cells: Iterable[object], tag: str, style: str = "") -> str:
    inner = "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells)
    return f'<tr class="{_text(style)}">{inner}</tr>'


def _note(words: str) -> str:
    return f'<p class="note">{_text(words)}</p>'


def _text(value: object) -> str:
    words = "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
    return html.escape(printable(words))
