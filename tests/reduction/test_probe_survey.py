import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.errors import ReductionError
from reduction.probe_survey import baseline, check_probe, checksums, increments_mm

K = 25000


@pytest.mark.parametrize(("axis", "mean", "deviation"), [("a", -103.4, 10.7), ("b", 140.6, 10.5)])
def test_the_checksums_of_d6230_figure_2(reference_data, axis, mean, deviation):
    table = np.genfromtxt(reference_data / "tables/d6230_fig2.csv", delimiter=",", names=True)
    first, second = table[f"{axis}0"], table[f"{axis}180"]
    found = checksums(first, second, K)
    assert found[:2] == pytest.approx((mean, deviation), abs=0.051)
    assert found[2:] == ([], False, False)
    # The misprint: no one constant takes the printed readings to the printed increments.
    ratios = (first - second) / table[f"increment_{axis}_m"]
    assert np.ptp(ratios) > 0.5 * np.abs(ratios).max()


@given(st.floats(-30, 30), st.floats(-500, 500), st.sampled_from([20000, 25000, 50000]))
def test_a_constant_bias_cancels_and_the_tilt_comes_back(tilt_deg, bias, constant):
    sine = math.sin(math.radians(tilt_deg))
    found = increments_mm([bias + constant * sine], [bias - constant * sine], 0.5, constant)
    assert found == pytest.approx([500 * sine], abs=1e-9)


@pytest.mark.parametrize(("reading", "constant"), [(25001, K), (math.nan, K), (1, 0)])
def test_an_impossible_reading_or_constant_is_refused(reading, constant):
    with pytest.raises(ReductionError, match="constant"):
        increments_mm([reading], [0], 0.5, constant)


def test_checksums_tell_a_bad_reading_from_a_bad_probe():
    steady, zeros = [10, 12, 9, 11, 10, 8, 12, 10], [0] * 8
    assert checksums([*steady[:3], 900, *steady[4:]], zeros, K)[2:] == ([3], False, False)
    assert checksums([60, -50, 10, 90, -80, 30, -20, 70], zeros, K)[2:] == ([], True, False)
    assert checksums([800] * 8, [800] * 8, K)[2:] == ([], False, True)


def test_the_published_sgi_series_make_one_baseline():
    series_mm = [
        [0, 74, 157, 253, 353, 468],
        [0, 73, 156, 251, 354, 469],
        [0, 73, 155, 252, 354, 469],
    ]
    found = baseline([list(np.diff(series)[::-1]) for series in series_mm], 1.5)
    assert (found.verdict, found.spread_mm) == ("accepted", 2)
    assert sum(found.increments_mm) == pytest.approx(468.67, abs=0.01)


@pytest.mark.parametrize(
    ("sets_mm", "verdict", "used_mm"),
    [
        ([[1, 5]], "single", [1, 5]),
        ([[1, 5], [2, 5 + 1j]], "accepted", [1.5, 5 + 0.5j]),
        ([[0, 5], [2, 5], [1.3, 5]], "accepted", [1.1, 5]),
        ([[0, 5], [1, 5], [2, 5]], "trend", [0, 5]),
        ([[1, 5], [1, 5 + 4j]], "disagrees", [1, 5]),
        ([[1, 5], [-3, 9]], "disagrees", [1, 5]),
    ],
)
def test_only_sets_that_agree_without_a_trend_are_averaged(sets_mm, verdict, used_mm):
    found = baseline(sets_mm, 0.5)
    assert (found.verdict, found.increments_mm) == (verdict, pytest.approx(used_mm))


def four_positions(tilt_deg, towards_deg, bias=0.0, gain=1.0):
    lean = gain * K * math.sin(math.radians(tilt_deg))
    return [bias + lean * math.cos(math.radians(turn - towards_deg)) for turn in (0, 90, 180, 270)]


@given(st.floats(0, 30), st.floats(0, 360), st.floats(-200, 200))
def test_a_sound_probe_passes_in_any_stand(tilt_deg, towards_deg, bias):
    a, b = four_positions(tilt_deg, towards_deg, bias), four_positions(tilt_deg, towards_deg - 90)
    found = check_probe(a, b, K, tilt_deg)
    assert found[:3] == pytest.approx((bias, 0, tilt_deg), abs=1e-6)
    assert max(found.errors_mm_per_m.values()) < 1e-6


def test_each_fault_of_a_probe_shows_in_its_own_error():
    a, b = four_positions(10, 0), four_positions(10, -90)

    def faults(a, b):
        return [name for name, mm in check_probe(a, b, K, 10).errors_mm_per_m.items() if mm > 1]

    assert faults([a[0] + 30, a[1], a[2] + 30, a[3]], b) == ["checksum_a"]
    assert faults(a, four_positions(10, -89)) == ["axes"]
    assert faults(four_positions(10, 0, gain=1.02), four_positions(10, -90, gain=1.02)) == ["scale"]
