import numpy as np
import pytest

from reduction import series

VALUES = np.random.default_rng(3).normal(size=40).tolist()


@pytest.mark.parametrize("share", [0.0, 0.1, 0.5, 0.84, 1.0])
def test_a_quantile_is_numpys(share):
    assert series.quantile(VALUES, share) == pytest.approx(np.quantile(VALUES, share))


@pytest.mark.parametrize("reach", [1, 4])
def test_slopes_are_those_of_fitted_lines(reach):
    wide = np.pad(VALUES, reach, mode="edge")
    span = np.arange(2 * reach + 1)
    fitted = [np.polyfit(span, wide[start + span], 1)[0] for start in range(len(VALUES))]
    assert series.slopes(VALUES, reach) == pytest.approx(fitted)


def test_interpolation_holds_the_ends():
    places = [-3.0, 0.0, 0.25, 17.5, 39.0, 44.0]
    assert series.at(VALUES, places) == pytest.approx(np.interp(places, range(40), VALUES))
    assert [series.place_among([1, 2, 6], value) for value in (0, 1, 3, 6, 9)] == [0, 0, 1.25, 2, 2]


def test_a_running_median_passes_over_a_spike():
    assert series.running_median([0, 1, 2, 99, 4, 5, 6], 1) == [1, 1, 2, 4, 5, 5, 5]
