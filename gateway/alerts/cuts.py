"""Rule `silence` for a cable or string that something has cut."""

from gateway.alerts.situation import Situation
from gateway.records import Measurement

_CAUSE = "cut"
# One dead sensor at the foot is a fault; a cut takes every sensor below it.
_FEWEST_CUT_OFF = 2


class CutRule:
    def __init__(self, name: str, situation: Situation) -> None:
        self._name = name
        self._situation = situation
        self._depths_m: tuple[float, ...] = getattr(situation.site.sensors[name], "depths_m", ())
        # The depths that have answered lately. One that died alone, earlier, is not news.
        self._alive_m: list[float] = situation.state.get(f"alive/{name}") or []
        self._readings_cut = 0

    def observe(self, seen: Measurement, now: float) -> None:
        situation, name = self._situation, self._name
        is_cut, depth_m = self._string_cut(seen) if self._depths_m else _cable_cut(seen)
        if is_cut is None:
            return
        label = situation.places.label(name, depth_m)
        if not is_cut:
            self._readings_cut = 0
            situation.book.release(seen.time, "silence", name, f"{label} is whole again.", _CAUSE)
            return
        self._readings_cut += 1
        if self._readings_cut == 1:
            situation.rechecks.suspect(name, now, 2)
            situation.modes.demand("event", f"{name} may be cut", seen.time)
        has_crept = situation.has_crept_near(name, seen.time)
        if self._readings_cut > 1 or has_crept:
            what = "string" if self._depths_m else "cable"
            after = ", after movement there" if has_crept else ""
            situation.book.hold(
                seen.time,
                "silence",
                name,
                "alarm",
                f"Possible slip: the {what} {label} has been cut{after}.",
                _CAUSE,
                depth_m=depth_m,
                evidence={"readings": self._readings_cut, "after_creep": has_crept},
            )

    def _string_cut(self, seen: Measurement) -> tuple[bool | None, float | None]:
        tilts = seen.raw.get("a")
        if not isinstance(tilts, tuple) or len(tilts) != len(self._depths_m):
            return None, None
        alive = [
            depth for depth, tilt in zip(self._depths_m, tilts, strict=True) if tilt is not None
        ]
        # A string that is wholly silent is for the rule on silent sensors.
        if not alive:
            return None, None
        cut_off = [depth for depth in self._alive_m if depth > max(alive)]
        if len(cut_off) >= _FEWEST_CUT_OFF:
            return True, min(cut_off)
        if alive != self._alive_m:
            self._alive_m = alive
            self._situation.journal.save(f"alive/{self._name}", alive)
        return False, None


def _cable_cut(seen: Measurement) -> tuple[bool | None, float | None]:
    end = seen.channels["cable_end"]
    if "cable_cut" in end.quality:
        return True, seen.good("cable_end", ("cable_cut",))
    return (None if end.value is None else False), None
