"""The default rules on seeded simulated slips and stable years, beside the published tilt rate.

The real core and its schedule read the simulator's instruments; only the serial ports are left out.
"""

import math
import random
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import NamedTuple

import click

from benchmarks.scoreboard import Figure, show
from config.site import Site
from drivers.contract import Sample, Value
from gateway.core import Core
from gateway.records import Alert
from simulators.embankment import Embankment, Slip, Soil
from simulators.instruments import Instruments
from simulators.weather import DAY_S, HOUR_S, Shower, Weather

_START = 1_767_225_600.0
_YEAR_S = 365 * DAY_S
_NODES_M = (3.0, 5.0, 7.0)
_DEPTHS_M = tuple(0.25 + 0.5 * gauge for gauge in range(10))
# One year in twenty at the reference site's rate, which takes as long as all the others.
_STABLE_REPORTS_S = (60.0, 300.0, *(600.0, 900.0, 1800.0, 1800.0, 3600.0, 3600.0) * 3)
_UCHIMURA_WARNING_DEG_H = 0.1
_MOVING_RULES = ("movement", "rate", "collapse")


class Flaws(NamedTuple):
    """On top of the instruments' own noise, heat, trains and 0.056 degree steps."""

    report_s: float
    noise_deg: float
    drift_deg_per_c: float
    has_thermometer: bool
    gauge_works: bool = True
    spike_chance: float = 1e-3
    outages_a_day: float = 0.05


class Outcome(NamedTuple):
    alerts: list[Alert]
    slip_time: float | None
    creep_time: float | None
    # Successive readings whose difference passes the published warning rate.
    textbook_share: float


def _site(flaws: Flaws) -> Site:
    thermometer = {"temperature": "celsius"} if flaws.has_thermometer else {}
    nodes = {
        f"tilt-{at:g}": {"kind": "mems", "device": "motes", "chainage_m": at, **thermometer}
        for at in _NODES_M
    }
    string = {"kind": "ipi", "device": "logger", "chainage_m": 5, "b": "b", "depths_m": _DEPTHS_M}
    every = f"{flaws.report_s:g} s"
    return Site.model_validate(
        {
            "site": {"id": "bench"},
            "sampling": {"watch": every},
            "devices": {
                "motes": {"driver": "xmesh", "port": "motes", "report_interval": every},
                "logger": {"driver": "pakbus", "port": "logger", "table": "Slope"},
                "gauge": {"driver": "modbus", "port": "gauge", "profile": "rain-counter"},
            },
            "sensors": {
                **nodes,
                "string": string | {"gauge_length_m": 0.5},
                "rain": {"kind": "rain", "device": "gauge"},
            },
        }
    )


class _Rig:
    def __init__(self, ground: Embankment, flaws: Flaws, seed: int) -> None:
        self._ground, self._flaws = ground, flaws
        self._instruments = Instruments(ground, seed)
        self._chance = random.Random(seed)
        self._core = Core(_site(flaws))
        self._back_at = dict.fromkeys(_NODES_M, 0.0)
        self._logged: list[Sample] = []
        self._last_x: dict[float, float] = {}
        self._differences = self._trips = 0

    def play(self, seconds: float) -> Outcome:
        core, ground, alerts = self._core, self._ground, []
        now = report_at = log_at = _START
        while now < min(_START + seconds, (ground.slip_time or math.inf) + 2 * HOUR_S):
            ground.advance(now)
            if now >= log_at:
                self._log(now)
                log_at += max(self._flaws.report_s, 600.0)
            if now >= report_at:
                self._report(now)
                report_at += self._flaws.report_s
            self._serve(now)
            if core.journal.urgent or len(core.journal.pending.records) > 500:
                alerts += [r for r in core.drain().records if isinstance(r, Alert)]
            now = min(max(core.next_deadline(), now + 1), report_at, log_at)
        raised = [alert for alert in alerts if alert.state == "raised" and alert.rule != "health"]
        return Outcome(raised, ground.slip_time, ground.creep_time, self._trips / self._differences)

    def _serve(self, now: float) -> None:
        for device in self._core.tick(now)[0]:
            samples = []
            if device == "logger":
                samples, self._logged = self._logged, []
            elif device == "gauge":
                tips = self._ground.rain_mm() // 0.2 if self._flaws.gauge_works else 0
                samples = [Sample({"rain": tips * 0.2})]
            for sample in samples:
                self._core.take(device, sample, now)
            self._core.finish(device, None, now)

    def _log(self, now: float) -> None:
        reading = self._instruments.string(5.0, _DEPTHS_M, 0.5)
        noise = self._flaws.noise_deg / 10
        values: dict[str, Value] = {
            axis: tuple(None if math.isnan(x) else self._chance.gauss(x, noise) for x in angles)
            for axis, angles in (("a", reading.a_deg), ("b", reading.b_deg))
        }
        self._logged.append(Sample(values, now))

    def _report(self, now: float) -> None:
        flaws, chance, celsius = self._flaws, self._chance, self._instruments.temperature_c()
        for at in _NODES_M:
            if chance.random() < flaws.outages_a_day * flaws.report_s / DAY_S:
                self._back_at[at] = now + chance.expovariate(1 / (6 * HOUR_S))
            gravity = self._instruments.node_g(at)
            if gravity is None or now < self._back_at[at] or chance.random() < 0.02:
                continue
            off_deg = chance.gauss(flaws.drift_deg_per_c * (celsius - 14), flaws.noise_deg)
            if chance.random() < flaws.spike_chance:
                off_deg += chance.uniform(-8, 8)
            x = round((gravity[0] + math.radians(off_deg)) * 1024) / 1024
            values = {"x": x, "y": gravity[1], "z": gravity[2]}
            if chance.random() < flaws.spike_chance:
                values = dict.fromkeys(values, 0.0)
            sample = Sample(values | {"celsius": celsius}, sensor=f"tilt-{at:g}")
            self._core.take("motes", sample, now)
            moved_deg = math.degrees(abs(x - self._last_x.get(at, x)))
            self._trips += moved_deg * HOUR_S / flaws.report_s > _UCHIMURA_WARNING_DEG_H
            self._differences += 1
            self._last_x[at] = x


