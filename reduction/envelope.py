"""How far a year's wetting and drying reaches into a slope (Aubeny and Lytton, in Dantal).

Suction is in pF, and depth is normal to the surface.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reduction.errors import ReductionError

_INSTANTS = 8192
_ACTIVE_SHARE = 0.1


@dataclass(frozen=True)
class SuctionCycle:
    """A surface that is in turn at `dry_pf` and `wet_pf`, and at `equilibrium_pf` on average."""

    dry_pf: float
    wet_pf: float
    equilibrium_pf: float
    diffusion_m2_year: float
    cycles_per_year: float = 1.0
    crack_depth_m: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.wet_pf < self.equilibrium_pf < self.dry_pf <= 7:
            raise ReductionError(
                "Give a wet pF below the equilibrium pF and a dry pF above it, all from 0 to 7."
            )
        if not 0.01 <= self._wet_share <= 0.99:
            raise ReductionError(
                "The equilibrium pF is so near one extreme that the other would last under 1 % "
                "of a cycle. Check the three values."
            )
        rates = (self.diffusion_m2_year, self.cycles_per_year)
        if not (all(0 < rate < math.inf for rate in rates) and 0 <= self.crack_depth_m < math.inf):
            raise ReductionError(
                "Give a diffusion coefficient and cycles above 0, and a crack depth of 0 or more."
            )

    def through_cycle(self, depth_m: float) -> NDArray[np.float64]:
        """pF in uncracked soil at even steps of one cycle, from the middle of the dry spell."""
        k = np.arange(1, _INSTANTS // 2)
        lag = depth_m / self._damping_m * np.sqrt(k)
        amplitude = 2 / (np.pi * k) * np.sin(k * np.pi * (1 - self._wet_share))
        # A series cut off sharply would overshoot the surface's steps, which diffusion cannot.
        amplitude *= np.exp(-((8 * k / _INSTANTS) ** 2))
        terms = np.concatenate([[0], amplitude * np.exp(-lag * (1 + 1j))])
        swing = np.fft.irfft(terms, _INSTANTS) * _INSTANTS / 2
        pf = self.equilibrium_pf + (self.dry_pf - self.wet_pf) * swing
        return np.asarray(np.clip(pf, self.wet_pf, self.dry_pf))

    def driest_pf(self, depth_m: float) -> float:
        return float(self.through_cycle(depth_m).max())

    def wettest_pf(self, depth_m: float) -> float:
        """Cracks carry the surface's wet value to their tips."""
        return float(self.through_cycle(max(depth_m - self.crack_depth_m, 0.0)).min())

    @cached_property
    def active_depth_m(self) -> float:
        """Where the range of pF has fallen to a tenth of that at the surface."""
        upper_m, lower_m = 0.0, self.crack_depth_m + 5 * self._damping_m
        for _ in range(30):
            middle_m = (upper_m + lower_m) / 2
            swing = self.driest_pf(middle_m) - self.wettest_pf(middle_m)
            if swing > _ACTIVE_SHARE * (self.dry_pf - self.wet_pf):
                upper_m = middle_m
            else:
                lower_m = middle_m
        return lower_m

    @property
    def _wet_share(self) -> float:
        return (self.dry_pf - self.equilibrium_pf) / (self.dry_pf - self.wet_pf)

    @property
    def _damping_m(self) -> float:
        return math.sqrt(self.diffusion_m2_year / (math.pi * self.cycles_per_year))
