"""Rules `movement` and `rate`, for one tilt node, string or extensometer."""

from config.values import Mode
from gateway.alerts.collapse import CollapseRule
from gateway.alerts.follower import Follower
from gateway.alerts.situation import Situation, by_level
from gateway.alerts.words import amount, span_text
from gateway.records import Json, Level, Measurement, rank
from reduction.inverse_velocity import velocity_class
from reduction.spikes import along
from reduction.track import Rate

# A limit is raised to this many times the sensor's noise, where that is more.
_ADVISORY_SIGMAS, _WARNING_SIGMAS, _ALARM_SIGMAS = 8.0, 14.0, 20.0
_SUSPECT_GATES = 1.5
_EVENT_FROM_WARNING_SHARE = 0.25
_WET_FROM_ADVISORY_SHARE = 0.1
# A train can pass for the alarm limit, but not for twice as much.
_CERTAIN_TILT_LIMITS = 2.0
_AGREE_SHARE = 0.03
_JUMP_TOGETHER_S = 3600.0


class MovementRules:
    def __init__(self, name: str, situation: Situation) -> None:
        self._name = name
        self._situation = situation
        sensor = situation.site.sensors[name]
        saved = situation.state.get(f"motion/{name}")
        self.follower = Follower(name, sensor, situation.settings, situation.journal, saved)
        self.collapse = CollapseRule(name, situation)
        # Only a reading that also passed the check on gravity's size can stand alone.
        self._checks_gravity = sensor.kind == "mems" and sensor.input != "degrees"
        self._suspected = 0
        # When a rate was last seen, and for how long that stands.
        self._last_rate = 0.0, 0.0
        self._depth_m: float | None = None

    def observe(self, seen: Measurement, now: float) -> None:
        was_at = self.follower.motion.moved.since_rest
        believed = self.follower.take(seen)
        if believed is None or not (believed or self._weigh_doubt(seen.time, now)):
            return
        self._suspected = 0
        self._depth_m = seen.good("shear_depth", ("incomplete",))
        self._judge_movement(seen.time)
        if self._name in self._situation.jumped:
            del self._situation.jumped[self._name]
            if abs(self.follower.motion.moved.since_rest - was_at) >= self._limits()["warning"]:
                self._situation.modes.demand("event", f"movement at {self._name}", seen.time)
                self._situation.book.renew(seen.time, "movement", self._name, True)
        self._judge_rate(seen.time)
        self.collapse.judge(seen.time, self.follower.motion, self._label)

    def _label(self) -> str:
        return self._situation.places.label(self._name, self._depth_m)

    def _weigh_doubt(self, time: float, now: float) -> bool:
        """Ask for a second look, and believe a large sudden tilt without waiting for a third."""
        situation, motion, tuning = self._situation, self.follower.motion, self.follower.tuning
        jump = motion.spikes.jump()
        if abs(jump) < _SUSPECT_GATES * motion.gate(tuning):
            return False
        self._suspected += 1
        situation.rechecks.suspect(self._name, now, self._suspected)
        sudden = self._limits()["alarm"]
        # A fall to zero is an instrument's habit, not the ground's.
        if abs(jump) < sudden or self.follower.reads_zero:
            situation.jumped.pop(self._name, None)
            return False
        situation.jumped[self._name] = time
        if not (self.follower.is_tilt and self._is_borne_out(jump, sudden, time)):
            return False
        motion.believe(tuning)
        return True

    def _is_borne_out(self, jump: complex, sudden: float, time: float) -> bool:
        """Spikes come in pairs now and then, and on several nodes at once, but seldom agree."""
        situation, name, motion = self._situation, self._name, self.follower.motion
        origin = motion.spikes.believed[-1][1]
        earlier = [position - origin for _, position in motion.readings[:-1]]
        is_certain = abs(jump) >= _CERTAIN_TILT_LIMITS * sudden
        is_expected = situation.has_rained(time) or situation.has_crept_near(name, time)
        return (
            abs(jump - earlier[-1]) <= motion.gate(self.follower.tuning) + _AGREE_SHARE * abs(jump)
            or min(map(abs, earlier)) >= sudden
            or (is_certain and sudden / 2 <= along(earlier[-1], jump) <= abs(jump))
            or (is_certain and self._checks_gravity)
            or rank(situation.own_level(name, "rate")) >= rank("warning")
            or (is_expected and self._has_company(time))
        )

    def _has_company(self, time: float) -> bool:
        situation = self._situation
        since = time - max(_JUMP_TOGETHER_S, 2 * self.follower.motion.interval_s)
        neighbours = situation.places.neighbours(self._name)
        return any(at >= since and name in neighbours for name, at in situation.jumped.items())

    def _limits(self) -> dict[Level, float]:
        moved, limits = self.follower.motion.moved, self.follower.quantity.limits
        warning = max(limits.warning, _WARNING_SIGMAS * moved.noise)
        return {
            "advisory": min(max(limits.advisory, _ADVISORY_SIGMAS * moved.wander), warning),
            "warning": warning,
            "alarm": max(limits.alarm, _ALARM_SIGMAS * moved.noise),
        }

    def _judge_movement(self, time: float) -> None:
        situation, name = self._situation, self._name
        moved, (unit, _, _, allowance, _) = self.follower.motion.moved, self.follower.quantity
        period_s = situation.settings.period
        allowed = allowance * max(moved.since_s / period_s, 1.0)
        limits = {level: limit + allowed for level, limit in self._limits().items()}
        if allowance and moved.in_period >= allowance + _ADVISORY_SIGMAS * moved.noise:
            # The contact pendulum: a period's creep has been used up early.
            limits["advisory"] = limits["warning"] = min(allowed, moved.since_rest)
        before = situation.own_level(name, "movement")
        own = situation.judge(name, "movement", moved.since_rest, limits)
        if rank(own) > rank(before):
            situation.modes.demand("event", f"movement at {name}", time)
            situation.note_creep(name, time, self.follower.motion.interval_s)
            self.follower.save()
        if own is None:
            if situation.book.level("movement", name):
                situation.book.release(time, "movement", name, f"{self._label()} is at rest again.")
            return
        verb = "tilted" if self.follower.is_tilt else "moved"
        said = f"has {verb} {amount(moved.since_rest)} {unit} within {span_text(moved.since_s)}"
        evidence = {"noise": round(moved.noise, 4), "over_s": round(moved.since_s)}
        self._hold(time, "movement", own, said, (moved.since_rest, limits[own], unit), evidence)

    def _judge_rate(self, time: float) -> None:
        situation, name, rate = self._situation, self._name, self.follower.motion.rate
        quantity = self.follower.quantity
        usual_per_h = quantity.allowance * 3600 / situation.settings.period
        limits = {lv: limit + usual_per_h for lv, limit in by_level(quantity.rates_per_h).items()}
        per_h = abs(rate.velocity) * 3600 if rate else 0.0
        if per_h > usual_per_h:
            self._raise_mode(time, per_h - usual_per_h)
        before = situation.own_level(name, "rate")
        # A twitch is fast too, so speed alone is no alarm until the ground has gone some way.
        has_gone_far = self.follower.motion.moved.since_rest >= quantity.limits.advisory
        open_limits = {lv: limit for lv, limit in limits.items() if has_gone_far or lv != "alarm"}
        if rate is None and before and 0 <= time - self._last_rate[0] < self._last_rate[1]:
            # Slow creep shows in one long window and not the next; that is still one event.
            return
        if rate:
            self._last_rate = time, rate.seconds / 2
        counts = rate is not None and (rate.is_clear or before is not None)
        own = situation.judge(name, "rate", per_h if counts else 0.0, open_limits)
        if own is None and situation.book.level("rate", name):
            situation.book.release(time, "rate", name, f"{self._label()} has slowed.")
        if own is None or rate is None:
            return
        if rank(own) > rank(before):
            situation.rechecks.rouse(name, time)
            self.follower.save()
        said, evidence = self._describe(rate, per_h)
        self._hold(time, "rate", own, said, (per_h, limits[own], f"{quantity.unit}/h"), evidence)

    def _raise_mode(self, time: float, per_h: float) -> None:
        """Creep too small for an alert is still worth watching more closely."""
        unit, _, rates, _, _ = self.follower.quantity
        mode: Mode = "storm" if per_h >= rates.advisory else "wet"
        if per_h >= _EVENT_FROM_WARNING_SHARE * rates.warning:
            mode = "event"
        if per_h >= _WET_FROM_ADVISORY_SHARE * rates.advisory:
            reason = f"creep of {amount(per_h)} {unit}/h at {self._name}"
            self._situation.modes.demand(mode, reason, time)
        if per_h >= rates.advisory:
            self._situation.note_creep(self._name, time, self.follower.motion.interval_s)

    def _describe(self, rate: Rate, per_h: float) -> tuple[str, dict[str, Json]]:
        unit = self.follower.quantity.unit
        evidence: dict[str, Json] = {
            "moved": round(rate.distance, 3),
            "over_s": round(rate.seconds),
            "noise": round(rate.noise, 4),
        }
        if self.follower.is_tilt:
            return f"is tilting at {amount(per_h)} {unit}/h", evidence
        evidence["velocity_class"] = named = velocity_class(per_h / 3600)
        return f"is moving at {amount(per_h)} {unit}/h (Cruden-Varnes class: {named})", evidence

    def _hold(
        self,
        time: float,
        rule: str,
        own: Level,
        said: str,
        against: tuple[float, float, str],
        evidence: dict[str, Json],
    ) -> None:
        measured, limit, unit = against
        level, agreeing = self._situation.with_agreement(self._name, own, rule, "shear")
        message = f"{self._label()} {said}; the {own} limit is {amount(limit)} {unit}."
        if (
            (rule, level) == ("rate", "warning")
            and own == level
            and self._situation.is_raining_hard()
        ):
            level, message = "alarm", f"{message} A rain alert stands."
        if agreeing:
            message += f" Confirmed by {', '.join(agreeing)}."
            evidence["agreeing"] = agreeing
        details = {"measured": round(measured, 3), "limit": round(limit, 3), "unit": unit}
        if self._depth_m is not None:
            details["depth_m"] = self._depth_m
        self._situation.book.hold(
            time, rule, self._name, level, message, "", False, **details, evidence=evidence
        )
