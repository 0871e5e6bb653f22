import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.rain import HOUR_S, RainWindow, exceedance, threshold_mm_h


@pytest.mark.parametrize(("hours", "mm_h"), [(1 / 6, 29.81), (1, 14.82), (24, 4.291), (240, 1.748)])
def test_caine(hours, mm_h):
    assert threshold_mm_h(14.82, 0.39, hours * HOUR_S) == pytest.approx(mm_h, rel=3e-4)


def test_rain_is_spread_over_its_interval():
    window = RainWindow()
    assert window.total(HOUR_S, 0) == 0
    window.add(24 * HOUR_S, 48, since=0)
    assert window.total(HOUR_S, 24 * HOUR_S) == pytest.approx(2)
    assert window.total(2 * HOUR_S, 25 * HOUR_S) == pytest.approx(2)
    assert window.total(HOUR_S, 25 * HOUR_S) == 0


def test_rain_after_the_clock_is_set_back_counts_at_once():
    window = RainWindow()
    window.add(1000 * HOUR_S, 5)
    window.add(10 * HOUR_S, 7, since=1000 * HOUR_S)
    window.add(11 * HOUR_S, 3, since=10 * HOUR_S)
    assert window.total(2 * HOUR_S, 11 * HOUR_S) == pytest.approx(10)


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 9), st.floats(0, 30)), max_size=20))
def test_totals_match_a_plain_sum_in_any_order(falls):
    window = RainWindow()
    for end, length, mm in falls:
        window.add(end, mm, since=end - length)
    expected = sum(
        mm * (max(min(end, 40) - max(end - length, 20), 0) / length if length else 20 < end <= 40)
        for end, length, mm in falls
    )
    assert window.total(20, 40) == pytest.approx(expected, abs=1e-6)


def test_totals_hold_while_old_rain_is_forgotten():
    window = RainWindow(span_s=100)
    for second in range(1, 2000):
        window.add(second, 1, since=second - 1)
        assert window.total(100, second) == pytest.approx(min(second, 100))
    assert window.total(2000, 1999) < 400


def test_exceedance_finds_the_worst_duration():
    window = RainWindow()
    window.add(24 * HOUR_S, 24 * 4.291, since=0)
    found = exceedance(window, 24 * HOUR_S, 14.82, 0.39, [h * HOUR_S for h in (1, 24, 72)])
    assert found == pytest.approx((1, 24 * HOUR_S), rel=1e-3)
