import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from reduction.casing import (
    direction_deg,
    positions,
    principal_direction_deg,
    top_adjustment,
    turned,
)

MM = st.integers(-50_000, 50_000).map(lambda hundredths: hundredths / 100)
VECTORS = st.builds(complex, MM, MM)
ANGLES = st.floats(-360, 360)


def test_the_sums_of_d6230_figure_2(reference_data):
    table = np.genfromtxt(reference_data / "tables/d6230_fig2.csv", delimiter=",", names=True)[::-1]

    def vectors_mm(stem):
        return 1000 * (table[f"{stem}_a_m"] + 1j * table[f"{stem}_b_m"])

    summed = np.array(positions(list(vectors_mm("increment"))))
    assert summed == pytest.approx(vectors_mm("position"))
    assert (summed - vectors_mm("zero_position"))[0] == pytest.approx(110.6 + 45j)


def test_angles_run_clockwise_from_a_to_b():
    assert turned(10, 30) == pytest.approx(complex(10 * math.sqrt(3) / 2, 5))
    assert [direction_deg(v) for v in (1, 1j, -1, -1j, 0j)] == [0, 90, 180, 270, None]
    assert direction_deg(1 + 1j, a_azimuth_deg=350) == 35
    assert direction_deg(complex(1, -1e-18)) == 0


@given(VECTORS, ANGLES)
def test_a_rotation_keeps_size_and_can_be_undone(vector, angle_deg):
    assert abs(turned(vector, angle_deg)) == pytest.approx(abs(vector))
    assert turned(turned(vector, angle_deg), -angle_deg) == pytest.approx(vector, abs=1e-9)


@given(st.lists(VECTORS, min_size=2, max_size=12))
def test_the_principal_plane_is_the_first_singular_vector(profile):
    _, spans, axes = np.linalg.svd([[v.real, v.imag] for v in profile])
    assume(spans[0] > 1.01 * spans[1] + 0.1)
    plane = math.radians(principal_direction_deg(profile))
    assert abs(axes[0] @ [math.cos(plane), math.sin(plane)]) == pytest.approx(1)


def test_the_principal_plane_faces_the_movement_or_is_absent():
    assert principal_direction_deg([-10 - 10j, -5 - 5j, 1 + 1j]) == 225
    assert principal_direction_deg([0j, 0j]) is None
    assert principal_direction_deg([1, 1j]) is None


def test_a_surveyed_top_shifts_a_free_casing_and_checks_a_fixed_one():
    assert top_adjustment(30 + 4j, 10, 20, bottom_fixed=False) == (20 + 4j, True)
    assert top_adjustment(30 + 4j, 10, 20, bottom_fixed=True) == (0, False)
    assert top_adjustment(14 + 4j, 10, 20, bottom_fixed=True) == (0, True)
