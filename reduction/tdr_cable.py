"""Shear on a grouted cable: the dips that a trace has and its baseline has not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reduction.errors import ReductionError
from reduction.tdr_cable_end import drift_limit, find_end, is_cut
from reduction.tdr_trace import Trace, Window, noise_rho, quantile, slopes

_FEWEST_SAMPLES_IN_GROUND = 8
# A change that spans much more than half of this is drift, not shear.
_DRIFT_SPAN_M = 3.0
_CLEAR_SIGMAS = 6.0
_LEAST_NOISE_RHO = 0.001
_GAIN_DRIFT = 0.05
_JITTER_M = 0.008
_LARGEST_STRETCH = 0.005
_MOST_SAMPLES_ALIGNED = 300
# The cost of parting from the end's shift by one sample, as a share of the largest feature.
_PULL_OF_END = 0.25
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
        self._relief = cable - self._drift(cable)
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

        shift = self._align(trace[:bottom], end_shift)
        places = np.arange(bottom) - shift
        change = trace[:bottom] - _at(self._trace, places)
        change -= self._drift(change)
        # Shear only ever lowers the trace, so the rises measure the noise.
        noise = max(float(quantile(change[self._top :], 0.84)), noise_rho(change), _LEAST_NOISE_RHO)
        dips = -change - self._allowance(places, shift)
        # Only what matches the baseline's stretch below ground, short of its end step, counts.
        dips[(places < max(self._top - 1, 0)) | (places > self._bottom - 1)] = 0.0
        zones = self._zones(dips, places, _CLEAR_SIGMAS * noise)
        end_depth_m = self.depth_m(end.foot - shift[-1] * cut) if end else None
        return CableState(zones, 1000 * _CLEAR_SIGMAS * noise, end_depth_m, cut)

    def is_much_noisier_than(self, trace: Trace) -> bool:
        return self._noise > 3 * max(noise_rho(trace[self._top : self._bottom]), _LEAST_NOISE_RHO)

    def _drift(self, values: Trace) -> Trace:
        return _running_median(values, self._window.samples(_DRIFT_SPAN_M / 2, at_least=8))

    def _align(self, trace: Trace, end_shift: float) -> Trace:
        """How far each sample has moved: the shift and stretch that best cancel the features."""
        limit = drift_limit(self._window)
        index = np.arange(len(trace))
        marked = np.abs(self._relief[: len(trace)]) > 5 * self._noise
        marked |= np.abs(np.gradient(self._trace)[: len(trace)]) > 5 * self._noise
        used = index[_widest(marked.astype(float), int(limit) + 1) > 0]
        if not len(used):
            return np.full(len(trace), end_shift)
        stride = len(used) // _MOST_SAMPLES_ALIGNED + 1
        used = used[::stride]
        pull = _PULL_OF_END * min(float(np.abs(self._relief[used]).max()), 0.1)
        levelled = (trace - self._drift(trace - self._trace[: len(trace)]))[used]
        centre = used.mean()
        shift, stretch = end_shift, 0.0
        for scale in (1.0, 0.35, 0.1, 0.03):
            shifts = shift + scale * limit * np.linspace(-1, 1, 17)[:, None, None]
            stretches = stretch + scale * _LARGEST_STRETCH * np.linspace(-1, 1, 7)[None, :, None]
            misfit = levelled - _at(self._trace, used - shifts - stretches * (used - centre))
            misfit -= quantile(misfit, 0.5)[..., None]
            # A dip may be shear, so it counts for less than a rise, which can only be misfit.
            misfit = np.maximum(np.abs(misfit) - 2 * self._noise, 0) * np.where(misfit < 0, 0.3, 1)
            cost = stride * misfit.sum(axis=2, keepdims=True)
            # Where the features leave it open, follow the end and do not stretch.
            cost += pull * (np.abs(shifts - end_shift) + 0.1 * len(trace) * np.abs(stretches))
            row, column, _ = np.unravel_index(cost.argmin(), cost.shape)
            shift, stretch = shifts[row, 0, 0], stretches[0, column, 0]
        moved: Trace = shift + stretch * (index - centre)
        return moved

    def _allowance(self, places: Trace, shift: Trace) -> Trace:
        """What a crimp or connector can leave behind through gain, misalignment and sampling."""
        cable = self._trace[: self._bottom]
        bend = _widest(np.abs(np.diff(np.pad(cable, 1, mode="edge"), 2)), 1)
        reach = self._window.samples(2 * _JITTER_M)
        steepness = np.maximum(np.abs(slopes(cable, reach)) - 2 * self._noise / reach**1.5, 0)
        jitter = max(_JITTER_M / self._window.spacing_m, 0.2)
        between_samples = np.minimum(np.abs(shift), 0.5)
        return (
            _GAIN_DRIFT * np.abs(_at(self._relief, places))
            + jitter * _at(steepness, places)
            + (0.05 + 0.5 * between_samples) * _at(np.maximum(bend - 7 * self._noise, 0), places)
        )

    def _zones(self, dips: Trace, places: Trace, clear_rho: float) -> tuple[ShearZone, ...]:
        zones: list[ShearZone] = []
        left = dips.copy()
        while len(zones) < _MOST_ZONES and left[peak := int(left.argmax())] > clear_rho:
            size = float(dips[peak])
            upper, lower = _run_around(left > size / 2, peak)
            weights = dips[upper:lower] - size / 2
            place = float(np.average(places[upper:lower], weights=weights))
            width_m = (lower - upper) * self._window.spacing_m
            zones.append(ShearZone(self.depth_m(place), 1000 * size, width_m))
            # The flanks belong to this zone, down to the noise or up to the next dip.
            lowest_above = np.minimum.accumulate(dips[peak::-1])[::-1]
            lowest_below = np.minimum.accumulate(dips[peak:])
            flank = dips - np.concatenate([lowest_above[:-1], lowest_below]) < clear_rho
            upper, lower = _run_around(flank & (dips > clear_rho / 2), peak)
            left[upper:lower] = 0.0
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
            dips = -self._relief[begin : max(round(expected) + reach + 1, 0)]
            if len(dips) and dips.max() > _CLEAR_SIGMAS * self._noise:
                upper, lower = _run_around(dips > dips.max() / 2, int(dips.argmax()))
                weights = dips[upper:lower] - dips.max() / 2
                place = begin + float(np.average(np.arange(upper, lower), weights=weights))
                distance_m = self._window.distance_m(place)
                if not found or distance_m > last_distance_m:
                    last_distance_m, last_depth_m = distance_m, depth_m
                    found.append((distance_m, depth_m))
        return found

    def depth_m(self, place: float) -> float:
        """The depth of a fractional sample of the baseline."""
        distance_m = self._window.distance_m(place)
        if not self._crimps:
            return float(distance_m - self._lead_m)
        distances, depths = np.array(self._crimps).T
        inside = np.clip(distance_m, distances[0], distances[-1])
        scale = np.ptp(depths) / np.ptp(distances) if len(depths) > 1 else 1.0
        return float(np.interp(inside, distances, depths) + scale * (distance_m - inside))


def _at(values: Trace, places: Trace) -> Trace:
    return np.asarray(np.interp(places, np.arange(len(values)), values))


def _widest(values: Trace, reach: int) -> Trace:
    """The largest value within `reach` samples of each sample."""
    return np.asarray(sliding_window_view(np.pad(values, reach), 2 * reach + 1).max(axis=1))


def _running_median(values: Trace, reach: int) -> Trace:
    """Taken at intervals and joined up. Near each end it holds the last whole span's value."""
    reach = min(reach, (len(values) - 1) // 2)
    stride = max(reach // 16, 1)
    medians = quantile(sliding_window_view(values, 2 * reach + 1)[::stride], 0.5)
    centres = reach + stride * np.arange(len(medians))
    return np.asarray(np.interp(np.arange(len(values)), centres, medians))


def _run_around(inside: np.ndarray, index: int) -> tuple[int, int]:
    """The slice bounds of the unbroken run of true values that holds `index`."""
    outside = np.flatnonzero(~inside)
    return (
        int(outside[outside < index].max(initial=-1)) + 1,
        int(outside[outside > index].min(initial=len(inside))),
    )
