import numpy as np
import pytest

from reduction.inclinometer import shear_depth_m, summed_from_bottom, temperature_corrected
from reduction.polynomial import polynomial

DEPTHS_M = [0.5 + level for level in range(8)]


@pytest.mark.parametrize(("axis", "top_mm"), [("a", 110.6), ("b", 45.0)])
def test_the_worked_example_of_d6230(reference_data, axis, top_mm):
    table = np.genfromtxt(reference_data / "tables/d6230_fig2.csv", delimiter=",", names=True)
    depths_m = list(5 - table["elevation_m"])
    increments_mm = 1000 * table[f"increment_{axis}_m"]
    zero_mm = 1000 * np.diff(table[f"zero_position_{axis}_m"], prepend=0)
    positions_mm = summed_from_bottom(increments_mm, depths_m)
    assert positions_mm == pytest.approx(1000 * table[f"position_{axis}_m"])
    moved_mm = summed_from_bottom(increments_mm - zero_mm, depths_m)
    assert moved_mm == pytest.approx(1000 * table[f"displacement_{axis}_m"], abs=1e-6)
    assert moved_mm[-1] == pytest.approx(top_mm)


def test_sums_stop_at_a_gap():
    assert summed_from_bottom([1, None, 2, 3], [1, 2, 3, 4]) == [None, None, 5, 3]


def test_polynomials_start_with_the_constant():
    assert (polynomial((1, 2, 3), 10), polynomial((), 10)) == (321, 0)
    assert temperature_corrected(2, 10, (1, 0.01, 0.001), (0.1, 0.005)) == pytest.approx(2.55)


@pytest.mark.parametrize(
    ("sizes_mm", "depth_m"),
    [
        ([0, 0, 9, 0, 0, 0, 0, 0], 2.5),
        ([0.2, 0.2, 6.2, 2.2, 0.2, 0.2, 0.2, 0.2], 2.75),
        ([0, 0, 0, 0, 0, 0, 0, 5], 7.5),
        ([0, 0, 0.9, 0, 0, 0, 0, 0], None),
        ([5, 5, 6, 5, 5, 5, 5, 5], None),
    ],
)
def test_shear_depth(sizes_mm, depth_m):
    assert shear_depth_m(sizes_mm, DEPTHS_M) == pytest.approx(depth_m)
