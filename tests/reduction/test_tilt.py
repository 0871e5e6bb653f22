import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.tilt import TiltFrame, mean_and_shake

VECTORS = st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda vector: math.hypot(*vector) > 0.1)


@given(VECTORS, VECTORS)
def test_tilt_is_the_angle_between_the_vectors_in_any_mounting(baseline, gravity):
    cosine = np.dot(baseline, gravity) / math.hypot(*baseline) / math.hypot(*gravity)
    expected = math.degrees(math.acos(np.clip(cosine, -1, 1)))
    assert math.hypot(*TiltFrame(baseline).tilt_deg(gravity)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("up", [1, -1])
@pytest.mark.parametrize("upright", range(3))
def test_components_follow_the_two_level_axes(upright, up):
    baseline, gravity = [0, 0], [0.003, -0.004]
    baseline.insert(upright, up)
    gravity.insert(upright, up)
    assert TiltFrame(baseline).tilt_deg(gravity) == pytest.approx((0.1719, -0.2292), abs=1e-4)


def test_one_count_in_1024():
    assert TiltFrame((0, 0, 1024)).tilt_deg((1, 0, 1024))[0] == pytest.approx(0.056, abs=5e-4)


def test_shake_is_the_scatter_of_the_vector():
    mean, shake = mean_and_shake([(0.03, -0.03), (0.1, 0.1), (1.04, 0.96)])
    assert (*mean, shake) == pytest.approx((0, 0.1, 1, 0.05))
