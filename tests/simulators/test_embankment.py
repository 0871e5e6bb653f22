import math
import statistics
from dataclasses import replace

import pytest

from simulators.embankment import Slip
from simulators.instruments import Instruments
from simulators.scenarios import SCENARIOS
from simulators.weather import DAY_S, HOUR_S, Shower, Weather

STORM = SCENARIOS["storm-slip"]
DEPTHS_M = [0.25 + 0.5 * gauge for gauge in range(10)]


def played(scenario, hours):
    ground = scenario.embankment(0.0)
    ground.advance(hours * HOUR_S)
    return ground


def test_overlapping_showers_add_up():
    weather = Weather(100.0, [Shower(1, 2, 3.0), Shower(2, 2, 1.0)])
    totals = [weather.rain_mm(100 + hour * HOUR_S) for hour in (-1, 1, 2, 2.5, 4, 99)]
    assert totals == pytest.approx([0, 0, 3, 5, 8, 8])


def test_rain_reaches_shallow_soil_first_and_the_slip_follows_the_rain():
    dry, raining, after = played(STORM, 2), played(STORM, 11), played(STORM, STORM.hours)
    assert dry.pore_pressure_kpa(2) < raining.pore_pressure_kpa(2) < raining.pore_pressure_kpa(0.5)
    assert dry.water_content(0.5) < raining.water_content(0.5)
    assert dry.safety() > raining.safety() > 1 > after.safety()
    assert raining.displacement_mm(5) == 0
    assert after.slip_time == after.creep_time + STORM.slip.creep_h * HOUR_S
    assert after.weather.rain_mm(after.creep_time) == after.rain_mm()


def test_the_truth_does_not_depend_on_the_steps_taken():
    stepped = STORM.embankment(0.0)
    for time in [*range(0, 20 * 3600, 77), 20 * 3600]:
        stepped.advance(time)
    assert stepped.displacement_mm(5) == played(STORM, 20).displacement_mm(5) > 10


@pytest.mark.parametrize("exponent", [1.6, 2.0, 3.0])
def test_acceleration_is_a_power_of_velocity(exponent):
    slip = Slip(exponent=exponent)

    def motion(time):
        before, at, after = (slip.creep_mm(time + step) for step in (-10, 0, 10))
        return (after - before) / 20, (after - 2 * at + before) / 100

    (slow, gentle), (fast, sharp) = motion(HOUR_S), motion(5 * HOUR_S)
    assert math.log(sharp / gentle) / math.log(fast / slow) == pytest.approx(exponent, rel=1e-3)


def test_creep_stops_if_the_ground_drains_in_time():
    slow = replace(STORM, slip=Slip(creep_h=500, first_velocity_mm_h=0.2))
    week, month = played(slow, 7 * 24), played(slow, 30 * 24)
    assert month.slip_time is None
    assert month.displacement_mm(5) == week.displacement_mm(5) > 1


def test_a_string_sees_the_movement_in_the_gauge_that_spans_the_slip():
    ground = STORM.embankment(0.0)
    instruments = Instruments(ground)
    before = instruments.string(5, DEPTHS_M, 0.5)
    ground.advance(21 * HOUR_S)
    after = instruments.string(5, DEPTHS_M, 0.5)
    turned_deg = [
        math.hypot(after.a_deg[n] - before.a_deg[n], after.b_deg[n] - before.b_deg[n])
        for n in range(10)
    ]
    moved_mm = [500 * math.radians(angle) for angle in turned_deg]
    assert moved_mm.pop(4) == pytest.approx(ground.displacement_mm(5), rel=0.01)
    assert max(moved_mm) < 0.2


def test_a_still_node_flickers_drifts_and_feels_trains_the_same_for_the_same_seed():
    def day(seed):
        ground = SCENARIOS["dry-month"].embankment(0.0, seed)
        instruments = Instruments(ground, seed)
        quiet, shaken = [], []
        for time in range(0, int(DAY_S), 60):
            ground.advance(time)
            passing = ground.weather.train_is_passing(time)
            (shaken if passing else quiet).append(instruments.node_g(4)[0] * 1024)
        return quiet, shaken

    quiet, shaken = day(1)
    assert all(counts == round(counts) for counts in quiet)
    assert 0.3 < statistics.stdev(quiet) < 1.5
    assert statistics.stdev(shaken) > 10
    assert day(1) == (quiet, shaken) != day(2)


def test_the_sudden_slip_barely_creeps_and_then_buries_two_neighbours():
    sudden = SCENARIOS["sudden-slip"]
    after = played(sudden, sudden.hours)
    assert 0.05 < played(sudden, (after.slip_time - 1) / HOUR_S).tilt_deg(4) < 0.3
    instruments = Instruments(after)
    assert [place for place in range(0, 12, 2) if instruments.node_g(place) is None] == [4, 6]
