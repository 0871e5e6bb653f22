from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.envelope import SuctionCycle
from reduction.errors import ReductionError

CLAY = SuctionCycle(dry_pf=4.5, wet_pf=2.0, equilibrium_pf=3.5, diffusion_m2_year=4.18)


def finite_differences(cycle, wet_share, bottom_m, cells=200, steps=8000):
    """Implicit steps of the diffusion equation, repeated until one cycle equals the last."""
    depths = np.linspace(0, bottom_m, cells + 1)[1:]
    r = cycle.diffusion_m2_year / (cycle.cycles_per_year * steps) / depths[0] ** 2
    system = (1 + 2 * r) * np.eye(cells) - r * (np.eye(cells, k=1) + np.eye(cells, k=-1))
    system[-1, -1] -= r  # Nothing flows through the bottom.
    step = np.linalg.inv(system)
    surface = np.where(np.arange(steps) < round(wet_share * steps), cycle.wet_pf, cycle.dry_pf)

    def one_cycle(pf):
        return np.array([pf := step @ pf + r * value * step[:, 0] for value in surface])

    # A cycle is an affine map of the profile, so its fixed point can be solved for.
    decay = np.linalg.matrix_power(step, steps)
    periodic = np.linalg.solve(np.eye(cells) - decay, one_cycle(np.zeros(cells))[-1])
    return depths, one_cycle(periodic)


@pytest.mark.parametrize(
    ("cycle", "wet_share", "bottom_m"),
    [
        (CLAY, 0.4, 9),
        (SuctionCycle(4.0, 2.0, 3.7, 0.5), 0.15, 3),
        (SuctionCycle(5.0, 2.5, 3.0, 4.18, cycles_per_year=4), 0.8, 4.5),
    ],
)
def test_the_series_agrees_with_finite_differences(cycle, wet_share, bottom_m):
    depths, history = finite_differences(cycle, wet_share, bottom_m)
    assert [cycle.driest_pf(y) for y in depths] == pytest.approx(history.max(axis=0), abs=0.005)
    assert [cycle.wettest_pf(y) for y in depths] == pytest.approx(history.min(axis=0), abs=0.005)
    tenth = (cycle.dry_pf - cycle.wet_pf) / 10
    active_m = np.interp(-tenth, -np.ptp(history, axis=0), depths)
    assert cycle.active_depth_m == pytest.approx(active_m, rel=0.005)
    # The same instants too: this history starts with the wet spell, and the series mid-drought.
    series = cycle.through_cycle(depths[20])
    phases = (np.arange(1, len(history) + 1) / len(history) + (1 - wet_share) / 2) % 1
    found = np.interp(phases, np.arange(len(series)) / len(series), series, period=1)
    assert found == pytest.approx(history[:, 20], abs=0.02)


def test_the_surface_has_its_own_extremes_and_no_overshoot():
    assert (CLAY.wettest_pf(0), CLAY.driest_pf(0)) == pytest.approx((2.0, 4.5))


def test_cracks_move_only_the_wet_side_down():
    cracked = replace(CLAY, crack_depth_m=1.0)
    assert cracked.wettest_pf(1.0) == pytest.approx(2.0)
    assert cracked.wettest_pf(1.7) == pytest.approx(CLAY.wettest_pf(0.7))
    assert cracked.driest_pf(1.7) == CLAY.driest_pf(1.7)
    assert CLAY.active_depth_m < cracked.active_depth_m < CLAY.active_depth_m + 1


@given(st.floats(2.1, 4.4), st.floats(0.01, 20), st.floats(0, 2), st.floats(0, 8), st.floats(0, 2))
def test_the_envelope_narrows_about_the_equilibrium(equilibrium, diffusion, crack, depth, more):
    cycle = SuctionCycle(4.5, 2.0, equilibrium, diffusion, 1, crack)
    wet = [cycle.wettest_pf(y) for y in (depth, depth + more)]
    dry = [cycle.driest_pf(y) for y in (depth + more, depth)]
    assert (np.diff([2.0, *wet, equilibrium, *dry, 4.5]) > -1e-6).all()


@pytest.mark.parametrize(
    "change",
    [
        {"equilibrium_pf": 4.6},
        {"equilibrium_pf": 4.499},
        {"wet_pf": float("nan")},
        {"diffusion_m2_year": 0},
        {"crack_depth_m": -1},
    ],
)
def test_an_impossible_cycle_is_refused(change):
    with pytest.raises(ReductionError):
        replace(CLAY, **change)
