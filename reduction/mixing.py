"""The permittivity of soil as a mixture of grains, water and air."""

import math
from dataclasses import dataclass

from reduction.errors import ReductionError

_BISECTIONS = 60


@dataclass(frozen=True)
class Mixture:
    """The permittivities of the grains and the water; air's is 1. An alpha of 0.5 is CRIM."""

    solids: float = 5.0
    water: float = 81.0
    alpha: float = 0.5

    def __post_init__(self) -> None:
        if not 1 <= self.solids < self.water < math.inf:
            raise ReductionError("Give the solids a permittivity from 1 up to that of the water.")
        if not 0.01 <= abs(self.alpha) <= 1:
            raise ReductionError("Give an alpha from -1 to 1, and not 0; most soils are near 0.5.")

    def permittivity(self, water_content: float, porosity: float) -> float:
        """e^alpha is the sum, by volume, of each part's own."""
        if not 0 <= water_content <= porosity <= 1:
            raise ReductionError(
                f"A soil of porosity {porosity:.3g} cannot hold {water_content:.3g} m3/m3 of "
                "water. Check the water content and the porosity."
            )
        mixed = self._dry(porosity) + water_content * (self.water**self.alpha - 1)
        return math.pow(mixed, 1 / self.alpha)

    def water_content(self, permittivity: float, porosity: float) -> float:
        """The inverse, which passes 0 or the porosity when the soil cannot explain the reading."""
        if not (1 <= permittivity < math.inf and 0 <= porosity <= 1):
            raise ReductionError("Give a permittivity of 1 or more, and a porosity from 0 to 1.")
        by_water = math.pow(permittivity, self.alpha) - self._dry(porosity)
        return by_water / (math.pow(self.water, self.alpha) - 1)

    def saturated_porosity(self, permittivity: float) -> float:
        """Bruggeman-Hanai-Sen, for round grains with no air between them."""
        if not self.solids <= permittivity <= self.water:
            raise ReductionError(
                f"Saturated soil has a permittivity between that of its solids, {self.solids:g}, "
                f"and its water, {self.water:g}. For drier soil use another model."
            )
        share = (permittivity - self.solids) / (self.water - self.solids)
        return share * math.cbrt(self.water / permittivity)

    def saturated_permittivity(self, porosity: float) -> float:
        if not 0 <= porosity <= 1:
            raise ReductionError(f"The porosity is {porosity:g}; give one from 0 to 1.")
        low, high = self.solids, self.water
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if self.saturated_porosity(middle) < porosity:
                low = middle
            else:
                high = middle
        return low

    def _dry(self, porosity: float) -> float:
        return (1 - porosity) * math.pow(self.solids, self.alpha) + porosity