def _between(chance: random.Random, low: float, high: float) -> float:
    return math.exp(chance.uniform(math.log(low), math.log(high)))


def slip(seed: int) -> Outcome:
    """After a calm day and a storm, creep of 30 min to 4 days. One gauge in three is blocked."""
    chance = random.Random(f"slip/{seed}")
    creep_h = _between(chance, 0.5, 96)
    creep = Slip(
        depth_m=chance.uniform(0.8, 3.5),
        creeps_below_safety=1.3,
        first_velocity_mm_h=_between(chance, 3, 60) / creep_h,
        creep_h=creep_h,
        exponent=chance.uniform(1.5, 3.0),
        tilt_deg_per_mm=_between(chance, 0.01, 0.08),
        buries_nodes=chance.random() < 0.3,
    )
    weather = Weather(_START, [Shower(24, 12, 10.0)], seed)
    flaws = Flaws(60.0, _between(chance, 0.005, 0.15), chance.uniform(0, 0.01), seed % 2 == 0)
    ground = Embankment(_START, weather, Soil(drying_h=5000), creep)
    return _Rig(ground, flaws._replace(gauge_works=seed % 3 > 0), seed).play(10 * DAY_S)


def stable_year(seed: int, seconds: float = _YEAR_S) -> Outcome:
    chance = random.Random(f"year/{seed}")
    storms = [
        Shower(chance.uniform(0, 8760), _between(chance, 1, 24), _between(chance, 0.3, 5))
        for _ in range(80)
    ]
    report_s = _STABLE_REPORTS_S[seed % len(_STABLE_REPORTS_S)]
    flaws = Flaws(report_s, _between(chance, 0.005, 0.1), chance.uniform(0, 0.02), seed % 3 == 0)
    ground = Embankment(_START, Weather(_START, storms, seed), Soil(), Slip(creeps_below_safety=0))
    return _Rig(ground, flaws, seed).play(seconds)


def slip_figures(outcomes: list[Outcome]) -> Iterator[Figure]:
    leads_s, early = [], 0
    for alerts, slip_time, creep_time, _ in outcomes:
        alarms = [alert.time for alert in alerts if alert.level == "alarm"]
        true = [time for time in alarms if creep_time and time >= creep_time]
        early += len(true) < len(alarms)
        if true and slip_time:
            leads_s.append(slip_time - min(true))
    total, before = len(outcomes), sum(lead > 0 for lead in leads_s)
    yield Figure("Slips alarmed", f"{len(leads_s)} of {total}", "all", "", len(leads_s) == total)
    yield Figure(
        "Before failure", f"{100 * before / total:.1f} %", "95 %", "", before >= 0.95 * total
    )
    spread = f"{median(leads_s) / 60:.0f} min; shortest {min(leads_s) / 60:.0f} min"
    yield Figure("Median lead", spread)
    yield Figure("Alarms before any creep", str(early))


def stable_figures(outcomes: list[Outcome]) -> Iterator[Figure]:
    alarms = sum(alert.level == "alarm" for outcome in outcomes for alert in outcome.alerts)
    raised = [Counter((a.rule, a.level) for a in outcome.alerts) for outcome in outcomes]
    warnings = [sum(year[rule, "warning"] for rule in _MOVING_RULES) for year in raised]
    silences = [year["silence", "warning"] for year in raised]
    advisories = [sum(year[rule, "advisory"] for rule in _MOVING_RULES) for year in raised]
    shares = sorted(100 * outcome.textbook_share for outcome in outcomes)
    theirs = f"0.1 deg/h trips on {shares[0]:.0f} to {shares[-1]:.0f} % of readings"
    yield Figure(f"Alarms in {len(outcomes)} years", str(alarms), "0", "", not alarms)
    said = f"{max(warnings)}; {sum(warnings)} in all"
    yield Figure("Most warnings of movement in a year", said, "1", theirs, max(warnings) <= 1)
    yield Figure("Most warnings of silence in a year", f"{max(silences)}; {sum(silences)} in all")
    yield Figure("Advisories a year, rain apart", f"{sum(advisories) / len(outcomes):.1f}")


@click.command()
@click.option("--slips", default=200)
@click.option("--years", default=20)
@click.option("--first-seed", default=0)
def main(slips: int, years: int, first_seed: int) -> None:
    with ProcessPoolExecutor() as pool:
        if slips:
            played = pool.map(slip, range(first_seed, first_seed + slips))
            show("Simulated slips", slip_figures(list(played)))
        if years:
            played = pool.map(stable_year, range(first_seed, first_seed + years))
            show("Simulated stable site-years", stable_figures(list(played)))


if __name__ == "__main__":
    main()
