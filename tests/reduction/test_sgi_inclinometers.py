import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.errors import ReductionError
from reduction.sgi_inclinometers import gauge_inclination_deg, polygon_mm, rod_position_mm


@given(st.floats(-500, 500), st.floats(-500, 500))
def test_zero_drift_cancels(signal, drift):
    found_deg = gauge_inclination_deg(drift + signal, drift - signal, 0.01)
    assert found_deg == pytest.approx(signal / 100, abs=1e-9)


def test_a_polygon_follows_a_circular_arc():
    radius_m, depths_m = 100, [0, 1.5, 3, 4, 6]
    leans = [(6 - depth) / radius_m for depth in depths_m]
    found = polygon_mm(depths_m, [math.degrees(lean) for lean in leans], [90] * 5)
    assert found == pytest.approx([1000j * radius_m * (1 - math.cos(x)) for x in leans], abs=0.01)


@given(st.floats(0, 360))
def test_turning_the_compass_keeps_the_size(turn_deg):
    def sizes(turn):
        return [abs(v) for v in polygon_mm([0, 1, 2], [3, 1, 2], [turn, 40 + turn, 200 + turn])]

    assert sizes(turn_deg) == pytest.approx(sizes(0))


@given(st.floats(0, 360))
def test_the_bend_of_a_rod_cancels(bend_deg):
    readings = []
    for turn_deg in (0, 120, 240):
        bend = math.radians(bend_deg + turn_deg)
        north, east = 0.05 + 0.004 * math.cos(bend), 0.004 * math.sin(bend)
        lean = math.asin(math.hypot(north, east))
        readings.append((math.degrees(lean), math.degrees(math.atan2(east, north)) % 360))
    assert rod_position_mm(6, readings) == pytest.approx(300)


def test_refusals():
    with pytest.raises(ReductionError, match="Give three"):
        rod_position_mm(6, [(1, 0), (1, 0)])
    with pytest.raises(ReductionError, match="upright"):
        polygon_mm([0, 1], [95, 1], [0, 0])
    with pytest.raises(ReductionError, match="two or more"):
        polygon_mm([1], [1], [0])
