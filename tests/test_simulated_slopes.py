import pytest

from benchmarks.core_loop import Told
from benchmarks.simulated_slopes.cells import CELLS
from benchmarks.simulated_slopes.scoring import pages, score_slip
from benchmarks.simulated_slopes.slope import Slope
from benchmarks.simulated_slopes.table import verdict
from gateway.records import Alert


@pytest.mark.parametrize("seed", [0, 7])
def test_a_simulated_slip_is_alarmed_before_it_fails(seed):
    assert score_slip(CELLS["15x3"], seed).lead_s > 0


def test_a_seed_gives_the_same_reports_in_order_with_some_lost():
    cell = CELLS["60x25"]._replace(stretch_days=10)
    reports, again = (list(Slope(cell, 1, slips=False).reports()) for _ in range(2))
    times = [time for time, _ in reports]
    assert reports == again
    assert times == sorted(set(times))
    assert 0.9 < len(reports) / (25 * 24 * 10) < 0.99


def test_the_nodes_and_the_string_see_one_failure():
    for seed in range(10):
        failure = Slope(CELLS["60x3"], seed, slips=True).failure
        ground = failure.ground()
        for time in (failure.creeps_at - 60, failure.fails_at - 60, failure.fails_at + 60):
            ground.advance(time)
            assert failure.tilt_deg(time, 0.0) == pytest.approx(ground.tilt_deg(0.0))


def test_a_step_of_an_incident_is_one_page_at_its_worst_level():
    def told(time, level, **details):
        return Told(time, Alert(time, f"a{time}", "movement", level, "raised", "n", "", details))

    raised = [
        told(1, "advisory", incident="i", incident_step=1),
        told(2, "warning", incident="i", incident_step=1),
        told(3, "advisory", incident="i", incident_step=1),
        told(4, "warning", incident="i", incident_step=2),
        told(5, "warning", incident="j", incident_step=2),
        told(6, "alarm"),
    ]
    assert [page.time for page in pages(raised)] == [2, 4, 5, 6]


@pytest.mark.parametrize(
    ("count", "allowed", "said"),
    [(0, 3, "met"), (0, 2.9, "unproven"), (1, 0.8, "over, unproven"), (3, 0.8, "MISSED")],
)
def test_a_short_run_proves_nothing(count, allowed, said):
    assert verdict(count, allowed) == said
