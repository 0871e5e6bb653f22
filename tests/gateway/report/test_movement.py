import random

import pytest

from gateway.report.movement import velocities

HOUR = 3600.0


@pytest.mark.parametrize("mm_h", [0.2, -3.0, 140.0])
def test_steady_movement_gives_its_velocity_either_way(mm_h):
    found = velocities([(hour * HOUR, mm_h * hour) for hour in range(100)], 2.0)
    assert len(found) >= 9
    assert [speed for _, speed in found] == pytest.approx([abs(mm_h)] * len(found))


def test_noise_and_a_passing_train_give_no_velocity():
    chance = random.Random(1)
    points = [(n * 60.0, chance.gauss(0, 1.5) + 40 * (n in (200, 201))) for n in range(600)]
    assert velocities(points, 2.0) == []


@pytest.mark.parametrize("slip_hour", [50, 99])
def test_a_sudden_slip_is_not_averaged_over_the_rest_before_it(slip_hour):
    points = [(hour * HOUR, 60.0 * (hour >= slip_hour)) for hour in range(100)]
    assert velocities(points, 2.0) == [((slip_hour - 0.5) * HOUR, 60.0)]
