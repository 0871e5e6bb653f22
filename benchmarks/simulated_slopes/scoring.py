"""What one run told a person, and whether it was true."""

from collections.abc import Iterable
from typing import NamedTuple

from benchmarks.core_loop import Told
from benchmarks.simulated_slopes.cells import Cell
from benchmarks.simulated_slopes.climate import YEAR_S
from benchmarks.simulated_slopes.slope import Slope
from gateway.records import LEVELS, Alert, iso_time
from simulators.weather import DAY_S

_GROUND_RULES = ("movement", "rate", "collapse", "shear", "silence")


class SlipScore(NamedTuple):
    # From the alarm to the failure; None if there was no alarm.
    lead_s: float | None
    # Before the creep, or about other ground.
    stray_alarms: int
    notes: list[str]


class StableScore(NamedTuple):
    years: float
    rainy_years: float
    frozen_years: float
    alarms: int
    warnings: int
    health: int
    notes: list[str]


def score_slip(cell: Cell, seed: int) -> SlipScore:
    """The run stops at the first true alarm, since nothing later changes the lead."""
    slope = Slope(cell, seed, slips=True)
    assert slope.failure
    failure, slip = slope.failure, slope.failure.slip
    strays: list[Told] = []
    caught = None
    for told in slope.play():
        time, alert = told
        if (alert.state, alert.level) != ("raised", "alarm") or alert.rule not in _GROUND_RULES:
            continue
        # An alarm that names no sensor is about the whole site.
        at_m = slope.site.sensors[alert.sensor].chainage_m if alert.sensor else None
        is_there = at_m is None or slip.from_chainage_m <= at_m <= slip.to_chainage_m
        is_old = any(t < failure.creeps_at and _page(old) == _page(alert) for t, old in strays)
        if time >= failure.creeps_at and is_there and not is_old:
            caught = told
            break
        strays.append(told)
    strays = pages(strays)
    notes = [_note(slope, "stray alarm", told.time, told.alert.message) for told in strays]
    if caught is None:
        notes.append(_note(slope, "missed slip", failure.fails_at, str(failure)))
    elif caught.time >= failure.fails_at:
        late = f"slip alarmed {(caught.time - failure.fails_at) / 60:.0f} min late"
        notes.append(_note(slope, late, failure.fails_at, f"{failure}. {caught.alert.message}"))
    return SlipScore(failure.fails_at - caught.time if caught else None, len(strays), notes)


def score_stable(cell: Cell, seed: int) -> StableScore:
    slope = Slope(cell, seed, slips=False)
    raised = [told for told in slope.play() if told.alert.state == "raised"]
    paged = pages(told for told in raised if told.alert.rule in _GROUND_RULES)
    false = [told for told in paged if told.alert.level != "advisory"]
    alarms = sum(told.alert.level == "alarm" for told in false)
    health = {(alert.id, _page(alert)) for _, alert in raised if alert.rule == "health"}
    years, climate = (slope.run.ends - slope.run.begins) / YEAR_S, slope.climate
    return StableScore(
        years,
        years * float((climate.rain_mm_h > 0).mean()),
        years * float(climate.is_frozen.mean()),
        alarms,
        len(false) - alarms,
        len(health),
        [_note(slope, f"false {a.level} ({a.rule})", time, a.message) for time, a in false],
    )


def pages(raised: Iterable[Told]) -> list[Told]:
    """The worst alert of each time that a person is told."""
    worst: dict[tuple[object, ...], Told] = {}
    for told in raised:
        known = worst.setdefault(_page(told.alert), told)
        if LEVELS.index(told.alert.level) > LEVELS.index(known.alert.level):
            worst[_page(told.alert)] = told
    return list(worst.values())


def _page(alert: Alert) -> tuple[object, ...]:
    """An alert outside any incident pages at each of its own steps."""
    if "incident_step" in alert.details:
        return alert.details["incident"], alert.details["incident_step"]
    return alert.id, alert.time, alert.level


def _note(slope: Slope, what: str, time: float, message: str) -> str:
    day = (time - slope.run.begins) / DAY_S
    return f"{what} at {iso_time(round(time))}, day {day:.2f} [{slope.conditions(time)}]: {message}"
