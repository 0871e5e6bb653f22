"""Rule `collapse`: a forecast of failure, and its withdrawal."""

from collections.abc import Callable

from gateway.alerts.situation import Situation
from gateway.alerts.words import span_text
from gateway.records import Forecast, Level, iso_time
from reduction.inverse_velocity import Window
from reduction.motion import Motion

# A noisy fit comes and goes; the forecast outlasts this many gaps while the slope keeps its speed.
_MOST_GAPS = 3
_SLOWED_TO = 0.7
_WARNING_HORIZONS = 7.0
# A forecast is sent again when the time left has changed by this share.
_NEWS_SHARE = 0.15
_SHORTEST_NEWS_S = 30.0


class CollapseRule:
    def __init__(self, name: str, situation: Situation) -> None:
        self._name = name
        self._situation = situation
        saved = situation.state.get(f"forecast/{name}")
        self._sent: Forecast | None = Forecast(*saved) if saved else None
        self._previous: Window | None = None
        self._speed = 0.0
        self._gaps = 0

    def judge(self, time: float, motion: Motion, label: Callable[[], str]) -> None:
        window, previous = motion.forecast, self._previous
        self._previous = window
        speed = abs(motion.rate.velocity) if motion.rate else 0.0
        if window is None:
            self._gaps += 1
            if self._sent and (self._gaps > _MOST_GAPS or speed < _SLOWED_TO * self._speed):
                self._withdraw(time, label())
            return
        # One fit can be luck.
        if previous is None and self._sent is None:
            return
        self._gaps, self._speed = 0, speed
        self._publish(time, window)
        left_s = window.failure_time - time
        horizon_s = self._situation.settings.horizon
        agreed_s = max(left_s, (previous or window).failure_time - time)
        level: Level = "warning" if left_s <= _WARNING_HORIZONS * horizon_s else "advisory"
        was_alarm = self._situation.book.level("collapse", self._name) == "alarm"
        if (left_s if was_alarm else agreed_s) <= horizon_s:
            level = "alarm"
        self._situation.modes.demand("event", f"acceleration at {self._name}", time)
        self._hold(time, level, window, label())

    def shift(self, step_s: float) -> None:
        self._previous = self._previous and Window(*(time + step_s for time in self._previous))

    def _hold(self, time: float, level: Level, window: Window, label: str) -> None:
        likely, earliest, latest = (span_text(at - time) for at in window)
        times = {key: iso_time(round(at)) for key, at in window._asdict().items()}
        self._situation.book.hold(
            time,
            "collapse",
            self._name,
            level,
            f"{label} is accelerating. Failure is forecast in {likely} ({earliest} to {latest}), "
            f"at {times['failure_time']}.",
            measured=round((window.failure_time - time) / 3600, 2),
            limit=self._situation.settings.horizon / 3600,
            unit="h",
            evidence=times,
        )

    def _publish(self, time: float, window: Window) -> None:
        sent = self._sent
        if sent and sent.failure_time is not None:
            aged_s, was_left_s = time - sent.time, sent.failure_time - sent.time
            change_s = max(aged_s, abs(window.failure_time - sent.failure_time))
            if 0 <= aged_s < _SHORTEST_NEWS_S or change_s < _NEWS_SHARE * was_left_s:
                return
        times = (float(round(at)) for at in window)
        self._sent = Forecast(time, self._name, *times)
        self._situation.journal.add(self._sent)
        self._situation.journal.save(f"forecast/{self._name}", [time, self._name, *window])

    def _withdraw(self, time: float, label: str) -> None:
        self._sent = None
        self._situation.journal.add(Forecast(time, self._name, None, None, None))
        self._situation.journal.save(f"forecast/{self._name}", None)
        message = f"{label} is no longer accelerating, so the forecast is withdrawn."
        self._situation.book.release(time, "collapse", self._name, message)
