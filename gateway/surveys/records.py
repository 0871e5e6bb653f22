"""What is kept of a manual survey, and what is worked out from it."""

from dataclasses import dataclass, field

from reduction.probe_survey import Checksums

Levels = tuple[float, ...]


@dataclass(frozen=True)
class Casing:
    name: str
    # The `ipi` sensor that its surveys check.
    sensor: str | None = None
    # Compass bearing of the A0 groove at the top.
    azimuth_deg: float | None = None
    horizontal: bool = False
    bottom_fixed: bool = True
    # (depth_m, clockwise degrees from the groove at the top), from the top down.
    twist: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Readings:
    """Both passes, evenly spaced from the top down. A uniaxial probe leaves B empty."""

    depths_m: Levels
    a0: Levels
    a180: Levels
    b0: Levels = ()
    b180: Levels = ()

    @property
    def interval_m(self) -> float:
        return (self.depths_m[-1] - self.depths_m[0]) / (len(self.depths_m) - 1)


@dataclass(frozen=True)
class Survey:
    time: float
    readings: Readings
    constant: float
    gauge_length_m: float
    instrument: str = ""
    operator: str = ""
    # Movement of the top along A and B since the baseline, by a surveyor.
    top_mm: tuple[float, float] | None = None


@dataclass(frozen=True)
class SurveyProfile:
    """Displacement since the baseline, from the top down. Times are Unix seconds.

    In a horizontal casing, depths are distances from the mouth and `a_mm` is upwards.
    """

    casing: str
    sensor: str | None
    time: float
    baseline_time: float
    depths_m: Levels
    a_mm: Levels
    # None for a uniaxial probe.
    b_mm: Levels | None
    project: str
    instrument: str
    operator: str
    constant: float
    gauge_length_m: float
    azimuth_deg: float | None
    horizontal: bool
    # One of the sets that make the baseline, so its displacement is only their scatter.
    in_baseline: bool
    baseline_spread_mm: float
    shear_depth_m: float | None
    # Clockwise from A0.
    principal_deg: float | None
    top_mismatch_mm: float | None
    # What the surveyed top added at every depth, as a + bj.
    shift_mm: complex
    # By axis, "a" and "b".
    checksums: dict[str, Checksums] = field(repr=False)
    # A sentence for each quality flag.
    doubts: dict[str, str]

    @property
    def vectors_mm(self) -> list[complex]:
        b_mm = self.b_mm or [0.0] * len(self.a_mm)
        return [complex(a, b) for a, b in zip(self.a_mm, b_mm, strict=True)]
