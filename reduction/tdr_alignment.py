"""How far temperature has moved each sample of a cable's trace since its baseline."""

import math
from collections.abc import Sequence

from reduction.series import at, minus, quantile, running_sums, slopes
from reduction.tdr_trace import Trace

_FEATURE_SIGMAS = 5.0
_LARGEST_STRETCH = 0.005
_MOST_SAMPLES_ALIGNED = 300
# The cost of parting from the end's shift by one sample, as a share of the largest feature.
_PULL_OF_END = 0.25
# A dip may be shear, so it counts for less than a rise, which can only be misfit.
_DIP_WEIGHT = 0.3
# Each grid is centred on the best point of the one before.
_GRID_SCALES = (1.0, 0.35, 0.1, 0.03)
_GRID = [(shift / 8, stretch / 3) for shift in range(-8, 9) for stretch in range(-3, 4)]


class Aligner:
    def __init__(self, baseline: Trace, relief: Trace, noise: float, limit: float) -> None:
        """`relief` is the baseline less its drift, and `limit` the largest shift, in samples."""
        self._baseline, self._relief, self._noise, self._limit = baseline, relief, noise, limit
        is_feature = [
            max(abs(height), abs(slope)) > _FEATURE_SIGMAS * noise
            for height, slope in zip(relief, slopes(baseline, 1), strict=False)
        ]
        margin = [False] * (int(limit) + 1)
        nearby = running_sums([*margin, *is_feature, *margin], 2 * len(margin) + 1)
        self._near_features = [index for index, count in enumerate(nearby) if count]

    def shifts(self, levelled: Trace, end_shift: float) -> list[float]:
        """By the shift and stretch that best cancel the features of a trace less its drift."""
        used = [index for index in self._near_features if index < len(levelled)]
        if not used:
            return [end_shift] * len(levelled)
        stride = len(used) // _MOST_SAMPLES_ALIGNED + 1
        used = used[::stride]
        pull = _PULL_OF_END * min(max(abs(self._relief[index]) for index in used), 0.1)
        seen, centre = [levelled[index] for index in used], sum(used) / len(used)
        shift, stretch, least = end_shift, 0.0, math.inf
        for scale in _GRID_SCALES:
            grid = [
                (shift + scale * self._limit * across, stretch + scale * _LARGEST_STRETCH * along)
                for across, along in _GRID
            ]
            # Where the features leave it open, follow the end and do not stretch.
            pulls = [pull * (abs(s - end_shift) + 0.1 * len(levelled) * abs(t)) for s, t in grid]
            for pulled, (s, t) in sorted(zip(pulls, grid, strict=True)):
                if pulled >= least:
                    break
                misfit = self._misfit(seen, [index - s - t * (index - centre) for index in used])
                if (cost := pulled + stride * misfit) < least:
                    shift, stretch, least = s, t, cost
        return [shift + stretch * (index - centre) for index in range(len(levelled))]

    def _misfit(self, seen: Trace, places: Sequence[float]) -> float:
        misfits = sorted(minus(seen, at(self._baseline, places)))
        level = quantile(misfits)
        low, high = level - 2 * self._noise, level + 2 * self._noise
        dips = sum([low - misfit for misfit in misfits if misfit < low])
        return _DIP_WEIGHT * dips + sum([misfit - high for misfit in misfits if misfit > high])
