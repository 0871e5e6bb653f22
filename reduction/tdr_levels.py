"""The voltage levels of a soil probe's trace, and the bulk conductivity that they give."""

from dataclasses import dataclass
from statistics import fmean

from reduction.errors import ReductionError
from reduction.series import highest, lowest, quantile
from reduction.tdr_probe import ProbeEchoes
from reduction.tdr_trace import Trace

_TESTER_OHMS = 50.0
# The most that the last echo in the window may still move the trace, as a share of the step.
_SETTLED_WITHIN = 0.02
# Noise and ringing can leave an open circuit this far above the source voltage.
_OVERSHOOT = 0.02


@dataclass(frozen=True, slots=True)
class ProbeLevels:
    """Voltages as multiples of the tester's step, which is 1 + rho."""

    # What an open circuit would reach: twice the level in the lead.
    source: float
    # V1, from the peak where the pulse enters the soil to the trough before the rods' end.
    first_drop: float
    final: float
    # False when the window ends before the echoes have died away.
    settled: bool
    peak_index: int
    trough_index: int


def probe_levels(trace: Trace, echoes: ProbeEchoes) -> ProbeLevels:
    head, entry, end = map(round, (echoes.head_index, echoes.entry_index, echoes.end_index))
    echo = max(end - entry, 4)
    peak = highest(trace, head, entry + echo // 4 + 1)
    trough = lowest(trace, peak, max(end, peak) + 1)
    tail = min(echo // 2, len(trace) // 10)
    final = fmean(trace[-tail:])
    # Echoes come one rod length apart, so a level stretch between two of them proves nothing.
    settled = len(trace) >= end + 2 * echo and (
        abs(final - fmean(trace[-tail - echo : -echo])) <= _SETTLED_WITHIN
    )
    return ProbeLevels(
        source=2 * (1 + quantile(trace[: max(head, 1)])),
        first_drop=trace[peak] - trace[trough],
        final=1 + final,
        settled=settled,
        peak_index=peak,
        trough_index=trough,
    )


def bulk_conductivity_s_per_m(source: float, final: float, probe_constant_per_m: float) -> float:
    """(Kp / 50 ohm) (Vs / Vf - 1). The lead's own resistance is not taken out."""
    if not 0 < final <= source * (1 + _OVERSHOOT):
        raise ReductionError(
            f"A final voltage of {final:.3g} from a source of {source:.3g} gives no conductivity. "
            "Lengthen the window until the trace is level, and check for a short circuit."
        )
    return max(probe_constant_per_m / _TESTER_OHMS * (source / final - 1), 0.0)
