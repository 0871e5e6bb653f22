"""The scores of each cell, against the targets."""

import math
from collections.abc import Mapping, Sequence
from statistics import median

from benchmarks.simulated_slopes.cells import Cell
from benchmarks.simulated_slopes.scoring import SlipScore, StableScore

_MOST_LATE_SHARE = 0.05
_MOST_ALARMS_A_YEAR, _MOST_HEALTH_A_YEAR = 0.1, 12
_DOUBT = 0.05
_LEGEND = """
"met" and "MISSED" hold with 95 % confidence. "unproven" means that the run is too short to say:
even with no fault it takes 60 slips to show 95 %, and 30 site-years to show one alarm in ten."""


def verdict(count: int, allowed: float) -> str:
    """Whether chance could explain the gap between a count of faults and what the target allows."""
    chances = [
        math.exp(n * math.log(allowed) - allowed - math.lgamma(n + 1)) for n in range(count + 1)
    ]
    if sum(chances) <= _DOUBT:
        return "met"
    if 1 - sum(chances[:-1]) <= _DOUBT:
        return "MISSED"
    return "over, unproven" if count > allowed else "unproven"


def show_tables(
    slips: Mapping[Cell, Sequence[SlipScore]], stable: Mapping[Cell, Sequence[StableScore]]
) -> None:
    _show("Simulated slips", {cell: _slip_row(cell, scores) for cell, scores in slips.items()})
    _show("Simulated stable time", {cell: _stable_row(scores) for cell, scores in stable.items()})
    print(_LEGEND)


def _slip_row(cell: Cell, scores: Sequence[SlipScore]) -> dict[str, str]:
    leads_s = [score.lead_s for score in scores if score.lead_s is not None]
    total, before = len(scores), sum(lead_s > 0 for lead_s in leads_s)
    in_time = f": {verdict(total - before, _MOST_LATE_SHARE * total)}" if cell.minutes == 1 else ""
    return {
        "Alarmed (target: all)": f"{len(leads_s)} of {total}{': MISSED' * (len(leads_s) < total)}",
        "Before failure (95 % at 1 min)": f"{100 * before / total:.1f} %{in_time}",
        "Median lead": f"{median(leads_s) / 60:.0f} min" if leads_s else "",
        "Shortest lead": f"{min(leads_s) / 60:.0f} min" if leads_s else "",
        "Alarms too early or elsewhere": str(sum(score.stray_alarms for score in scores)),
    }


def _stable_row(scores: Sequence[StableScore]) -> dict[str, str]:
    years, rainy, frozen, alarms, warnings, health = (
        sum(column) for column in zip(*(score[:-1] for score in scores), strict=True)
    )

    def rate(count: int, most: float | None = None) -> str:
        judged = f": {verdict(count, most * years)}" if most else ""
        return f"{count / years:.{1 if count > years else 2}f} ({count} in all){judged}"

    return {
        "Site-years": f"{years:.3g} ({len(scores)} x {365 * years / len(scores):.3g} days)",
        "Rain, frost": f"{100 * rainy / years:.0f} %, {100 * frozen / years:.0f} %",
        f"False alarms a year (target: {_MOST_ALARMS_A_YEAR})": rate(alarms, _MOST_ALARMS_A_YEAR),
        "False warnings a year": rate(warnings),
        f"Health alerts a year ({_MOST_HEALTH_A_YEAR})": rate(health, _MOST_HEALTH_A_YEAR),
    }


def _show(title: str, rows: Mapping[Cell, Mapping[str, str]]) -> None:
    if not rows:
        return
    heads = ["Reports", "Nodes", *next(iter(rows.values()))]
    print(f"\n{title}\n\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for cell, row in rows.items():
        print(f"| {cell.minutes} min | {cell.nodes} | {' | '.join(row.values())} |")
