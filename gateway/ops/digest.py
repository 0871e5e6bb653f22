"""Which lines a person is shown: each step of an incident, and little of its evidence."""

from collections import Counter

from gateway.lines import Line, incident_of
from gateway.ops.incidents import Incidents
from gateway.records import LEVELS, Level, rank
from gateway.remote.requests import unix_time

_REFRESH_EVERY_S = 600.0
_LEAST_FORECAST_S = 600.0
_MOST_REMEMBERED = 20_000


class Digest:
    """It goes by the times on the lines, so a backlog or a replay is thinned as live lines are."""

    def __init__(self, every_alert: bool = False) -> None:
        """With `every_alert` the evidence is shown whole, and incidents are not."""
        self.every_alert = every_alert
        # The last line shown: by site and id for an incident, and by site for a forecast.
        self._incidents: dict[tuple[str, str], Line] = {}
        self._forecasts: dict[str, Line] = {}

    def shows(self, line: Line) -> bool:
        match line["type"]:
            case "reading":
                return False
            case kind if self.every_alert:
                return bool(kind != "incident")
            case "alert":
                return incident_of(line) is None
            case "incident":
                return self._shows_incident(line)
            case "forecast":
                return self._shows_forecast(line)
        return True

    def _shows_incident(self, line: Line) -> bool:
        key = line["site"], line["id"]
        if line.get("refresh") and not _is_worth_an_update(line, self._incidents.get(key)):
            return False
        self._incidents.pop(key, None)
        if line["state"] != "cleared":
            self._incidents[key] = line
        if len(self._incidents) > _MOST_REMEMBERED:
            del self._incidents[next(iter(self._incidents))]
        return True

    def _shows_forecast(self, line: Line) -> bool:
        """The first, then another when the time left has fallen to a third, or has run out."""
        last = self._forecasts.get(line["site"])
        if line["failure_time"] is None:
            if not last or last["sensor"] != line["sensor"]:
                return False
            self._forecasts[line["site"]] = last | {"sensor": None}
            return True
        is_pending = last and unix_time(line["time"]) < unix_time(last["failure_time"])
        if _left_s(line) < _LEAST_FORECAST_S or (
            last and is_pending and _left_s(line) > _left_s(last) / 3
        ):
            return False
        self._forecasts[line["site"]] = line
        return True


class Playback:
    """The digest of one site's records, for `demo` and `replay`."""

    def __init__(self, every_alert: bool = False) -> None:
        self._incidents = Incidents()
        self._digest = Digest(every_alert)
        self._worst: dict[str, Level] = {}

    def add(self, line: Line) -> list[Line]:
        """What to show of it."""
        steps = self._incidents.take(line) if line["type"] == "alert" else []
        for step in steps:
            if rank(step["level"]) > rank(self._worst.get(step["id"])):
                self._worst[step["id"]] = step["level"]
        return list(filter(self._digest.shows, [line, *steps]))

    def tally(self) -> str:
        """A row for the summary. An incident counts once, at its highest level."""
        worst = Counter(self._worst.values())
        return "Incidents " + ", ".join(f"{worst[level]} {level}" for level in LEVELS)


def _is_worth_an_update(line: Line, last: Line | None) -> bool:
    if last is None:
        return bool(line["state"] != "cleared")
    is_due = abs(unix_time(line["time"]) - unix_time(last["time"])) >= _REFRESH_EVERY_S
    return bool(line["step"] != last["step"] or (is_due and line["headline"] != last["headline"]))


def _left_s(forecast: Line) -> float:
    return unix_time(forecast["failure_time"]) - unix_time(forecast["time"])
