"""The core's CPU for each reading on a long row of tilt nodes, against a short row.

Both rows take the same number of readings, over the same hours, by turns in one process. So the
short row is many small sites, and a busy machine slows the two alike.
"""

import random
import time
from collections.abc import Iterator

import click

from benchmarks.core_loop import CoreLoop, node_sample, node_site
from benchmarks.scoreboard import Figure, show
from config.site import Site

_START = 1_767_225_600.0
_FEW_NODES = 5
_SPACING_M = 2.0
_LOSS = 0.02
_COUNTS_PER_G = 1024
_MOST_RATIO = 1.3
_ROUNDS_A_TURN = 10


class _Row:
    """Still nodes, each with its own phase, and noise of about one count."""

    def __init__(self, nodes: int, report_s: float, seed: int) -> None:
        self._chance, self._report_s, self._now = random.Random(seed), report_s, _START
        self._phases_s = sorted((self._chance.uniform(0, report_s), n) for n in range(nodes))
        tables = node_site([_SPACING_M * n for n in range(nodes)], report_s, thermometers=True)
        self._loop = CoreLoop(Site.model_validate(tables), _START, lambda *_: ())
        self.cpu_s, self.readings, self.alerts = 0.0, 0, 0

    def play_turn(self) -> None:
        reports = [
            (self._now + done * self._report_s + phase_s, node_sample(node, self._gravity(), 12.0))
            for done in range(_ROUNDS_A_TURN)
            for phase_s, node in self._phases_s
            if self._chance.random() >= _LOSS
        ]
        self._now += _ROUNDS_A_TURN * self._report_s
        began = time.process_time()
        self.alerts += len(list(self._loop.play(reports, self._now)))
        self.cpu_s += time.process_time() - began
        self.readings += len(reports)

    def _gravity(self) -> list[float]:
        return [round(self._chance.gauss(g * _COUNTS_PER_G, 1)) / _COUNTS_PER_G for g in (0, 0, 1)]


def figures(nodes: int, minutes: float, turns: int) -> Iterator[Figure]:
    long = _Row(nodes, 60 * minutes, seed=0)
    short = [_Row(_FEW_NODES, 60 * minutes, seed) for seed in range(nodes // _FEW_NODES)]
    for row in [long, *short] * turns:
        row.play_turn()
    ours = 1e6 * long.cpu_s / long.readings
    baseline = 1e6 * sum(row.cpu_s for row in short) / sum(row.readings for row in short)
    yield Figure(
        f"CPU for each reading, {nodes} nodes",
        f"{ours:.0f} us, {ours / baseline:.2f} x",
        f"{_MOST_RATIO} x",
        f"{baseline:.0f} us, {_FEW_NODES} nodes",
        ours <= _MOST_RATIO * baseline,
    )
    theirs = f"{sum(row.readings for row in short)}, {sum(row.alerts for row in short)}"
    yield Figure("Readings, alert steps", f"{long.readings}, {long.alerts}", "", theirs)


@click.command()
@click.option("--nodes", default=500, type=click.IntRange(_FEW_NODES), help="In the long row.")
@click.option("--minutes", default=15.0, help="Between a node's reports.")
@click.option("--turns", default=20, type=click.IntRange(1), help="Of ten reports from each node.")
def main(nodes: int, minutes: float, turns: int) -> None:
    show("Cost of a long array", list(figures(nodes, minutes, turns)))


if __name__ == "__main__":
    main()
