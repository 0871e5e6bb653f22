"""Shear on a grouted cable: the dips that a trace has and its baseline has not."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from statistics import fmean

from reduction.errors import ReductionError
from reduction.series import (
    at,
    bends,
    highest,
    minus,
    padded,
    place_among,
    quantile,
    run_around,
    running_median,
    slopes,
)
from reduction.tdr_alignment import Aligner
from reduction.tdr_cable_end import drift_limit, find_end, is_cut
from reduction.tdr_trace import Trace, Window, noise_rho

_FEWEST_SAMPLES_IN_GROUND = 8
# A change that spans much more than half of this is drift, not shear.
_DRIFT_SPAN_M = 3.0
_CLEAR_SIGMAS = 6.0
_LEAST_NOISE_RHO = 0.001
_GAIN_DRIFT = 0.05
_JITTER_M = 0.008
_MOST_ZONES = 8
_NOISY_ABOVE_MRHO = 60.0


@dataclass(frozen=True, slots=True)
class ShearZone:
    """A dip in the trace. `size_mrho` is positive, and `width_m` is taken at half of it."""

    depth_m: float
    size_mrho: float
    width_m: float

    def shear_mm(self, mrho_per_mm: float, dead_band_mm: float) -> float:
        """By a shear test of the same cable in the same grout."""
        return dead_band_mm + self.size_mrho / mrho_per_mm


@dataclass(frozen=True, slots=True)
class CableState:
    """Depths are below ground. `zones` has the largest first, and none from below a cut."""

    zones: tuple[ShearZone, ...]
    # The smallest dip that would have stood clear of the noise. None if no cable was left to see.
    detection_limit_mrho: float | None
    end_depth_m: float | None
    cut: bool

    @property
    def noisy(self) -> bool:
        """True when "no shear" says too little to be believed."""
        return not self.zones and (self.detection_limit_mrho or 0.0) > _NOISY_ABOVE_MRHO


class CableBaseline:
    """A cable as it was at first, which later traces are compared with."""

    def __init__(
        self, trace: Trace, window: Window, lead_m: float, crimp_depths_m: Sequence[float] = ()
    ) -> None:
        self._trace = trace
        self._window = window
        self._lead_m = lead_m
        self._end = find_end(trace, window)
        self._bottom = self._end.onset if self._end else len(trace)
        self._top = max(int(window.index(lead_m)), 0)
        in_ground = trace[self._top : self._bottom]
        if len(in_ground) < _FEWEST_SAMPLES_IN_GROUND or abs(quantile(in_ground)) > 0.6:
            raise ReductionError(
                "The trace shows no cable below ground. Check connectors, lead_m and the window."
            )
        self._noise = max(noise_rho(in_ground), _LEAST_NOISE_RHO)
        cable = trace[: self._bottom]
        self._relief = minus(cable, self._drift(cable))
        self._aligner = Aligner(trace, self._relief, self._noise, drift_limit(window))
        self._slack, self._bend = self._leftovers(cable)
        self._crimps = self._find_crimps(crimp_depths_m)
        self.crimps_missing = len(crimp_depths_m) - len(self._crimps)

    def compare(self, trace: Trace) -> CableState:
        end = find_end(trace, self._window)
        cut = is_cut(trace, end, self._trace, self._end, self._window)
        limit = drift_limit(self._window)
        end_shift = end.foot - self._end.foot if end and self._end else 0.0
        if cut or abs(end_shift) > limit:
            end_shift = 0.0
        bottom = min(self._bottom, end.onset if end else len(trace))
        if bottom - self._top < _FEWEST_SAMPLES_IN_GROUND or (cut and end is None):
            return CableState((), None, self.depth_m(end.foot) if end else None, cut)

        cable = trace[:bottom]
        shift = self._aligner.shifts(
            minus(cable, self._drift(minus(cable, self._trace))), end_shift
        )
        places = minus(range(bottom), shift)
        change = minus(cable, at(self._trace, places))
        change = minus(change, self._drift(change))
        # Shear only ever lowers the trace, so the rises measure the noise.
        noise = max(quantile(change[self._top :], 0.84), noise_rho(change), _LEAST_NOISE_RHO)
        # Only what matches the baseline's stretch below ground, short of its end step, counts.
        first, last = max(self._top - 1, 0), self._bottom - 1
        dips = [
            -rise - allowed if first <= place <= last else 0.0
            for rise, allowed, place in zip(
                change, self._allowance(places, shift), places, strict=True
            )
        ]
        zones = self._zones(dips, places, _CLEAR_SIGMAS * noise)
        end_depth_m = self.depth_m(end.foot - shift[-1] * cut) if end else None
        return CableState(zones, 1000 * _CLEAR_SIGMAS * noise, end_depth_m, cut)

    def is_much_noisier_than(self, trace: Trace) -> bool:
        return self._noise > 3 * max(noise_rho(trace[self._top : self._bottom]), _LEAST_NOISE_RHO)

    def _drift(self, values: Trace) -> Trace:
        return running_median(values, self._window.samples(_DRIFT_SPAN_M / 2, at_least=8))

    def _leftovers(self, cable: Trace) -> tuple[Trace, Trace]:
        """What a crimp or connector leaves through gain and misalignment, and its sharpness."""
        reach = self._window.samples(2 * _JITTER_M)
        jitter, flat = max(_JITTER_M / self._window.spacing_m, 0.2), 2 * self._noise / reach**1.5
        slack = [
            _GAIN_DRIFT * abs(height) + jitter * max(abs(slope) - flat, 0.0)
            for height, slope in zip(self._relief, slopes(cable, reach), strict=True)
        ]
        bend = padded(bends(padded(cable, 1)), 1)
        return slack, [max(max(bend[i : i + 3]) - 7 * self._noise, 0.0) for i in range(len(cable))]

    def _allowance(self, places: Trace, shift: Trace) -> Trace:
        """A sharp feature leaves more where it has come to lie between two samples."""
        leftovers = zip(at(self._slack, places), at(self._bend, places), shift, strict=True)
        return [slack + (0.05 + 0.5 * min(abs(by), 0.5)) * bend for slack, bend, by in leftovers]

    def _zones(self, dips: Trace, places: Trace, clear_rho: float) -> tuple[ShearZone, ...]:
        zones: list[ShearZone] = []
        left = list(dips)
        while len(zones) < _MOST_ZONES and left[peak := highest(left)] > clear_rho:
            place, samples = _middle_of_dip(left, peak, places)
            width_m = samples * self._window.spacing_m
            zones.append(ShearZone(self.depth_m(place), 1000 * dips[peak], width_m))
            # The flanks belong to this zone, down to the noise or up to the next dip.
            lowest_above = [*accumulate(dips[peak::-1], min)][:0:-1]
            floors = [*lowest_above, *accumulate(dips[peak:], min)]
            flank = [
                clear_rho / 2 < dip < floor + clear_rho
                for dip, floor in zip(dips, floors, strict=True)
            ]
            upper, lower = run_around(flank, peak)
            left[upper:lower] = [0.0] * (lower - upper)
        return tuple(zones)

    def _find_crimps(self, depths_m: Sequence[float]) -> list[tuple[float, float]]:
        """The shown distance and the true depth of each crimp that can be seen."""
        found: list[tuple[float, float]] = []
        last_distance_m, last_depth_m = self._lead_m, 0.0
        for depth_m in depths_m:
            gap_m = depth_m - last_depth_m
            expected = self._window.index(last_distance_m + gap_m)
            reach = self._window.samples(min(0.4 + 0.05 * gap_m, gap_m / 2 if found else 1.0), 2)
            begin = max(round(expected) - reach, 0)
            dips = [-height for height in self._relief[begin : max(round(expected) + reach + 1, 0)]]
            if dips and max(dips) > _CLEAR_SIGMAS * self._noise:
                place, _ = _middle_of_dip(dips, highest(dips), range(begin, begin + len(dips)))
                distance_m = self._window.distance_m(place)
                if not found or distance_m > last_distance_m:
                    last_distance_m, last_depth_m = distance_m, depth_m
                    found.append((distance_m, depth_m))
        return found

    def depth_m(self, place: float) -> float:
        """The depth of a fractional sample of the baseline."""
        distance_m = self._window.distance_m(place)
        if not self._crimps:
            return distance_m - self._lead_m
        distances, depths = zip(*self._crimps, strict=True)
        inside = min(max(distance_m, distances[0]), distances[-1])
        span_m = distances[-1] - distances[0]
        scale = (depths[-1] - depths[0]) / span_m if span_m else 1.0
        return at(depths, [place_among(distances, inside)])[0] + scale * (distance_m - inside)


def _middle_of_dip(dips: Trace, peak: int, places: Sequence[float]) -> tuple[float, int]:
    """The centre of what stands above half of the peak, and how many samples do."""
    half = dips[peak] / 2
    upper, lower = run_around([dip > half for dip in dips], peak)
    return fmean(places[upper:lower], [dip - half for dip in dips[upper:lower]]), lower - upper
