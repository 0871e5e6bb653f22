from dataclasses import replace

import numpy as np
import pytest

from reduction.errors import ReductionError
from reduction.tdr_cable import CableBaseline
from reduction.tdr_trace import Window, sound_trace
from simulators.devices.tdr_lines import GroutedCable, OpenSocket, Sweep

SWEEP = Sweep(start_m=29, window_m=11, points=251, velocity_factor=0.85)
WINDOW = Window(29, 11, 251, 0.85)
CABLE = GroutedCable(lead_m=30, length_m=8, crimp_depths_m=(1.0, 6.0))


@pytest.fixture
def random():
    return np.random.default_rng(1)


def measure(random, cable=CABLE, shear=None, cut=None, warming=0.0, sweep=SWEEP):
    changed = replace(
        cable, shear_mm=lambda: shear or {}, cut_depth_m=lambda: cut, warming_c=lambda: warming
    )
    return sweep.measure(changed, random)


@pytest.fixture
def baseline(random):
    return CableBaseline(measure(random), WINDOW, 30)


@pytest.mark.parametrize("points", [126, 251, 2048])
@pytest.mark.parametrize("crimps", [(), (1.0,), (1.0, 3.0, 5.0, 7.0)])
def test_drift_is_not_shear(random, points, crimps):
    cable, sweep = replace(CABLE, crimp_depths_m=crimps), replace(SWEEP, points=points)
    baseline = CableBaseline(
        measure(random, cable, sweep=sweep), replace(WINDOW, points=points), 30
    )
    for warming in np.linspace(-40, 40, 12):
        trace = measure(random, cable, warming=warming, sweep=sweep) * random.uniform(0.97, 1.03)
        state = baseline.compare(trace + np.linspace(*random.uniform(-0.02, 0.02, 2), points))
        assert (state.zones, state.cut) == ((), False)
        assert state.end_depth_m == pytest.approx(8, abs=0.25)


@pytest.mark.parametrize("depth_m", [0.2, 0.85, 1.0, 1.1, 2.5, 4.02, 6.0, 7.5])
@pytest.mark.parametrize("warming", [-30, 0, 30])
def test_shear_is_found_anywhere_even_on_a_crimp(random, baseline, depth_m, warming):
    (zone,) = baseline.compare(measure(random, shear={depth_m: 22}, warming=warming)).zones
    assert zone.depth_m == pytest.approx(depth_m, abs=0.1)
    assert 35 < zone.size_mrho < 66


def test_shear_beside_the_only_crimp_is_not_taken_for_a_shift(random):
    cable = replace(CABLE, crimp_depths_m=(1.0,))
    baseline = CableBaseline(measure(random, cable), WINDOW, 30)
    (zone,) = baseline.compare(measure(random, cable, shear={0.85: 20})).zones
    assert zone.depth_m == pytest.approx(0.85, abs=0.05)


def test_several_zones_come_largest_first(random, baseline):
    state = baseline.compare(measure(random, shear={2.0: 15, 2.6: 40, 4.5: 25}))
    assert [zone.depth_m for zone in state.zones] == pytest.approx([2.6, 4.5, 2.0], abs=0.05)


def test_a_huge_spike_is_not_a_cut(random, baseline):
    state = baseline.compare(measure(random, shear={3.0: 200}))
    assert not state.cut
    assert state.zones[0].depth_m == pytest.approx(3.0, abs=0.05)


def test_crimps_correct_a_wrong_lead_and_velocity(random):
    cable = replace(CABLE, lead_m=28.7, velocity_factor=0.81)
    first, sheared = measure(random, cable), measure(random, cable, shear={4.0: 30})
    assert CableBaseline(first, WINDOW, 30).compare(sheared).zones[0].depth_m > 4.25
    baseline = CableBaseline(first, WINDOW, 30, (1.0, 3.5, 6.0))
    assert baseline.compare(sheared).zones[0].depth_m == pytest.approx(4.0, abs=0.03)
    assert baseline.crimps_missing == 1


@pytest.mark.parametrize("cut_m", [-0.5, 0.1, 1.0, 3.3, 7.6])
def test_a_cut_is_placed(random, baseline, cut_m):
    state = baseline.compare(measure(random, cut=cut_m))
    assert (state.cut, state.zones) == (True, ())
    assert state.end_depth_m == pytest.approx(cut_m, abs=0.15)


def test_a_cut_before_the_window_has_no_depth(random, baseline):
    state = baseline.compare(measure(random, cut=-10))
    assert (state.cut, state.end_depth_m) == (True, None)


@pytest.mark.parametrize("level", [-1.0, -0.2, 0.0, 0.3])
def test_a_shorted_or_flooded_break_is_a_cut(random, baseline, level):
    trace = measure(random)
    trace[100:] = level + random.normal(0, 0.001, 151)
    assert baseline.compare(trace).cut


@pytest.mark.parametrize("length_m", [9.9, 10.0, 10.1, 14.0])
def test_an_end_at_or_past_the_edge_of_the_window(random, length_m):
    cable = replace(CABLE, length_m=length_m)
    baseline = CableBaseline(measure(random, cable), WINDOW, 30)
    for warming in (-40, -20, 20, 40):
        state = baseline.compare(measure(random, cable, warming=warming))
        assert (state.cut, state.zones) == (False, ())
    assert baseline.compare(measure(random, cable, cut=5)).cut


def test_an_empty_socket_is_no_baseline(random):
    with pytest.raises(ReductionError, match="no cable below ground"):
        CableBaseline(SWEEP.measure(OpenSocket(), random), WINDOW, 30)


@pytest.mark.parametrize("lead_m", [0.0, 1.0])
def test_real_repeats_show_no_shear_and_the_corrupt_one_is_refused(reference_data, lead_m):
    path = reference_data / "logger/tdr/tdr100_2048pt_4_repeats.csv"
    *good, corrupt = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]
    with pytest.raises(ReductionError, match="no reflection can have"):
        sound_trace(corrupt, 2048)
    for first in good:
        baseline = CableBaseline(sound_trace(first, 2048), Window(-2, 10, 2048), lead_m)
        for trace in good:
            state = baseline.compare(trace)
            assert (state.zones, state.cut) == ((), False)
        dip = 0.02 * np.exp(-(((np.linspace(-2, 8, 2048) - 5) / 0.07) ** 2))
        (zone,) = baseline.compare(good[1] - dip).zones
        assert zone.depth_m == pytest.approx(5 - lead_m, abs=0.05)
