import pytest

from gateway.replay.rain import from_rates, from_totals, looks_cumulative, looks_per_row


@pytest.mark.parametrize(
    ("totals", "amounts"),
    [
        pytest.param([10, 12, None, 15], [0, 2, None, 3], id="gap"),
        pytest.param([900, 905, 3, 7], [0, 5, 3, 4], id="reset"),
        pytest.param([115, 49, 115, 116], [0, None, 0, 1], id="one bad reading"),
        pytest.param([43, 42, 43, 44], [0, 0, 0, 1], id="correction"),
        pytest.param([100, 70, 71], [0, None, 1], id="unexplained fall"),
    ],
)
def test_running_totals(totals, amounts):
    assert from_totals(totals) == amounts


def test_a_rate_follows_the_interval_but_not_over_a_gap():
    hours = [0, 1, 2, 50, 51, 51.5, 52]
    assert from_rates([2] * 7, [h * 3600 for h in hours]) == [2, 2, 2, 2, 2, 1, 1]


def test_a_total_is_told_from_a_storm():
    assert looks_cumulative([0, 1, 1, 3, 4, 4, 8, 9, 12, 0, 2])
    assert not looks_cumulative([0, 1, 3, 5, 9, 4, 6, 2, 0, 0])


def test_a_steady_storm_is_told_from_a_counter():
    assert looks_per_row([0] * 9 + [1.25] * 6 + [0] * 2)
    assert not looks_per_row([0] * 9 + [1.25] * 8)
    assert not looks_per_row([0] * 9 + [1, 2, 3, 4, 0, 0])
