"""Water content and dry density by TDR (ASTM D6780).

Water content here is gravimetric, as a fraction. Densities are in g/cm3, so water's is 1.
Permittivities are at 20 C.
"""

import math
from typing import NamedTuple

from reduction.errors import ReductionError

_DRY_DENSITY_G_CM3 = (0.8, 2.5)
_WETTEST = 1.0


class SoilState(NamedTuple):
    water_content: float
    dry_density_g_cm3: float


class DropCurve(NamedTuple):
    """Procedure B's constants c, d and f."""

    c: float
    d: float
    f: float

    def at(self, permittivity: float) -> float:
        """V1 / Vf over dry density."""
        above_air = permittivity - 1
        return self.d * above_air - self.c * math.expm1(-self.f * above_air)


def permittivity_of(apparent_length_m: float, rod_length_m: float) -> float:
    if not (rod_length_m > 0 and 1 <= apparent_length_m / rod_length_m <= 9.5):
        raise ReductionError(
            f"An apparent length of {apparent_length_m:g} m over rods of {rod_length_m:g} m is "
            "outside the range from air to water, 1 to 9.5 times. Check both lengths."
        )
    return (apparent_length_m / rod_length_m) ** 2


def at_20_c(permittivity: float, temperature_c: float, cohesive: bool) -> float:
    """The correction holds from 4 to 40 C; `validity_doubts` says when it does not."""
    factor = 1.04 - 0.0019 * temperature_c if cohesive else 0.97 + 0.0015 * temperature_c
    return permittivity * factor


def validity_doubts(
    temperature_c: float | None,
    liquid_limit: float | None = None,
    coarse_percent: float | None = None,
) -> dict[str, str]:
    """A sentence for each of the standard's limits that is known to be passed."""
    doubts = {}
    if temperature_c is not None:
        if temperature_c <= 0:
            doubts["frozen"] = "The method is not valid in frozen soil, which reads as dry."
        elif temperature_c < 4:
            doubts["too_cold"] = "The temperature correction is extrapolated below 4 C."
        elif temperature_c > 40:
            doubts["too_hot"] = "The method is not valid above 40 C."
    if (coarse_percent or 0) > 30:
        doubts["too_coarse"] = "The method is not valid with over 30 % on the 19 mm sieve."
    if (liquid_limit or 0) > 50:
        doubts["high_plasticity"] = "The method is doubtful for a liquid limit over 50."
    return doubts


def state_doubts(state: SoilState) -> dict[str, str]:
    lightest, densest = _DRY_DENSITY_G_CM3
    if 0 <= state.water_content <= _WETTEST and lightest <= state.dry_density_g_cm3 <= densest:
        return {}
    return {"out_of_range": "No compacted soil is like this; check the readings and constants."}


def wet_density_g_cm3(full_kg: float, empty_kg: float, volume_cm3: float) -> float:
    density = 1000 * (full_kg - empty_kg) / volume_cm3 if volume_cm3 > 0 else 0.0
    if not 0.5 <= density <= 3:
        raise ReductionError(
            f"The mould's masses and volume give a wet density of {density:.3g} g/cm3, outside "
            "0.5 to 3. Give the masses in kg and the volume in cm3."
        )
    return density


def procedure_a(
    mould_permittivity: float, place_permittivity: float, wet_g_cm3: float, a: float, b: float
) -> SoilState:
    """The soil in place, from the same soil at the same water content in a mould."""
    if not (mould_permittivity > 0 and place_permittivity > 0):
        raise ReductionError("A permittivity must be above 0; check the lengths.")
    root = math.sqrt(mould_permittivity)
    if not root < b * wet_g_cm3 or not a < b:
        raise ReductionError(
            "The mould's permittivity is more than any water content explains. Check its "
            "lengths and masses, and the constants: a is near 1, and b near 8.5."
        )
    water = (root - a * wet_g_cm3) / (b * wet_g_cm3 - root)
    return SoilState(water, math.sqrt(place_permittivity) / root * wet_g_cm3 / (1 + water))


def procedure_b(
    permittivity: float, drop_ratio: float, a: float, b: float, curve: DropCurve
) -> SoilState:
    """The soil in place from one trace, where `drop_ratio` is V1 / Vf."""
    per_density = curve.at(permittivity) if permittivity > 1 else 0.0
    if not (per_density > 1e-9 and drop_ratio > 1e-9 and b > 0):
        raise ReductionError(
            "These values give no density: V1, Vf and the calibration curve at this "
            "permittivity must all be above 0. Check the trace and the constants."
        )
    density = drop_ratio / per_density
    return SoilState((math.sqrt(permittivity) / density - a) / b, density)
