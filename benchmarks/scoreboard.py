"""A figure beside its target and baseline, and where the field records are."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).resolve().parent.parent
FIELD = _ROOT / os.environ.get("SLOPEWATCH_REFERENCE_DATA", "../shared/data") / "field"


class Figure(NamedTuple):
    name: str
    ours: str
    target: str = ""
    baseline: str = ""
    # None where there is no target.
    is_met: bool | None = None


def show(title: str, figures: Iterable[Figure]) -> None:
    print(f"\n{title}\n\n| Figure | slopewatch | Target | Baseline |\n|---|---|---|---|")
    for name, ours, target, baseline, is_met in figures:
        print(f"| {name} | {ours} | {target}{' MISSED' if is_met is False else ''} | {baseline} |")
